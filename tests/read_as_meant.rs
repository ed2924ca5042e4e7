//! The columns, rows and shapes of tables from other tools are read as they were meant. `dirty_ids` has the same for ids.

use crate::support::{Case, Db, table};

pub const PATH: [f64; 3] = [2.0 / 3.0, 1.0, 2.0 / 3.0];
const ROAD: &str = "CREATE TABLE e (source, target, metres) AS VALUES (1, 2, 100), (2, 3, 100), (3, 4, 100)";

#[test]
fn one_way_streets_are_respected() {
    let db = &mut Db::with(
        "CREATE TABLE e (source, target, cost, reverse_cost, oneway) AS VALUES (1, 2, 10, -1, true), (2, 3, 10, -1, true), (3, 1, 100, -1, true);
         SELECT closeness_create('g', 'e', 'graph', cost => 'cost', reverse_cost => 'reverse_cost', direction => 'out');
         SELECT closeness_create('inwards', 'e', 'graph', cost => 'cost', direction => 'in')",
    );
    let trip = "SELECT distance FROM closeness_distances({}, origins => 'SELECT 2', destinations => 'SELECT 1')";
    for (arguments, distance) in [
        ("cost => 'cost', reverse_cost => 'reverse_cost'", 110.0),
        (r#"cost => 'cost', options => '{"one_way": "oneway"}'"#, 110.0),
        (
            "cost => 'cost', reverse_cost => 'reverse_cost', direction => 'undirected'",
            10.0,
        ),
        ("cost => 'cost'", 10.0),
        ("edges => 'g'", 110.0),
        ("edges => 'g', direction => 'undirected'", 10.0),
        ("edges => 'inwards'", 10.0),
    ] {
        Case::of(db, trip, arguments).gives(&[distance]);
    }
    Case::of(
        db,
        "SELECT avg_distance FROM closeness_directed({})",
        "edges => 'inwards'",
    )
    .gives(&[105.0, 60.0, 15.0]);
    db.fails(
        "SELECT closeness_hybrid('g')",
        "22023",
        &["'out'", "direction => 'undirected'"],
    );
}

#[test]
fn headers_and_empty_rows_are_skipped_in_lists() {
    let db = &mut Db::with(&format!(
        "{ROAD}; CREATE TABLE n (id, node, weight) AS VALUES ('id', 'node', 'weight'), ('4', '4', '5'), (NULL, '', NULL), ('2.0', ' 2', '1')"
    ));
    let reach = "SELECT reach FROM closeness_access({}, for_nodes => ARRAY[1])";
    Case::of(db, reach, "destinations => 'n'").gives(&[6.0]);
    Case::of(db, reach, "nodes => 'n', node_weight => 'weight'").gives(&[6.0]);
    Case::of(db, reach, "destinations => 'SELECT node FROM n'").gives(&[2.0]);
}

#[test]
fn columns_that_only_look_unused() {
    let db = &mut Db::new();
    for column in ["rating", "amount", "length"] {
        table(db, &format!("u, v, {column}"), "(1, 2, 500), (2, 3, 700)");
        Case::new(db, "").gives(&PATH);
        Case::of(db, "SELECT reach FROM closeness_local({})", "radius => 1").gives(&[1.0, 2.0, 1.0]);
    }
    table(
        db,
        "source, target, source_type, target_type",
        "(1, 2, 'phone', 'laptop'), (2, 3, 'laptop', 'phone'), (2, 1, 'phone', 'phone')",
    );
    Case::new(db, "").gives(&PATH);
    table(
        db,
        "source_id, target_id, source_type",
        "(1, 2, 'phone'), (2, 3, 'phone'), (2, 1, 'laptop')",
    );
    Case::new(db, "").gives(&PATH);
    // OSMnx lists both arcs, except where the border has cut one off.
    table(
        db,
        "u, v, oneway",
        "(1, 2, false), (2, 1, false), (2, 3, false), (3, 2, false), (3, 4, false)",
    );
    Case::of(db, "SELECT reach FROM closeness({})", "direction => 'out'").gives(&[3.0, 3.0, 3.0, 0.0]);
    db.run("CREATE TABLE n (id int PRIMARY KEY, parent_node int, osm_id int, node_degree int, w int); INSERT INTO n VALUES (1, 2, 3, 1, 5), (2, 1, 4, 2, 1)");
    Case::of(
        db,
        "SELECT reach FROM closeness({})",
        "nodes => 'n', node_weight => 'w'",
    )
    .gives(&[1.0, 5.0, 6.0, 6.0]);
}

#[test]
fn costs_that_only_look_odd() {
    let (db, farthest) = (&mut Db::new(), "SELECT diameter FROM closeness_diameter({})");
    for (rows, diameter) in [
        ("(1, 2, 20), (2, 3, 10000)", 10020.0),
        ("(1, 2, 0), (2, 3, 0), (3, 4, 0), (4, 5, 7)", 7.0),
        ("(1, 2, 1), (2, 3, 'Infinity'::float8)", 1.0),
        ("(1, 2, 1::money), (2, 3, 2::money)", 3.0),
        ("(1, 2, time '00:00:01'), (2, 3, time '00:01')", 61.0),
    ] {
        table(db, "u, v, c", rows);
        Case::of(db, farthest, "cost => 'c'").gives(&[diameter]);
    }
    table(db, "u, v, c", "(1, 2, 4), (2, 1, 4), (2, 3, 2)");
    Case::of(db, farthest, r#"cost => 'c', options => '{"cost_is_strength": true}'"#).gives(&[0.75]);
    table(db, "u, v, c", "(1, 2, 0.1::real), (2, 3, 0.1::real), (3, 4, 0.1::real)");
    Case::of(
        db,
        "SELECT reach FROM closeness_local({}) WHERE node = 1",
        "radii => '{0.1,0.2,0.3}', cost => 'c'",
    )
    .gives(&[1.0, 2.0, 3.0]);
}

#[test]
fn refunds_are_taken_off() {
    let db = &mut Db::new();
    let cost = "SELECT distance FROM closeness_distances({}) WHERE distance > 0 AND origin = 1";
    table(
        db,
        "payer_id, payee_id, amount",
        "(1, 2, 10.0), (1, 2, -4), (2, 3, 0.1), (2, 3, 0.2), (2, 3, -0.3)",
    );
    let options = r#"cost => 'amount', direction => 'out', options => '{"repeated": "sum", "cost_is_strength": true}'"#;
    Case::of(db, cost, options).gives(&[1.0 / 6.0]);
    Case::of(db, cost, r#"cost => 'amount', options => '{"repeated": "sum"}'"#).gives(&[6.0, 6.0]);
    db.run("INSERT INTO e VALUES (1, 2, -7)");
    Case::of(db, cost, options).refuses("22023", &["from 1 to 2 add up to -1"], &[]);
}

#[test]
fn names_tell_the_ends_and_their_order() {
    let (db, outwards) = (&mut Db::new(), [2.0 / 3.0, 0.5, 0.0]);
    for ends in [
        "to_user, from_user",
        "dest_id, src_id",
        r#""Destination", "Source""#,
        "destination, origin",
        "end_node, start_node",
        "node_end, node_start",
        r#""Target ID", "Source ID""#,
        r#"":END_ID", ":START_ID""#,
        "tonodeid, fromnodeid",
        "payee_id, payer_id",
        "term_node, init_node",
        r#""TNODE_", "FNODE_""#,
        "t_node, f_node",
    ] {
        table(
            db,
            &format!("id, {ends}, start_time, end_time"),
            "(7, 2, 1, 8, 9), (7, 3, 2, 8, 9)",
        );
        Case::new(db, "direction => 'out'").gives(&outwards);
    }
    for columns in [
        "index, station1, station2",
        "id, stop_1, stop_2",
        "\"Unnamed: 0\", boss, clerk",
    ] {
        table(db, columns, "(0, 1, 2), (1, 2, 3)");
        Case::new(db, "direction => 'out'").gives(&outwards);
    }
    table(db, "origin, destination, u, v", "(7, 7, 1, 2), (7, 7, 2, 3)");
    Case::new(db, "").gives(&PATH);
}

#[test]
fn the_column_named_for_its_role_is_the_id() {
    let db = &mut Db::with(
        "CREATE TABLE e (gid serial PRIMARY KEY, edge_id int, source int, target int, metres int);
         INSERT INTO e (edge_id, source, target, metres) VALUES (0, 1, 2, 100), (1, 2, 3, 100), (2, 3, 4, 100);
         CREATE TABLE n (id serial PRIMARY KEY, node_id int, jobs int, is_free int, has_shop bool, said text);
         INSERT INTO n VALUES (1, 4, 50, 1, true, 'True'), (2, 3, 10, 0, false, 'False');
         CREATE TABLE schools (school_id int PRIMARY KEY, node int); INSERT INTO schools VALUES (91, 2), (92, 2), (93, 4)",
    );
    let middle = "SELECT distance FROM closeness_distances({}, origins => 'SELECT 7 AS id, 1 AS edge_id, 0.5 AS fraction', destinations => 'SELECT 1')";
    Case::of(db, middle, "cost => 'metres'").gives(&[150.0]);
    let near = "SELECT reach FROM closeness_local({}, radius => 100, cost => 'metres', nodes => 'n')";
    Case::of(db, near, "node_weight => 'jobs'").gives(&[0.0, 10.0, 50.0, 10.0]);
    Case::of(db, near, "node_weight => 'has_shop'").gives(&[0.0, 0.0, 1.0, 0.0]);
    Case::of(db, near, "node_weight => 'said'").gives(&[0.0, 0.0, 1.0, 0.0]);
    Case::of(
        db,
        "SELECT node FROM closeness_group({}, n => 1)",
        "nodes => 'n', candidates => 'is_free'",
    )
    .gives(&[4.0]);
    let nearest =
        "SELECT destination, distance FROM closeness_distances({}, n => 2, for_nodes => ARRAY[1], cost => 'metres')";
    Case::of(db, nearest, "destinations => 'schools'").gives(&[91.0, 100.0, 92.0, 100.0]);
}

#[test]
fn a_place_lies_on_both_rows_of_its_street() {
    let db = &mut Db::new();
    let trip =
        "SELECT distance FROM closeness_distances({}, origins => 'SELECT 1 AS id, 1 AS edge_id, 0.4 AS fraction',
        destinations => 'SELECT * FROM (VALUES (2, 2, 0.5), (3, 2, 0.9)) AS p (id, edge_id, fraction)')";
    for (back, expected) in [(100, [10.0, 30.0]), (200, [160.0, 240.0])] {
        table(
            db,
            "id, source, target, c",
            &format!("(1, 1, 2, 100), (2, 2, 1, {back})"),
        );
        db.run(r#"SELECT closeness_replace('g', 'e', 'graph', cost => 'c', direction => 'out', options => '{"edge_id": "id"}')"#);
        Case::of(db, trip, "cost => 'c', direction => 'out'").gives(&expected);
        Case::of(db, trip, "edges => 'g'").gives(&expected);
    }
    table(db, "id, source, target, c", "(1, 1, 2, 100), (2, 2, 1, 100)");
    Case::of(db, trip, "cost => 'c'").gives(&[10.0, 30.0]);
}

#[test]
fn nobody_reaches_an_empty_table_of_destinations() {
    let db = &mut Db::with(&format!("{ROAD}; CREATE TABLE clinics (node int, category text)"));
    assert_eq!(
        db.rows("SELECT origin, category, reach FROM closeness_access('e', destinations => 'clinics')"),
        ["1|NULL|0", "2|NULL|0", "3|NULL|0", "4|NULL|0"]
    );
}

#[test]
fn a_tolerance_is_kept_beside_k() {
    let db = &mut Db::with(&format!("CREATE TABLE e AS {}", crate::support::grid(150)));
    let mut total = |arguments: &str| db.floats(&format!("SELECT sum(closeness) FROM closeness('e', {arguments})"));
    assert_eq!(total("k => 2, tolerance => 0.002"), total("tolerance => 0.002"));
    assert_ne!(total("k => 2"), total("tolerance => 0.002"));
}

#[test]
fn islands_get_no_site_and_tied_components_all_count() {
    let db = &mut Db::with(
        "CREATE TABLE e (u, v) AS SELECT n, n + 1 FROM generate_series(1, 299) n UNION VALUES (901, 902)",
    );
    Case::of(
        db,
        "SELECT count(*) FROM closeness_group({}, n => 2) WHERE node <= 300",
        "",
    )
    .gives(&[2.0]);
    for rows in ["(1, 2), (2, 3)", "(3, 2), (2, 1)"] {
        table(db, "u, v", rows);
        Case::of(db, "SELECT radius FROM closeness_diameter({})", "direction => 'out'").gives(&[0.0]);
    }
}

#[test]
fn lines_and_points_are_measured_on_the_ground() {
    let db = &mut Db::new();
    if !db.offers("postgis") {
        return;
    }
    db.run(
        "CREATE EXTENSION postgis; CREATE TABLE oslo AS
         SELECT n AS id, ST_MakeLine(ST_Point(597000 + 100 * n, 6643000, 25832), ST_Point(597100 + 100 * n, 6643000, 25832)) AS geom FROM generate_series(1, 20) n",
    );
    let reach = "SELECT reach FROM closeness_segments({}, radii => '{450}') WHERE line IN (10, 110)";
    for srid in [25832, 3857, 3395, 4326] {
        db.run(&format!(
            "DROP TABLE IF EXISTS e; CREATE TABLE e AS SELECT id, ST_Transform(geom, {srid}) AS geom FROM oslo"
        ));
        Case::of(db, reach, "lines => 'e'").gives(&[9.0]);
        db.run("INSERT INTO e SELECT id + 100, ST_Reverse(geom) FROM e");
        Case::of(db, reach, "lines => 'e'").gives(&[9.0, 9.0]);
        db.run("CREATE TABLE n AS SELECT id, ST_StartPoint(geom) AS geom FROM e WHERE id <= 2");
        let distance = db.floats("SELECT avg_distance FROM closeness_points('n') LIMIT 1; DROP TABLE n")[0];
        assert!((distance - 100.0).abs() < 0.5, "{distance} in {srid}");
    }
    for (what, lines, expected) in [
        (
            "a bridge",
            "('LINESTRING Z(0 0 0, 50 0 0)'), ('LINESTRING Z(50 0 4, 50 50 4)')",
            &[1.0, 1.0][..],
        ),
        (
            "a kerb",
            "('LINESTRING Z(0 0 0, 50 0 0)'), ('LINESTRING Z(50 0 1, 50 50 1)')",
            &[2.0, 2.0],
        ),
        (
            "a crossing on two levels",
            "('LINESTRING(0 0, 100 0)'), ('LINESTRING(50 -50, 50 50)')",
            &[1.0, 1.0],
        ),
        (
            "a floor plan",
            "('LINESTRING(0 0, 0.8 0)'), ('LINESTRING(0.8 0, 0.8 0.6)')",
            &[2.0, 2.0],
        ),
        (
            "two villages",
            "('LINESTRING(0 0, 90 0)'), ('LINESTRING(900 0, 990 0)'), ('LINESTRING(990 0, 990 90)')",
            &[1.0, 2.0, 2.0],
        ),
    ] {
        db.run(&format!("DROP TABLE e; CREATE TABLE e AS SELECT row_number() OVER () AS id, wkt::geometry FROM (VALUES {lines}) AS lines (wkt)"));
        println!("{what}");
        Case::of(db, "SELECT reach FROM closeness_segments({})", "lines => 'e'").gives(expected);
    }
}
