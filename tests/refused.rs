//! A table that can be read in two ways is refused. Each hint, pasted as it is, gives the answer of its reading.

use crate::read_as_meant::PATH;
use crate::support::{Case, Db, GRAPH_CALLS, table};

const NODES: &str = "SELECT count(*) FROM closeness({})";
const REACH: &str = "SELECT reach FROM closeness({})";
const STRENGTHS: &str = r#"cost => 'c', options => '{"cost_is_strength": true}'"#;

#[test]
fn ids_that_may_be_one_or_none() {
    let db = &mut Db::new();
    for (rows, words, cleaned) in [
        (
            "('bo@x.org', 'Ann@x.org'), ('ann@x.org', 'cy@x.org')",
            "\"Ann@x.org\" and \"ann@x.org\" differ only in letter case",
            3.0,
        ),
        ("('bo', 'Émile'), ('émile', 'cy')", "letter case", 3.0),
        (
            "('02134', '10001'), ('10001', '2134'), ('10001', '7')",
            "leading zeros",
            3.0,
        ),
        ("('ann', 'NA'), ('bo', 'cy')", "\"NA\" may stand for a missing one", 3.0),
        ("('ann', 'None'), ('bo', 'cy')", "\"None\"", 3.0),
    ] {
        table(db, "u, v", rows);
        Case::of(db, NODES, "").refuses("22023", &[words], &[&[cleaned], &[4.0]]);
    }
    for call in &*GRAPH_CALLS {
        if !call.contains("memory") && !call.contains("partitioned") {
            db.fails(&format!("SELECT {call}edges => 'e')"), "22023", &["clean_ids"]);
        }
    }
    table(db, "u, v", "(1, 9007199254740993::float8)");
    Case::new(db, "").refuses("22003", &["floating-point", "bigint"], &[]);
    table(db, "u, v", "(1, '2'), (2, 'x7')");
    Case::new(db, "").refuses("42804", &["\"x7\"", "Row "], &[]);
    table(db, "u, v", "(1, 2)");
    let places = "destinations => 'SELECT * FROM (VALUES ('''', 1), ('''', 2)) AS places (id, node)'";
    Case::of(db, "SELECT closeness_access({})", places).refuses("22004", &["no id"], &[]);
}

#[test]
fn ways_back_that_the_call_does_not_use() {
    let db = &mut Db::new();
    for (column, cost, two_way, one_way) in [
        ("oneway", "length", "false", "true"),
        ("directed", "length", "0", "1"),
        ("one_way", "length", "'False'", "'True'"),
        ("is_bidirectional", "length", "true", "false"),
        ("reverse_cost", "cost", "10", "-1"),
        ("reverse_cost", "length", "0.01", "-0.01"),
        ("time_reverse", "time_forward", "10", "-1"),
    ] {
        table(
            db,
            &format!("source, target, {column}, {cost}"),
            &format!("(1, 2, {two_way}, 10), (2, 3, {one_way}, 10)"),
        );
        let arguments = format!("cost => '{cost}', direction => 'out'");
        Case::of(db, REACH, &arguments).refuses(
            "22023",
            &[column, "from 2 to 1"],
            &[&[2.0, 2.0, 0.0], &[2.0, 1.0, 0.0]],
        );
        Case::of(db, REACH, &format!("cost => '{cost}'")).gives(&[2.0; 3]);
        db.run(&format!("INSERT INTO e VALUES (2, 1, {two_way}, 10)"));
        Case::of(db, REACH, &arguments).gives(&[2.0, 2.0, 0.0]);
    }
}

#[test]
fn the_evidence_is_in_any_row_and_needs_no_privilege() {
    let db =
        &mut Db::with("CREATE TABLE e AS SELECT n u, n + 1 v, n <> 31234 AS oneway FROM generate_series(1, 50000) n");
    let (role, mut reader) = db.new_user("reader");
    db.run(&format!("GRANT SELECT (u, v) ON e TO {role}"));
    let call = "SELECT count(*) FROM closeness_local('e', 1, direction => 'out')";
    db.fails(call, "22023", &["\"oneway\"", "from 31235 to 31234"]);
    assert_eq!(reader.value(call), "50001");
}

#[test]
fn a_row_number_beside_the_id() {
    let db = &mut Db::with(
        "CREATE TABLE e (gid serial PRIMARY KEY, id int, source int, target int, c int);
         INSERT INTO e (id, source, target, c) VALUES (0, 1, 2, 100), (1, 2, 3, 100);
         CREATE TABLE n (gid serial PRIMARY KEY, id int, pop int); INSERT INTO n (id, pop) VALUES (3, 50), (2, 7)",
    );
    let middle = "SELECT distance FROM closeness_distances({}, origins => 'SELECT 7 AS id, 1 AS edge_id, 0.5 AS fraction', destinations => 'SELECT 1')";
    Case::of(db, middle, "cost => 'c'").refuses("42702", &["\"id\"", "\"gid\""], &[&[150.0], &[50.0]]);
    db.run("SELECT closeness_create('g', 'e', 'graph')");
    for edges in ["e", "g"] {
        let weighted = format!("edges => '{edges}', nodes => 'n', node_weight => 'pop'");
        Case::of(db, REACH, &weighted).refuses("42702", &["\"gid\""], &[&[57.0, 50.0, 7.0], &[7.0, 50.0, 57.0]]);
    }
    db.run("UPDATE e SET id = gid; UPDATE n SET id = gid");
    Case::of(db, middle, "cost => 'c'").gives(&[50.0]);
    Case::of(db, REACH, "nodes => 'n', node_weight => 'pop'").gives(&[7.0, 50.0, 57.0]);
    db.run("UPDATE n SET gid = gid + 10, id = id + 10");
    Case::of(db, NODES, "nodes => 'n'").refuses("22023", &["no id in the column \"gid\""], &[&[5.0]]);
}

#[test]
fn rows_that_may_count_once_or_each() {
    let db = &mut Db::with("CREATE TABLE n (id, w) AS VALUES (2, 1), (2, 1), (2, 1)");
    table(db, "u, v, c", "(1, 2, 10), (1, 2, 10), (1, 2, 10)");
    let reach = "SELECT reach FROM closeness_access({}, for_nodes => ARRAY[1])";
    Case::of(db, reach, "destinations => 'VALUES (2), (2), (2)'").refuses("21000", &["node 2"], &[&[1.0], &[3.0]]);
    Case::of(
        db,
        "SELECT count(*) FROM closeness_distances({})",
        "destinations => 'VALUES (2), (2)'",
    )
    .gives(&[2.0]);
    Case::new(db, STRENGTHS).refuses("21000", &["1 and 2"], &[&[30.0; 2], &[10.0; 2]]);

    let weighted = "nodes => 'n', node_weight => 'w'";
    let hint = db
        .fails(&format!("SELECT closeness('e', {weighted})"), "21000", &["id 2"])
        .hint
        .unwrap();
    let views: Vec<_> = hint
        .split("CREATE ")
        .skip(1)
        .map(|rest| rest.split_once(';').unwrap().0)
        .collect();
    let arguments = format!("node_weight => 'w', {}", hint.rsplit_once("pass ").unwrap().1);
    assert_eq!(views.len(), 2);
    for (view, weight) in views.into_iter().zip([3.0, 1.0]) {
        db.run(&format!("DROP VIEW IF EXISTS n_once; CREATE {view}"));
        Case::of(db, REACH, &arguments).gives(&[weight, 0.0]);
    }

    table(db, "u, v, c", "(1, 2, 1), (2, 1, 3)");
    Case::new(db, STRENGTHS).refuses("21000", &["strength"], &[&[4.0; 2], &[3.0; 2]]);
    db.run(&format!(
        "SELECT closeness_create('g', 'e', 'graph', direction => 'out', {STRENGTHS})"
    ));
    Case::new(db, "edges => 'g'").gives(&[1.0, 3.0]);
    Case::new(db, "edges => 'g', direction => 'undirected'").refuses("21000", &["another strength each way"], &[]);
}

#[test]
fn distances_in_the_wrong_unit() {
    let db = &mut Db::new();
    for column in ["length_m", "length", "distance", "cost", "\"Length (m)\""] {
        table(
            db,
            &format!("source, target, {column}"),
            "(1, 2, 500), (2, 3, 500), (3, 4, 500)",
        );
        for query in [
            "SELECT reach FROM closeness_local({}, radius => 800) WHERE node = 1",
            "SELECT closeness FROM closeness_decay({}, decay => 'threshold', scale => 800) WHERE node = 1",
            "SELECT count(*) - 1 FROM closeness_distances({}, radius => 800) WHERE origin = 1",
        ] {
            Case::of(db, query, "").refuses("22023", &["800 would count edges"], &[&[1.0], &[3.0]]);
        }
    }
    table(db, "source, target, c, p", "(1, 2, 800, 0)");
    db.run("SELECT closeness_create('g', 'e', 'graph', cost => 'c')");
    for arguments in ["cost => 'c'", "edges => 'g'"] {
        Case::of(
            db,
            "SELECT closeness FROM closeness_decay({}, decay => 'gaussian')",
            arguments,
        )
        .refuses("22023", &["needs a scale"], &[&[0.5; 2]]);
    }
    let local = "SELECT reach FROM closeness_partitioned({}, partition_by => 'p', measure => 'local')";
    Case::of(db, local, "cost => 'c'").refuses("22023", &["needs a scale"], &[&[1.0; 2]]);
    Case::of(db, local, "").gives(&[1.0; 2]);
}

#[test]
fn a_cost_that_may_mean_closed() {
    let db = &mut Db::new();
    for code in ["1000000", "9999", "99999999", "1e20"] {
        table(
            db,
            "source, target, cost, reverse_cost",
            &format!("(1, 2, 1, 1), (2, 3, 1, {code})"),
        );
        let both = "cost => 'cost', reverse_cost => 'reverse_cost'";
        Case::of(db, REACH, both).refuses("22023", &["closed"], &[&[2.0, 2.0, 0.0], &[2.0; 3]]);
        Case::new(db, &format!("{both}, direction => 'undirected'")).gives(&PATH);
    }
    db.fails(
        r#"SELECT closeness('e', cost => 'cost', options => '{"closed_at": true}')"#,
        "22023",
        &["number above 0"],
    );
}

#[test]
fn ends_that_may_be_other_columns_or_of_two_kinds() {
    let db = &mut Db::new();
    table(
        db,
        "f_node, t_node, from_street, to_street",
        "(1, 2, 'Elm', 'Oak'), (2, 3, 'Elm', 'Oak')",
    );
    Case::of(db, NODES, "").refuses("42702", &["from_street", "f_node"], &[&[3.0], &[2.0]]);
    table(db, "target, weight", "(1, 2), (2, 3)");
    Case::of(db, NODES, "cost => 'weight'").refuses("42702", &["both a cost and an end"], &[&[3.0]]);
    for rows in [
        "(1, 'a', 1, 'b'), (2, 'c', 1, 'b')",
        "(1, 'a', 1, 'b'), (1, 'b', 2, 'c')",
    ] {
        table(db, "start_id, start_vertex_type, end_id, end_vertex_type", rows);
        Case::of(db, NODES, "").refuses("22023", &["two kinds", "id 1"], &[&[3.0], &[2.0]]);
    }
    db.run(
        "CREATE TABLE users (id int PRIMARY KEY); CREATE TABLE movies (LIKE users INCLUDING ALL); DROP TABLE e;
         CREATE TABLE e (user_id int REFERENCES users, movie_id int REFERENCES movies);
         INSERT INTO users VALUES (1), (2); INSERT INTO movies VALUES (1), (2), (7); INSERT INTO e VALUES (1, 1), (1, 2), (2, 2)",
    );
    Case::of(db, NODES, "").refuses("22023", &["users", "movies"], &[&[4.0], &[2.0]]);
    db.run("UPDATE e SET movie_id = 7");
    Case::of(db, NODES, "").gives(&[3.0]);
}

#[test]
fn arguments_without_an_effect() {
    let db = &mut Db::with("CREATE TABLE n (id, w) AS VALUES (1, 1)");
    table(db, "u, v", "(1, 2), (1, 2)");
    for (call, words) in [
        ("closeness('e', method => 'hybrid', tolerance => 0.01)", "fixed effort"),
        (
            r#"closeness_harmonic('e', method => 'rrb', options => '{"tolerance": 0.1}')"#,
            "fixed effort",
        ),
        (
            "closeness_access('e', destinations => 'SELECT 1', nodes => 'n', node_weight => 'w')",
            "node_weight has no effect",
        ),
        ("closeness_access('e', decay => 'harmonic')", "distance 0"),
        (
            r#"closeness_partitioned('e', 'u', options => '{"rank": 3}')"#,
            "\"rank\"",
        ),
        (
            r#"closeness('e', options => '{"clean_id": true}')"#,
            "Did you mean \"clean_ids\"?",
        ),
    ] {
        db.fails(&format!("SELECT {call}"), "22023", &[words]);
    }
    Case::new(db, r#"options => '{"cost_is_strength": true}'"#).refuses("22023", &["without cost"], &[&[2.0; 2]]);
}

#[test]
fn the_hints_on_bad_costs_and_unknown_ids() {
    let db = &mut Db::new();
    table(db, "u, v, c, back", "(1, 2, 1, NULL), (2, 3, 1, 1)");
    Case::new(db, "cost => 'c', reverse_cost => 'back'").refuses(
        "22004",
        &["\"back\" is NULL"],
        &[&[2.0 / 3.0, 0.5, 0.5]],
    );
    let negative = format!("query => 'SELECT * FROM (VALUES (1, 2, 2), (2, 3, -1)) AS ties (u, v, c); ', {STRENGTHS}");
    Case::new(db, &negative).refuses("22023", &["strength"], &[&[1.0, 1.0, 0.0]]);
    table(db, "u, v", "(1, 2), (2, 3), (8, 9)");
    Case::of(
        db,
        "SELECT closeness FROM closeness_exact({}, for_nodes => ARRAY[2, 9])",
        r#"options => '{"largest_component": true}'"#,
    )
    .refuses("22023", &["\"9\"", "outside the largest component"], &[&[1.0]]);
}

#[test]
fn a_refresh_that_is_refused_keeps_its_rows_and_says_how_to_settle_it() {
    let db = &mut Db::with(
        "CREATE TABLE e (u, v, length_m) AS VALUES ('ann', 'bo', 1); SELECT closeness_create('r', 'e', 'local', scale => 800, seed => 7)",
    );
    for (change, nodes) in [
        ("INSERT INTO e VALUES ('Bo', 'cy', 1)", "3"),
        ("INSERT INTO e VALUES ('cy', 'dee', 900)", "4"),
    ] {
        let before = db.rows(&format!("{change}; TABLE r"));
        let hint = db
            .fails("SELECT closeness_refresh('r')", "22023", &["closeness_replace"])
            .hint
            .unwrap();
        assert_eq!(db.rows("TABLE r"), before);
        db.run(
            hint.split_once("run ")
                .unwrap()
                .1
                .split_once("); ")
                .map(|(first, _)| format!("{first})"))
                .unwrap()
                .as_str(),
        );
        assert_eq!(
            db.rows("SELECT closeness_refresh('r'); SELECT definition -> 'seed' FROM closeness_tables"),
            [nodes, "7"]
        );
    }
}

#[test]
fn a_group_says_what_it_falls_short_of() {
    let db = &mut Db::with(
        "CREATE TABLE e (u, v) AS VALUES (1, 2), (3, 4); CREATE TABLE n (id, people, is_free) AS VALUES (1, 20, true), (3, 1000, false)",
    );
    let served = "SELECT sum(served) FROM closeness_group({}, n => 2)";
    let said = Case::of(
        db,
        served,
        "nodes => 'n', node_weight => 'people', candidates => 'is_free'",
    )
    .gives_and_says(&[20.0]);
    assert!(
        said.contains("n is 2, but only 1") && said.contains("20 of 1020"),
        "{said}"
    );
    Case::of(db, served, "").gives(&[4.0]);
}

#[test]
fn adjacency_lists_and_lines_as_edges() {
    let db = &mut Db::new();
    table(db, "id, friends", "(1, ARRAY[2]), (2, ARRAY[1, 3])");
    Case::new(db, "").refuses("42804", &["unnest"], &[&PATH]);
    if db.offers("postgis") {
        db.run("CREATE EXTENSION postgis");
        // The second line misses the first by a millimetre, and is twice as long.
        let in_metres = "(1, 'a', 'SRID=3763;LINESTRING(0 0, 1 0)'::geometry), (2, 'b', 'SRID=3763;MULTILINESTRING((1.001 0, 3.001 0))')";
        table(db, "id, name, geom", in_metres);
        let closeness: &[f64] = &[0.5, 2.0 / 3.0, 0.4];
        Case::new(db, "").refuses("42703", &["ST_StartPoint"], &[closeness]);
        db.run("ALTER TABLE e DROP name");
        Case::new(db, "").refuses("42804", &["ST_StartPoint"], &[closeness]);
        // On the equator, this many degrees are a metre.
        db.run("UPDATE e SET geom = ST_SetSRID(ST_Scale(geom, 180 / pi() / 6378137, 1), 4326)");
        Case::new(db, "").refuses("42804", &["ST_StartPoint"], &[closeness]);
    }
}

#[test]
fn lines_whose_junctions_units_or_ids_are_in_doubt() {
    let db = &mut Db::new();
    if !db.offers("postgis") {
        return;
    }
    db.run("CREATE EXTENSION postgis");
    let lines = |db: &mut Db, lines: &[&str]| {
        let rows: Vec<_> = (1..)
            .zip(lines)
            .map(|(id, points)| format!("({id}, 'LINESTRING({points})'::geometry, 6)"))
            .collect();
        table(db, "id, geom, homes", &rows.join(", "));
    };
    let network = "SELECT count(*), max(reach) FROM closeness_segments({})";
    lines(
        db,
        &[
            "0 0, 100 0, 200 0",
            "100 0, 100 100",
            "100 100, 200 100",
            "200 100, 200 0",
        ],
    );
    Case::of(db, network, "lines => 'e'").refuses(
        "22023",
        &["lines 1 and 2 share a vertex"],
        &[&[5.0, 5.0], &[4.0, 4.0]],
    );
    Case::of(db, network, "lines => 'e', weight => 'homes'").refuses(
        "22023",
        &["vertex"],
        &[&[5.0, 24.0], &[4.0, 24.0]],
    );
    let parts = "SELECT count(*) FROM closeness_segments({}) WHERE line_text IN ('1/1', '1/2', '4/1')";
    Case::of(db, parts, "lines => 'e'").refuses("22023", &["vertex"], &[&[3.0], &[0.0]]);
    // This way comes back to a vertex of its own.
    lines(
        db,
        &["0 0, 100 0, 200 0, 200 100, 100 100, 100 0, 100 -100", "200 0, 300 0"],
    );
    Case::of(db, network, "lines => 'e'").refuses("22023", &["vertex"], &[&[5.0, 5.0], &[2.0, 1.0]]);
    lines(
        db,
        &["0 0, 300 0", "0 100, 300 100", "100 -50, 100 150", "200 -50, 200 150"],
    );
    Case::of(db, network, "lines => 'e'").refuses("22023", &["touch without meeting"], &[&[12.0, 12.0], &[4.0, 1.0]]);
    lines(db, &["0 0, 300 0", "100 0.2, 100 100"]);
    Case::of(db, network, "lines => 'e'").refuses("22023", &["touch without meeting"], &[&[3.0, 3.0], &[2.0, 1.0]]);

    db.run("DROP TABLE e; CREATE TABLE e AS SELECT n AS id, ST_MakeLine(ST_Point(10.7 + n * 0.00179, 59.9), ST_Point(10.7 + (n + 1) * 0.00179, 59.9)) AS geom FROM generate_series(1, 20) n");
    let middle = "SELECT reach FROM closeness_segments({}, radii => '{450}') WHERE line = 10";
    Case::of(db, middle, "lines => 'e'").refuses("22023", &["no SRID"], &[&[9.0], &[20.0]]);
    db.run("UPDATE e SET geom = ST_SetSRID(geom, 4326), id = id + 9; ALTER TABLE e ADD gid int; UPDATE e SET gid = id - 9; ALTER TABLE e ADD PRIMARY KEY (gid)");
    Case::of(db, middle, "lines => 'e'").refuses("42702", &["\"gid\""], &[&[5.0], &[9.0]]);
    let copies = "query => 'SELECT id, geom, 1 AS w FROM e UNION ALL SELECT -id, geom, 2 FROM e', weight => 'w'";
    Case::of(db, middle, copies).refuses("21000", &["different weights"], &[]);
}
