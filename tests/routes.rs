//! `closeness_path` and `closeness_routes`.

use crate::support::{Db, assert_close, grid};

/// A street 1 - 2 - 3 - 4 whose middle is one-way, a longer way beside that, a loop and an island.
pub const TOWN: &str = "
    CREATE TABLE ways (gid text, source int, target int, metres float8, oneway text, climb float8);
    INSERT INTO ways VALUES ('a', 1, 2, 100, 'no', 1), ('b', 3, 2, 100, '-1', -2), ('c', 3, 4, 100, 'no', 4), ('d', 2, 3, 400, 'no', 8),
                            ('e', 8, 9, 5, 'no', 0), ('f', 4, 4, 10, 'no', 0);
    CREATE TABLE homes (id, edge_id, fraction, approach) AS VALUES ('ann', 'a', 0.5, 10), ('bob', 'b', 0.25, 0);
    CREATE TABLE shops (id, node, edge_id, fraction) AS VALUES (1, 4, NULL, NULL), (2, NULL, 'b', 0.75), (3, 9, NULL, NULL)";
const BY_CAR: &str = r#"cost => 'metres', options => '{"one_way": "oneway", "along": "climb"}'"#;

#[test]
fn a_path_names_its_edges_and_the_way_that_each_is_taken() {
    let mut db = Db::with(TOWN);
    db.run(r#"SELECT closeness_create('kept', 'ways', measure => 'graph', cost => 'metres', options => '{"one_way": "oneway", "along": "climb", "edge_id": "gid"}')"#);
    for graph in [format!("'ways', #, {BY_CAR}"), "'kept', #".into()] {
        let mut path = |ends: &str| db.rows(&format!("SELECT * FROM closeness_path({})", graph.replace('#', ends)));
        assert_eq!(
            path("1, 3"),
            [
                "0|1|1|NULL|NULL|NULL|NULL|0|0",
                "1|2|2|NULL|a|0|1|100|1",
                "2|3|3|NULL|b|1|0|200|-1"
            ]
        );
        assert_eq!(path("'3', '2'")[1], "1|2|2|NULL|d|1|0|400|8");
        assert_eq!(
            path("3, 2, direction => 'in'"),
            ["0|2|2|NULL|NULL|NULL|NULL|0|0", "1|3|3|NULL|b|1|0|100|-2"]
        );
        assert_eq!(path("4, 4"), ["0|4|4|NULL|NULL|NULL|NULL|0|0"]);
        for ends in ["1, 9", "1, NULL", "1, 3, radius => 199"] {
            assert_eq!(path(ends), [""; 0], "{ends}");
        }
    }
    db.fails(
        "SELECT closeness_path('ways', 1, 7)",
        "22023",
        &["destination holds the id", "7", "unknown_ids"],
    );
    assert_eq!(
        db.rows(r#"SELECT closeness_path('ways', 1, 7, options => '{"unknown_ids": "skip"}')"#),
        [""; 0]
    );
    db.fails(
        "SELECT closeness_path('ways', 1, 2, direction => 'roundtrip')",
        "22023",
        &["add up two calls"],
    );
}

#[test]
fn edges_without_ids_still_tell_their_way() {
    let mut db = Db::with(
        "CREATE TABLE e (a, b) AS VALUES (1, 2), (3, 2), (3, 2); SELECT closeness_create('kept', 'e', measure => 'graph')",
    );
    for graph in [
        "'e', 1, 3",
        "'kept', 1, 3",
        r#"'e', 1, 3, options => '{"repeated": "count"}'"#,
    ] {
        let rows = db.rows(&format!(
            "SELECT node, edge_text, from_fraction, to_fraction, along FROM closeness_path({graph})"
        ));
        assert_eq!(rows[1..], ["2|NULL|0|1|NULL", "3|NULL|1|0|NULL"], "{graph}");
    }
}

#[test]
fn ids_of_every_type_name_the_ends_and_the_edges() {
    let mut db = Db::new();
    for id in [
        "(1e12 * #)::int8",
        "md5(#::text)::uuid",
        "'n' || #",
        "date '2020-01-01' + #",
    ] {
        let of = |number: &str| id.replace('#', number);
        db.run(&format!("DROP TABLE IF EXISTS e; CREATE TABLE e AS SELECT {} AS id, {} AS source, {} AS target FROM generate_series(1, 3) n", of("(7 * n)"), of("n"), of("(n + 1)")));
        let last = format!(
            "SELECT node_text = ({})::text AND edge_text = ({})::text FROM closeness_path('e', {}, {}) WHERE seq = 3",
            of("4"),
            of("21"),
            of("1"),
            of("4")
        );
        assert_eq!(db.value(&last), "t", "{id}");
    }
}

#[test]
fn routes_follow_the_places_or_the_trips() {
    let mut db = Db::with(TOWN);
    let routes = |arguments: &str| format!("closeness_routes('ways', 'homes', 'shops', {arguments}, {BY_CAR})");
    assert_eq!(
        db.rows(&format!("SELECT origin_text, destination, seq, node, edge_text, from_fraction, to_fraction, distance FROM {} ORDER BY 1, 2, 3", routes("n => 1"))),
        ["ann|2|0|NULL|NULL|NULL|NULL|10", "ann|2|1|2|a|0.5|1|60", "ann|2|2|NULL|b|1|0.75|85", "bob|1|0|NULL|NULL|NULL|NULL|0", "bob|1|1|3|b|0.25|0|25", "bob|1|2|4|c|0|1|125"]
    );
    let trips = |rows: &str| {
        routes(&format!(
            "trips => $$SELECT * FROM (VALUES {rows}) t (origin, destination)$$, steps => false"
        ))
    };
    assert_eq!(
        db.rows(&format!(
            "SELECT * FROM {} ORDER BY destination",
            trips("('ann', 3), ('bob', 1), ('bob', 1)")
        )),
        [
            "NULL|bob|1|1|NULL|NULL|NULL|NULL|NULL|NULL|NULL|125|3.5",
            "NULL|bob|1|1|NULL|NULL|NULL|NULL|NULL|NULL|NULL|125|3.5",
            "NULL|ann|3|3|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL|NULL"
        ]
    );
    db.fails(
        &format!("SELECT {}", trips("('ann', 1), ('eve', 1)")),
        "22023",
        &["trips holds the id \"eve\"", "Row 2"],
    );
    db.fails(
        &format!("SELECT {}", trips("('ann', NULL::int)")),
        "22004",
        &["lacks its origin or its destination", "Row 1"],
    );
    db.fails(&format!("SELECT {}", routes("trips => 'homes'")), "42703", &["origin"]);
    db.fails(
        &format!("SELECT {}", routes("trips => 'SELECT 1, 2', n => 1")),
        "22023",
        &["beside n"],
    );
    let skipping = r#"SELECT destination, distance FROM closeness_routes('ways', trips => 'VALUES (1, 7), (1, 4)', steps => false, options => '{"unknown_ids": "skip"}')"#;
    assert_eq!(db.rows(skipping), ["4|3"]);
}

#[test]
fn the_order_of_the_rows_changes_no_route() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS SELECT row_number() OVER () AS id, * FROM ({0} UNION ALL {0}) g",
        grid(12)
    ));
    let [first, second] = ["id", "md5(id::text)"].map(|order| {
        db.rows(&format!(
            "SELECT * FROM closeness_routes(query => 'SELECT * FROM e ORDER BY {order}', for_nodes => ARRAY[0, 77])"
        ))
    });
    assert!(first.len() > 2000 && first == second);
}

#[test]
fn ten_million_steps_stream_through_a_small_budget_and_can_be_cancelled() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; SET pg_closeness.max_memory = '16MB'",
        grid(60)
    ));
    let routes =
        |origins: usize| format!("closeness_routes('e', origins => 'SELECT generate_series(0, {origins} - 1)')");
    let rows = db.floats(&format!("SELECT count(*) FROM {}", routes(64)))[0];
    assert!(rows > 1e7);
    assert_eq!(
        db.floats("SELECT sum(distance + 1) FROM closeness_distances('e', origins => 'SELECT generate_series(0, 63)')"),
        [rows]
    );
    let mut other = db.another();
    let process = other.process();
    let running = other.in_background(&format!("SELECT count(*) FROM {}", routes(3600)));
    db.wait_for(&format!(
        "EXISTS (SELECT FROM closeness_progress WHERE pid = {} AND done > 0 AND phase = 'search')",
        process.0
    ));
    db.run(&format!("SELECT pg_cancel_backend({})", process.0));
    assert_eq!(running.join().unwrap().1.unwrap_err().code, "57014");
}

#[test]
fn routes_equal_those_of_pgrouting() {
    let db = &mut Db::with(crate::postgis::TOWN);
    if !db.offers("pgrouting") {
        return;
    }
    db.run(r#"CREATE EXTENSION pgrouting CASCADE;
        CREATE TABLE spots AS SELECT n AS id, 40 * n AS edge_id, 0.1 + 0.8 * random() AS fraction FROM generate_series(1, 12) n;
        SELECT closeness_create('kept', 'ways', measure => 'graph', cost => 'cost', reverse_cost => 'reverse_cost', options => '{"edge_id": "id"}')"#);
    for graph in [
        "edges => 'ways', cost => 'cost', reverse_cost => 'reverse_cost'",
        "edges => 'kept'",
    ] {
        assert_eq!(
            db.rows(&format!("SELECT origin, destination, edge FROM closeness_routes({graph}, for_nodes => ARRAY[3, 500]) WHERE seq > 0 ORDER BY 1, 2, seq")),
            db.rows("SELECT start_vid, end_vid, edge FROM pgr_dijkstra('TABLE ways', ARRAY[3, 500], ARRAY(SELECT generate_series(0, 899))) WHERE edge > 0 ORDER BY 1, 2, path_seq")
        );
        assert_close(
            &db.floats(&format!("SELECT max(distance) FROM closeness_routes({graph}, origins => 'spots', destinations => 'spots') WHERE origin <> destination GROUP BY origin, destination ORDER BY origin, destination")),
            &db.floats("SELECT max(agg_cost) FROM pgr_withPoints('TABLE ways', 'SELECT id AS pid, edge_id, fraction FROM spots', ARRAY(SELECT -id FROM spots), ARRAY(SELECT -id FROM spots))
                        GROUP BY start_pid, end_pid ORDER BY start_pid DESC, end_pid DESC"));
    }
}
