//! The options `added`, `closed` and `avoid`.

use crate::routes::TOWN;
use crate::support::{Db, GRAPH_CALLS, grid};

/// The added rows repeat a pair, join an island, and bring nodes whose ids lie between the old ones.
fn with_changes(id: &str) -> Db {
    let of = |node: &str| id.replace('#', node);
    Db::with(&format!(
        "CREATE TABLE e AS SELECT row_number() OVER () AS id, {} AS source, {} AS target, 8 * minutes + sqrt(source + target) AS minutes
         FROM ({} UNION ALL VALUES (200, 201, 1)) g;
         CREATE TABLE more AS SELECT -n AS id, {} AS source, {} AS target, 1.5::float8 * n AS minutes
         FROM (VALUES (1, 0, 2), (2, 80, 7), (3, 7, 400), (4, 3, 0), (5, 40, 0)) v (n, a, b);
         CREATE TABLE shut AS SELECT id FROM e WHERE id % 7 = 0 UNION ALL SELECT -5;
         CREATE TABLE changed AS TABLE e UNION ALL TABLE more;
         UPDATE changed SET minutes = 'Infinity' WHERE id IN (TABLE shut)",
        of("(2 * source)"), of("(2 * target)"), grid(8), of("a"), of("b")
    ))
}

#[test]
fn every_call_gives_what_the_changed_table_would() {
    for (id, direction) in [("#", "undirected"), ("md5(#::text)::uuid", "out"), ("'n' || #", "in")] {
        let mut db = with_changes(id);
        db.run(&format!(r#"SELECT closeness_create('kept', 'e', measure => 'graph', cost => 'minutes', direction => '{direction}', options => '{{"edge_id": "id"}}')"#));
        let [first, new, last] = ["0", "7", "126"].map(|node| id.replace('#', node));
        let near = [
            format!("closeness_local(radii => '{{40,90}}', for_nodes => ARRAY[{first}, {new}], "),
            format!("closeness_distances(radius => 60, for_nodes => ARRAY[{new}], "),
            format!("closeness_distances(n => 3, for_nodes => ARRAY[{first}], "),
            format!(
                "closeness_access(radii => '{{99}}', for_nodes => ARRAY[{first}], destinations => 'SELECT DISTINCT target FROM more', "
            ),
            format!("closeness_path(origin => {first}, destination => {last}, "),
            format!("closeness_routes(radius => 50, for_nodes => ARRAY[{new}], "),
        ];
        for call in GRAPH_CALLS.iter().filter(|call| !call.contains("memory")).chain(&near) {
            let call = if call.contains("hybrid") {
                call.replace('(', "(direction => 'undirected', ")
            } else {
                call.replace("closeness_directed(", "closeness_directed(direction => 'out', ")
            };
            if call.contains("directed(") && direction == "undirected" {
                continue;
            }
            let way = if call.contains("direction") {
                String::new()
            } else {
                format!("direction => '{direction}', ")
            };
            let mut rows = |graph: &str| {
                // Sums may differ in their last digits.
                let rounded = r"regexp_replace(row::text, '(\.\d{6})\d+', '\1', 'g')";
                db.rows(&format!("SELECT {rounded} FROM {call}{way}{graph}) AS row ORDER BY 1"))
            };
            let expected = rows("edges => 'changed', cost => 'minutes'");
            let changes = r#"options => '{"added": "more", "closed": "shut"}'"#;
            assert_eq!(
                rows(&format!("edges => 'e', cost => 'minutes', {changes}")),
                expected,
                "{call}"
            );
            if !call.contains("partitioned") {
                assert_eq!(
                    rows(&format!("edges => 'kept', {changes}")),
                    expected,
                    "{call} on the kept graph"
                );
            }
        }
        db.run(&format!(r#"SELECT count(*) FROM closeness_local('kept', 40, for_nodes => ARRAY[{new}], options => '{{"added": "more"}}')"#));
        assert_eq!(
            db.value("SELECT plan::text LIKE '%patches%' FROM closeness_last_call"),
            "t"
        );
    }
}

#[test]
fn an_added_pair_follows_the_option_repeated() {
    let mut db = Db::with("CREATE TABLE paid (payer, payee, amount) AS VALUES ('a', 'b', 1), ('b', 'c', 4)");
    let added = r#""added": "SELECT 'b' AS payer, 'a' AS payee, 3 AS amount""#.replace('\'', "''");
    for (options, expected) in [
        (r#""repeated": "shortest""#, "5"),
        (r#""repeated": "sum""#, "8"),
        (r#""repeated": "sum", "cost_is_strength": true"#, "0.5"),
    ] {
        db.run(&format!("DROP TABLE IF EXISTS kept; SELECT closeness_create('kept', 'paid', measure => 'graph', cost => 'amount', options => '{{{options}}}')"));
        for graph in [
            format!("'paid', 'a', 'c', cost => 'amount', options => '{{{options}, {added}}}'"),
            format!("'kept', 'a', 'c', options => '{{{added}}}'"),
        ] {
            assert_eq!(
                db.value(&format!("SELECT max(distance) FROM closeness_path({graph})")),
                expected,
                "{graph}"
            );
        }
    }
}

#[test]
fn a_place_on_a_closed_edge_reaches_its_ends_and_a_route_may_end_at_an_avoided_node() {
    let mut db = Db::with(TOWN);
    db.run(r#"SELECT closeness_create('kept', 'ways', measure => 'graph', cost => 'metres', options => '{"edge_id": "gid"}')"#);
    for graph in ["edges => 'ways', cost => 'metres'", "edges => 'kept'"] {
        let mut distances = |places: &str, options: &str| {
            db.rows(&format!("SELECT origin_text, destination, distance FROM closeness_distances({graph}, {places}, options => $${{{options}}}$$) ORDER BY 1, 2"))
        };
        assert_eq!(
            distances(
                "origins => 'homes', destinations => 'shops'",
                r#""closed": "SELECT 'b'""#
            ),
            ["ann|1|560", "ann|2|85", "bob|1|125", "bob|2|50"]
        );
        assert_eq!(
            distances("origins => 'homes', destinations => 'shops'", r#""avoid": "SELECT 2""#),
            ["bob|1|125", "bob|2|50"]
        );
        assert_eq!(
            distances("for_nodes => ARRAY[1, 3]", r#""avoid": "VALUES (2), (3)""#),
            ["1|1|0", "1|2|100", "3|2|100", "3|3|0", "3|4|100"]
        );
        assert_eq!(
            db.rows(&format!(
                r#"SELECT reach FROM closeness_local({graph}, radius => 999, options => '{{"avoid": "SELECT 2"}}')"#
            )),
            ["1", "3", "2", "2", "1", "1"]
        );
        assert_eq!(db.value(&format!(r#"SELECT forward FROM closeness_flows({graph}, options => '{{"avoid": "SELECT 2"}}') WHERE edge_text = 'c'"#)), "2");
    }
}

#[test]
fn bad_lists_are_refused_with_their_row() {
    let mut db = Db::with(TOWN);
    db.run("SELECT closeness_create('bare', 'ways', measure => 'graph', cost => 'metres')");
    let local = |graph: &str, options: &str| {
        format!("SELECT count(*) FROM closeness_local({graph}, radius => 900, options => $${{{options}}}$$)")
    };
    for graph in ["edges => 'ways', cost => 'metres'", "edges => 'bare'"] {
        db.fails(
            &local(graph, r#""avoid": "VALUES (1), (7)""#),
            "22023",
            &["avoid holds the id", "Row 2"],
        );
        assert_eq!(
            db.value(&local(graph, r#""avoid": "VALUES (1), (7)", "unknown_ids": "skip""#)),
            "6"
        );
        db.fails(
            &local(graph, r#""added": "SELECT 1 AS source, 2 AS target""#),
            "42703",
            &["added", "metres"],
        );
        db.fails(
            &local(graph, r#""added": "SELECT 1 AS source, 2 AS target, -1 AS metres""#),
            "22023",
            &["negative", "Row 1 of the query"],
        );
        db.fails(&local(graph, r#""avoid": "nowhere""#), "42P01", &["the option avoid"]);
    }
    db.fails(
        &local("edges => 'ways'", r#""closed": "SELECT 'z'""#),
        "22023",
        &["no edge has"],
    );
    db.fails(
        &local("edges => 'bare'", r#""closed": "SELECT 'a'""#),
        "55000",
        &["holds no edge ids", "edge_id"],
    );
    db.fails(
        r#"SELECT closeness('ways', options => '{"avoid": "SELECT 1"}')"#,
        "22023",
        &["does not take the option avoid"],
    );
    db.fails(
        r#"SELECT closeness_create('g', 'ways', measure => 'graph', options => '{"closed": "SELECT 1"}')"#,
        "22023",
        &["no part of a kept graph"],
    );
}

#[test]
fn the_lists_are_read_with_the_callers_rights_and_snapshot() {
    let mut db = with_changes("#");
    db.run(r#"SELECT closeness_create('kept', 'e', measure => 'graph', options => '{"edge_id": "id"}'); CREATE TABLE hubs AS SELECT 2 AS node"#);
    let (name, mut reader) = db.new_user("reader");
    db.run(&format!("GRANT SELECT ON kept TO {name}"));
    let reach = |option: &str| {
        format!("SELECT reach FROM closeness_local('kept', 2, for_nodes => ARRAY[0], options => '{{{option}}}')")
    };
    let options = [
        r#""added": "more""#,
        r#""closed": "SELECT id FROM shut WHERE id > 0""#,
        r#""avoid": "hubs""#,
    ];
    options
        .iter()
        .for_each(|option| _ = reader.fails(&reach(option), "42501", &[]));
    db.run(&format!("GRANT SELECT ON more, shut, hubs TO {name}"));
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let before = options.map(|option| reader.value(&reach(option)));
    db.run("DELETE FROM more; INSERT INTO shut VALUES (1), (2); DELETE FROM hubs");
    assert_eq!(options.map(|option| reader.value(&reach(option))), before);
    reader.run("COMMIT");
    assert!(
        options
            .iter()
            .zip(before)
            .all(|(option, before)| reader.value(&reach(option)) != before)
    );
}

#[test]
fn added_rows_are_read_by_the_definition_that_the_snapshot_has() {
    let mut db = Db::with(
        "CREATE TABLE e (source, target, metres, seconds) AS VALUES (1, 2, 100, 7);
         CREATE TABLE more (source, target, metres, seconds) AS VALUES (2, 3, 200, 9);
         SELECT closeness_create('kept', 'e', measure => 'graph', cost => 'metres')",
    );
    let length = r#"SELECT max(distance) FROM closeness_path('kept', 1, 3, options => '{"added": "more"}')"#;
    let mut reader = db.another();
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    db.run("SELECT closeness_replace('kept', 'e', measure => 'graph', cost => 'seconds')");
    assert_eq!([reader.value(length), db.value(length)], ["300", "16"]);
}

#[test]
fn a_result_table_finds_its_lists_beside_its_edges_at_each_refresh() {
    let mut db = Db::with(
        r#"CREATE SCHEMA gis; CREATE TABLE gis.ways (id, source, target) AS VALUES (1, 1, 2), (2, 2, 3);
           CREATE TABLE gis.works AS SELECT 1 AS id;
           SELECT closeness_create('r', 'gis.ways', options => '{"closed": "works"}')"#,
    );
    let alone = "SELECT node FROM r WHERE closeness = 0";
    assert_eq!(db.rows(alone), ["1"]);
    db.run("UPDATE gis.works SET id = 2; SELECT closeness_refresh('r')");
    assert_eq!(db.rows(alone), ["3"]);
}
