//! The options `repeated`, `one_way`, `two_way` and `unknown_ids`, against the same graph written out in SQL.

use crate::support::table;
use crate::support::{Db, assert_close};

/// A log in which most pairs occur several times, and in both orders.
const LOG: &str = "SELECT setseed(0.3);
    CREATE TABLE log AS
    SELECT (random() * 30)::int AS u, (random() * 30)::int AS v, 1 + (random() * 8)::int AS c,
           (random() * 2)::int - 1 AS flag, n % 2 AS month
    FROM generate_series(1, 900) n";

#[track_caller]
fn assert_same(db: &mut Db, direction: &str, arguments: &str, written_out: &str) {
    let scores =
        |arguments| format!("SELECT node, closeness FROM closeness_exact({arguments}, direction => '{direction}')");
    assert_close(&db.floats(&scores(arguments)), &db.floats(&scores(written_out)));
}

#[test]
fn repeated_rows_are_added_or_counted() {
    let db = &mut Db::with(LOG);
    for (direction, pair) in [
        ("undirected", "least(u, v) u, greatest(u, v) v"),
        ("out", "u, v"),
        ("in", "u, v"),
    ] {
        for (arguments, length) in [
            (r#"cost => 'c', options => '{"repeated": "shortest"}'"#, "min(c)"),
            (r#"cost => 'c', options => '{"repeated": "sum"}'"#, "sum(c)"),
            (
                r#"cost => 'c', options => '{"repeated": "sum", "cost_is_strength": true}'"#,
                "1.0 / sum(c)",
            ),
            (r#"options => '{"repeated": "count"}'"#, "1.0 / count(*)"),
        ] {
            let grouped = format!("query => 'SELECT {pair}, {length} AS c FROM log GROUP BY 1, 2', cost => 'c'");
            assert_same(db, direction, &format!("'log', {arguments}"), &grouped);
        }
    }
    let counted = r#"options => '{"repeated": "count"}'"#;
    assert_close(
        &db.floats(&format!(
            "SELECT closeness FROM closeness_partitioned('log', 'month', {counted}) WHERE part = 1"
        )),
        &db.floats(&format!(
            "SELECT closeness FROM closeness(query => 'SELECT * FROM log WHERE month = 1', {counted})"
        )),
    );
    assert_eq!(db.notices(), [""; 0]);
}

#[test]
fn a_column_tells_the_ways() {
    let db = &mut Db::with(&format!("{LOG} LIMIT 90"));
    for (option, both) in [("one_way", 0), ("two_way", 1)] {
        let arcs = format!(
            "query => 'SELECT u, v, c FROM log WHERE flag >= 0 UNION ALL SELECT v, u, c FROM log WHERE flag IN (-1, {both})'"
        );
        for spelling in [
            "flag",
            "flag::float8",
            "nullif(flag, 0)",
            "(ARRAY['-1', 'No', ' yes'])[flag + 2]",
        ] {
            let flagged = format!("query => $$SELECT u, v, c, {spelling} AS f FROM log$$");
            for direction in ["out", "in", "roundtrip"] {
                let summed = r#""repeated": "sum"}', cost => 'c'"#;
                let ours = format!(r#"{flagged}, options => '{{"{option}": "f", {summed}"#);
                assert_same(db, direction, &ours, &format!("{arcs}, options => '{{{summed}"));
                assert_same(
                    db,
                    direction,
                    &format!(r#"{flagged}, options => '{{"{option}": "f"}}'"#),
                    &arcs,
                );
            }
        }
        let summed = |more: &str| format!(r#"'log', cost => 'c', options => '{{"repeated": "sum"{more}}}'"#);
        assert_same(
            db,
            "undirected",
            &summed(&format!(r#", "{option}": "flag""#)),
            &summed(""),
        );
    }
}

#[test]
fn unknown_ids_can_be_skipped() {
    let db = &mut Db::new();
    table(db, "u, v", "(1, 2), (2, 3)");
    for (call, expected) in [
        ("node FROM closeness_exact('e', ARRAY['2', '99', 'x']", "2"),
        ("node FROM closeness_local('e', 1, for_nodes => ARRAY[2, 99]", "2"),
        ("DISTINCT nearest FROM closeness_nearest('e', ARRAY[2, 99]", "2"),
        ("DISTINCT nearest FROM closeness_nearest('e', ARRAY[99]", "NULL"),
        ("node FROM closeness_group('e', 0, fixed => ARRAY[2, 99]", "2"),
    ] {
        let hint = db
            .fails(&format!("SELECT {call})"), "22023", &["\"99\"", "not in the graph"])
            .hint
            .unwrap();
        assert_eq!(
            db.value(&format!(
                "SELECT {call}, {})",
                hint.rsplit_once("pass ").unwrap().1.trim_end_matches('.')
            )),
            expected
        );
    }
}

#[test]
fn options_that_cannot_be_followed_are_refused() {
    let db = &mut Db::with(LOG);
    for (arguments, options, code, word) in [
        ("", r#"{"repeated": "mean"}"#, "22023", "`count`"),
        ("", r#"{"repeated": "sum"}"#, "22023", "no cost"),
        ("cost => 'c', ", r#"{"repeated": "count"}"#, "22023", "a cost is given"),
        (
            "",
            r#"{"one_way": "flag", "two_way": "flag"}"#,
            "22023",
            "exclude each other",
        ),
        (
            "cost => 'c', reverse_cost => 'c', ",
            r#"{"one_way": "flag"}"#,
            "22023",
            "exclude each other",
        ),
        ("", r#"{"one_way": "c"}"#, "22023", "neither yes nor no"),
        ("", r#"{"one_way": "flog"}"#, "42703", "\"flag\""),
        ("", r#"{"one_way": true}"#, "22023", "expected a string"),
        ("", r#"{"unknown_ids": "ignore"}"#, "22023", "`skip`"),
    ] {
        db.fails(
            &format!("SELECT closeness('log', {arguments}options => '{options}')"),
            code,
            &[word],
        );
    }
}
