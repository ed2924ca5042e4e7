//! `closeness_group` and `closeness_nearest`.

use crate::support::{Db, assert_close, grid};

const PATH: &str = "CREATE TABLE e AS SELECT n AS source, n + 1 AS target FROM generate_series(1, 5) n";

#[test]
fn greedy_is_not_enough() {
    let mut db = Db::with(PATH);
    assert_eq!(
        db.rows("SELECT rank, node, is_fixed, served FROM closeness_group('e', 2)"),
        ["1|2|f|3", "2|5|f|3"]
    );
    assert_close(
        &db.floats("SELECT avg_distance, group_avg_distance FROM closeness_group('e', 2)"),
        &[2.0 / 3.0; 4],
    );
}

#[test]
fn fixed_members_candidates_and_directions() {
    let mut db = Db::with(&format!(
        "{PATH}; CREATE TABLE n (id, w, free) AS VALUES (1, 9, NULL), (3, 1, true), (6, 1, true)"
    ));
    for (arguments, members) in [
        ("1, fixed => '{2}'", "2 true, 5 false"),
        ("0, fixed => ARRAY[6, 1]", "1 true, 6 true"),
        ("1, nodes => 'n', node_weight => 'w'", "1 false"),
        ("1, nodes => 'n', node_weight => 'w', candidates => 'free'", "3 false"),
        ("5, nodes => 'n', candidates => 'free'", "3 false, 6 false"),
        ("1, direction => 'out'", "1 false"),
        ("1, direction => 'in'", "6 false"),
    ] {
        let found = db.value(&format!(
            "SELECT string_agg(node || ' ' || is_fixed, ', ') FROM closeness_group('e', {arguments})"
        ));
        assert_eq!(found, members, "{arguments}");
    }
}

#[test]
fn ties_go_to_the_lowest_member_and_the_unreached_to_none() {
    let mut db = Db::with(PATH);
    let mut nearest = |arguments: &str| {
        db.rows(&format!(
            "SELECT nearest, distance FROM closeness_nearest('e', {arguments})"
        ))
    };
    assert_eq!(nearest("ARRAY[4, 2]"), ["2|1", "2|0", "2|1", "4|0", "4|1", "4|2"]);
    assert_eq!(nearest("'{2}', direction => 'in'")[..3], ["2|1", "2|0", "NULL|NULL"]);
    assert_eq!(nearest("'{}'"), ["NULL|NULL"; 6]);
    assert_eq!(
        db.rows(
            "SELECT * FROM closeness_nearest(query => $$SELECT 'a' u, 'b' v, 0 c$$, cost => 'c', members => '{b,a}')"
        ),
        ["NULL|a|NULL|a|0", "NULL|b|NULL|b|0"]
    );
}

#[test]
fn a_groups_figures_are_those_of_its_nearest_nodes() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; CREATE TABLE g AS SELECT * FROM closeness_group('e', 7, cost => 'minutes')",
        grid(60)
    ));
    let expected = db.floats(
        "SELECT nearest, count(*), avg(distance) FROM closeness_nearest('e', ARRAY(SELECT node FROM g), cost => 'minutes')
        GROUP BY 1 ORDER BY 2 DESC, 1",
    );
    assert_close(
        &db.floats("SELECT node, served, avg_distance FROM g ORDER BY rank"),
        &expected,
    );
}

#[test]
fn mistakes_are_refused() {
    let mut db = Db::with(&format!("{PATH}; CREATE TABLE n AS SELECT 1 AS id, now() AS at"));
    for (call, code, word) in [
        ("closeness_group('e', 0)", "22023", "at least 1"),
        ("closeness_group('e', fixed => '{9}')", "22023", "not in the graph"),
        ("closeness_group('e', candidates => 'id')", "22023", "without nodes"),
        (
            "closeness_group('e', candidates => 'at', nodes => 'n')",
            "42804",
            "boolean",
        ),
        ("closeness_group('e', direction => 'roundtrip')", "22023", "roundtrip"),
        (
            r#"closeness_nearest('e', '{1}', options => '{"include_self": true}')"#,
            "22023",
            "include_self",
        ),
        ("closeness_nearest('e')", "22004", "members"),
    ] {
        db.fails(&format!("SELECT {call}"), code, &[word]);
    }
    db.run(&format!(
        "INSERT INTO e SELECT source, target FROM ({}) g; SET pg_closeness.max_memory = '1MB'",
        grid(40)
    ));
    db.fails("SELECT closeness_group('e')", "53400", &["max_memory"]);
}

#[test]
fn a_radius_covers_the_most_weight_first() {
    let mut db = Db::with(&format!(
        "{PATH}; CREATE TABLE n (id, w) AS VALUES (1, 3), (2, 2), (4, 1), (6, 4)"
    ));
    let mut member = |options: &str| {
        db.value(&format!(
            "SELECT node FROM closeness_group('e', 1, nodes => 'n', node_weight => 'w', options => '{options}')"
        ))
    };
    assert_eq!([member(r#"{"radius": 0}"#), member(r#"{"radius": 2}"#)], ["6", "4"]);
    db.fails(
        r#"SELECT closeness_group('e', options => '{"radius": -1}')"#,
        "22023",
        &["radius"],
    );
}
