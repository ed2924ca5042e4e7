//! Tables from OSMnx, GMNS, GTFS and pandas: each doubt gets one message, and its hint, pasted as it is, the right answer.

use crate::imports::{PATH, advised, assert_gives, assert_silent, only_notice, table};
use crate::support::{Db, assert_close};

const ROAD: &str = "CREATE TABLE road (source, target, metres) AS VALUES (1, 2, 100), (2, 3, 100), (3, 4, 100)";

/// The weight within 100 m of each node of the road, and the notices.
fn near(db: &mut Db, arguments: &str) -> (Vec<f64>, Vec<String>) {
    let options = r#"options => '{"include_self": true}'"#;
    db.notices();
    let reach = db.floats(&format!(
        "SELECT reach FROM closeness_local('road', 100, cost => 'metres', {options}, {arguments})"
    ));
    (reach, db.notices())
}

/// The values of a call that sends no notice.
#[track_caller]
fn quietly(db: &mut Db, query: &str) -> Vec<f64> {
    db.notices();
    let values = db.floats(query);
    assert_eq!(db.notices(), [""; 0], "{query}");
    values
}

#[test]
fn a_row_number_beside_the_node() {
    let db = &mut Db::with(ROAD);
    for column in ["node_id", "nearest_junction"] {
        db.run(&format!(
            "DROP TABLE IF EXISTS n; CREATE TABLE n (id serial PRIMARY KEY, {column} int, jobs int); INSERT INTO n VALUES (1, 4, 50), (2, 3, 10)"
        ));
        let arguments = "nodes => 'n', node_weight => 'jobs'";
        let (_, notices) = near(db, arguments);
        let followed = near(db, &format!("{arguments}, {}", advised(&notices[0])));
        assert_eq!(followed, (vec![0.0, 10.0, 60.0, 60.0], Vec::new()));
    }
    // Only the values tell that this is the column.
    db.run("CREATE TABLE m (id int PRIMARY KEY, stop int, jobs int); INSERT INTO m VALUES (4, 4, 50), (5, 3, 10), (6, 1, 0)");
    assert!(near(db, "nodes => 'm', node_weight => 'jobs'").1[0].contains("node_id => 'stop'"));
    db.run("CREATE TABLE clean (id, parent_node, osmid, jobs) AS VALUES (1, 2, 91, 1), (2, 1, 92, 1), (3, 2, 93, 1), (4, 3, 94, 1)");
    assert_eq!(
        near(db, "nodes => 'clean', node_weight => 'jobs'"),
        (vec![2.0, 3.0, 3.0, 2.0], Vec::new())
    );
}

#[test]
fn several_rows_for_one_node() {
    let db = &mut Db::with(&format!(
        "{ROAD}; CREATE TABLE n (id, n) AS VALUES (4, 1), (4, 1), (4, 1), (1, 1)"
    ));
    let (reach, notices) = near(db, "nodes => 'n', node_weight => 'n'");
    assert_eq!((reach, notices.len()), (vec![1.0; 4], 1));
    db.run(
        notices[0]
            .split_once("run ")
            .unwrap()
            .1
            .split_once(" and pass")
            .unwrap()
            .0,
    );
    let followed = near(db, &format!("{}, node_weight => 'n'", advised(&notices[0])));
    assert_eq!(followed, (vec![1.0, 1.0, 3.0, 3.0], Vec::new()));
}

#[test]
fn columns_that_compete_with_the_ends() {
    let db = &mut Db::new();
    table(
        db,
        "f_node, t_node, from_street, to_street",
        "(1, 2, 'Elm', 'Oak'), (2, 3, 'Elm', 'Oak')",
    );
    let notice = only_notice(db, "edges => 'e'", &["from_street", "to_street", "f_node", "t_node"]);
    assert_silent(db, &format!("'e', {}", advised(&notice)), &PATH);
    table(db, "target, weight", "(1, 2), (2, 3)");
    only_notice(
        db,
        "edges => 'e', cost => 'weight'",
        &["\"weight\" is read as a cost and as an end"],
    );
}

#[test]
fn ordinary_names_and_types_are_read() {
    let db = &mut Db::with(ROAD);
    for columns in [
        "index, station1, station2",
        "id, stop_1, stop_2",
        "\"Unnamed: 0\", boss, clerk",
    ] {
        table(db, columns, "(0, 1, 2), (1, 2, 3)");
        assert_silent(db, "'e'", &PATH);
    }
    for columns in [
        "term_node, init_node, lanes",
        "\"TNODE_\", \"FNODE_\", lanes",
        "t_node, f_node, lanes",
    ] {
        table(db, columns, "(2, 1, 7), (3, 2, 7)");
        assert_silent(db, "'e', direction => 'out'", &[2.0 / 3.0, 0.5, 0.0]);
    }
    db.run("CREATE TABLE n (id, is_free, has_shop, said) AS VALUES (1, 1, true, 'True'), (2, 0, false, 'False')");
    assert_eq!(
        db.value(
            "SELECT node FROM closeness_group('road', 1, nodes => 'n', candidates => 'is_free', cost => 'metres')"
        ),
        "1"
    );
    for weight in ["has_shop", "said"] {
        assert_eq!(
            near(db, &format!("nodes => 'n', node_weight => '{weight}'")),
            (vec![1.0, 1.0, 0.0, 0.0], Vec::new())
        );
    }
}

#[test]
fn a_column_that_says_both_ways() {
    let (db, both_ways) = (&mut Db::new(), [1.0 / 15.0, 0.1, 1.0 / 15.0]);
    for (column, cost, two_way, one_way) in [
        ("directed", "length", "0", "1"),
        ("oneway", "length", "'False'", "'True'"),
        ("is_bidirectional", "length", "true", "false"),
        ("time_reverse", "time_forward", "10", "-1"),
    ] {
        let rows = format!("(1, 2, {two_way}, 10), (2, 3, {two_way}, 10), (3, 1, {one_way}, 50)");
        table(db, &format!("from_node_id, to_node_id, {column}, {cost}"), &rows);
        let arguments = format!("edges => 'e', cost => '{cost}', direction => 'out'");
        let notice = only_notice(db, &arguments, &["one way", column]);
        assert_silent(db, &format!("{arguments}, {}", advised(&notice)), &both_ways);
        assert_silent(db, &format!("'e', cost => '{cost}'"), &both_ways);
        db.run(&format!(
            "INSERT INTO e VALUES (2, 1, {two_way}, 10), (3, 2, {two_way}, 10)"
        ));
        assert_silent(db, &arguments, &both_ways);
    }
}

#[test]
fn the_evidence_comes_from_all_over_a_table_and_needs_no_privilege() {
    let db = &mut Db::with(
        "CREATE TABLE e AS SELECT n u, n + 1 v, CASE WHEN n < 30000 THEN 'yes' END oneway FROM generate_series(1, 50000) n",
    );
    let (role, mut reader) = db.new_user("reader");
    db.run(&format!("GRANT SELECT (u, v) ON e TO {role}"));
    for input in ["'e'", "query => 'SELECT * FROM e WHERE u > 0'"] {
        db.run(&format!(
            "SELECT count(*) FROM closeness_local({input}, radius => 1, direction => 'out')"
        ));
        assert!(db.notices().concat().contains("\"oneway\""), "{input}");
    }
    assert_eq!(
        quietly(
            &mut reader,
            "SELECT count(*) FROM closeness_local('e', 1, direction => 'out')"
        ),
        [50001.0]
    );
}

#[test]
fn a_huge_cost_that_means_closed() {
    let db = &mut Db::with(
        "CREATE TABLE e (source, target, cost, reverse_cost) AS SELECT n, n + 1, 1, 1 FROM generate_series(1, 6) n UNION VALUES (8, 1, 1, 1000000)",
    );
    let arguments = "cost => 'cost', reverse_cost => 'reverse_cost', direction => 'out'";
    let notice = only_notice(db, &format!("edges => 'e', {arguments}"), &["1000000", "closed"]);
    assert_eq!(
        quietly(
            db,
            &format!(
                "SELECT node FROM closeness_top({}, {arguments}, n => 1)",
                advised(&notice)
            )
        ),
        [4.0]
    );
}

#[test]
fn costs_of_type_real_are_what_they_show() {
    let db = &mut Db::new();
    table(db, "u, v, c", "(1, 2, 0.1::real), (2, 3, 0.1::real), (3, 4, 0.1::real)");
    let reach = "SELECT reach FROM closeness_local('e', radii => '{0.1,0.2,0.3}', cost => 'c') WHERE node = 1";
    assert_eq!(quietly(db, reach), [1.0, 2.0, 3.0]);
}

#[test]
fn two_kinds_of_node_without_keys() {
    let db = &mut Db::new();
    let columns = "start_id, start_vertex_type, end_id, end_vertex_type";
    for rows in [
        "(1, 'a', 1, 'b'), (2, 'c', 1, 'b')",
        "(1, 'a', 1, 'b'), (1, 'b', 2, 'c')",
    ] {
        table(db, columns, rows);
        let notice = only_notice(db, "edges => 'e'", &["start_vertex_type", "one node"]);
        assert_silent(db, advised(&notice), &PATH);
    }
    table(db, columns, "(1, 'a', 2, 'b'), (2, 'b', 3, 'a')");
    assert_silent(db, "'e'", &PATH);
}

#[test]
fn unused_costs_by_name_type_and_values() {
    let (db, halved) = (&mut Db::new(), PATH.map(|closeness| closeness / 2.0));
    for column in [
        "time",
        "mm_len",
        "traversal_time",
        "travel_tim",
        "lengthkm",
        "impedance",
        "weights",
    ] {
        table(db, &format!("u, v, lanes, {column}"), "(1, 2, 9, 2), (2, 3, 9, 2)");
        let notice = only_notice(db, "edges => 'e'", &["counts 1", column]);
        assert_silent(db, &format!("'e', {}", advised(&notice)), &halved);
    }
    table(db, "u, v, lanes, weg", "(1, 2, 9, 2.0), (2, 3, 9, 2.0)");
    let notice = only_notice(db, "edges => 'e'", &["counts 1", "weg"]);
    assert_silent(db, &format!("'e', {}", advised(&notice)), &halved);
    for (columns, values) in [
        ("time", "1700000000"),
        ("weight", "1.0"),
        ("length", "'long'"),
        ("lat, lon", "41.1, -8.6"),
    ] {
        table(
            db,
            &format!("u, v, {columns}"),
            &format!("(1, 2, {values}), (2, 3, {values})"),
        );
        assert_silent(db, "'e'", &PATH);
    }
}

#[test]
fn a_radius_in_another_unit_or_none() {
    let db = &mut Db::with(&format!("{ROAD}; CREATE TABLE e (u, v, weg) AS VALUES (1, 2, 100)"));
    for (call, words) in [
        ("closeness_local('e', 400)", "400 is a number of edges"),
        (
            "closeness_decay('e', decay => 'threshold', scale => 400)",
            "400 is a number of edges",
        ),
        (
            "closeness_replace('r', 'e', 'local', scale => 400)",
            "400 is a number of edges",
        ),
        ("closeness_replace('r', 'road', 'local', cost => 'metres')", "scale"),
    ] {
        db.run(&format!("SELECT {call}"));
        assert!(
            matches!(&db.notices()[..], [notice] if notice.contains(words)),
            "{call}"
        );
    }
    assert_eq!(
        quietly(
            db,
            "SELECT sum(reach) FROM closeness_local('e', radii => '{3,Infinity}')"
        ),
        [4.0]
    );
    assert_eq!(
        quietly(
            db,
            "SELECT closeness_refresh(closeness_replace('r', 'road', 'local', scale => 800, cost => 'metres'))"
        ),
        [4.0]
    );
}

#[test]
fn the_hint_on_an_island_leaves_the_component_that_it_counts() {
    let db = &mut Db::new();
    for (way_back, option) in [("", "weak"), ("UNION VALUES (20, 1, 100)", "true")] {
        db.run(&format!(
            "DROP TABLE IF EXISTS e; CREATE TABLE e (u, v, c) AS SELECT n, n + 1, 100 FROM generate_series(1, 19) n UNION VALUES (90, 91, 0.1) {way_back}"
        ));
        let call = "SELECT count(*) FROM closeness('e', cost => 'c', direction => 'out'";
        db.notices();
        db.run(&format!("{call})"));
        let notice = db.notices().concat();
        assert!(notice.contains("has 20 nodes") && notice.contains(option), "{notice}");
        assert_eq!(quietly(db, &format!("{call}, {})", advised(&notice))), [20.0]);
    }
}

#[test]
fn the_hints_on_bad_costs_keep_the_edge() {
    let db = &mut Db::new();
    table(db, "u, v, c, back", "(1, 2, 1, NULL), (2, 3, 1, 1)");
    let arguments = "cost => 'c', reverse_cost => 'back', direction => 'out'";
    let hint = db
        .fails(
            &format!("SELECT closeness('e', {arguments})"),
            "22004",
            &["\"back\" is NULL"],
        )
        .hint
        .unwrap();
    assert_silent(db, &format!("{}, {arguments}", advised(&hint)), &[2.0 / 3.0, 0.5, 0.5]);

    let arguments = r#"cost => 'c', options => '{"cost_is_strength": true}'"#;
    let negative = "query => 'SELECT * FROM (VALUES (1, 2, 2), (2, 3, -1)) AS ties (u, v, c); '";
    let hint = db
        .fails(
            &format!("SELECT closeness({negative}, {arguments})"),
            "22023",
            &["strength"],
        )
        .hint
        .unwrap();
    assert_gives(db, &format!("{}, {arguments}", advised(&hint)), &[1.0, 1.0, 0.0]);
}

#[test]
fn the_hints_on_ids_and_options_name_the_cause() {
    let db = &mut Db::new();
    table(db, "u, v", "(1, 2), (2, 3), (8, 9)");
    let call = |options: &str| format!("SELECT closeness FROM closeness_exact('e', ARRAY[2, 9], {options})");
    let largest = r#"options => '{"largest_component": true}'"#;
    let hint = db
        .fails(&call(largest), "22023", &["\"9\"", "outside the largest component"])
        .hint
        .unwrap();
    assert_close(&quietly(db, &call(advised(&hint))), &[1.0]);
    db.fails(
        &call(r#"options => '{"clean_id": true}'"#),
        "22023",
        &["Did you mean \"clean_ids\"?"],
    );
    db.fails(
        &call(r#"options => '{"epsilon": 1}'"#),
        "22023",
        &["does not take the option \"epsilon\"", "include_self"],
    );
}

#[test]
fn a_group_says_what_it_falls_short_of() {
    let db = &mut Db::with(
        "CREATE TABLE e (u, v) AS VALUES (1, 2), (3, 4); CREATE TABLE n (id, people, is_free) AS VALUES (1, 20, true), (3, 1000, false)",
    );
    let arguments = "nodes => 'n', node_weight => 'people', candidates => 'is_free'";
    db.run(&format!("SELECT closeness_group('e', 2, {arguments})"));
    let notices = db.notices();
    assert!(
        notices[0].contains("n is 2, but only 1") && notices[1].contains("20 of 1020"),
        "{notices:?}"
    );
    assert_eq!(quietly(db, "SELECT sum(served) FROM closeness_group('e', 2)"), [4.0]);
}
