//! Every mistake gets a SQLSTATE, its cause and a hint, and the session goes on.

use crate::support::{Db, GRAPH_CALLS, KARATE};

#[track_caller]
fn refused(db: &mut Db, call: &str, code: &str, words: &[&str]) {
    assert!(
        db.fails(&format!("SELECT * FROM {call}"), code, words).hint.is_some(),
        "{call} has no hint"
    );
}

#[track_caller]
fn refused_everywhere(db: &mut Db, arguments: &str, code: &str, words: &[&str]) {
    // The census takes no costs or weights, and few of these tables have a column to split by.
    let calls = GRAPH_CALLS
        .iter()
        .filter(|call| !call.contains("memory") && !call.contains("partitioned"));
    for call in calls.map(String::as_str).chain(["closeness_create('never', "]) {
        refused(db, &format!("{call}{arguments})"), code, words);
    }
}

#[test]
fn bad_numbers_name_their_row() {
    let db = &mut Db::with(KARATE);
    let values = [
        ("NULL::int", "22004", "NULL"),
        ("'NaN'::float8", "22023", "NaN"),
        ("'NaN'::numeric", "22023", "NaN"),
        ("'-Infinity'::real", "22023", "infinite"),
        ("-2.5", "22023", "negative: -2.5"),
        ("interval '-1 second'", "22023", "negative"),
        ("'1,5'", "22P02", "\"1,5\""),
        ("''", "22P02", "not a plain number"),
        ("1e300", "22003", "out of range"),
        ("1e-400", "22003", "out of range"),
    ];
    for (value, code, cause) in values {
        db.run(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t AS SELECT 17 AS id, 17 AS source, 18 AS target, {value} AS x"
        ));
        refused_everywhere(
            db,
            "edges => 't', cost => 'x'",
            code,
            &["cost \"x\"", cause, "source = 17, target = 18"],
        );
        refused_everywhere(
            db,
            "edges => 'karate', nodes => 't', node_weight => 'x'",
            code,
            &["node_weight \"x\"", cause, "id = 17"],
        );
    }
    refused_everywhere(
        db,
        "query => 'SELECT 1 u, 2 v, true c', cost => 'c'",
        "42804",
        &["boolean"],
    );
    refused_everywhere(
        db,
        "query => 'SELECT 1 u, 2 v, 1 c', reverse_cost => 'c'",
        "22023",
        &["without cost"],
    );
}

#[test]
fn bad_nodes() {
    let db = &mut Db::with(&format!(
        "{KARATE}; CREATE TABLE n (id, w, zero, gap) AS VALUES (5, 1, 0, 1), (5, 2, 0, NULL); CREATE VIEW once AS SELECT DISTINCT id, zero FROM n; CREATE TABLE keyless (a int)"
    ));
    refused_everywhere(
        db,
        "edges => 'karate', nodes => 'n', node_weight => 'w'",
        "21000",
        &["id 5", "several rows"],
    );
    refused_everywhere(
        db,
        "edges => 'karate', nodes => 'once', node_weight => 'zero'",
        "22023",
        &["all node weights are zero"],
    );
    refused_everywhere(
        db,
        "edges => 'karate', nodes => 'n', node_id => 'gap'",
        "22004",
        &["\"gap\" is NULL"],
    );
    refused_everywhere(db, "edges => 'karate', nodes => 'keyless'", "42703", &["node_id"]);
    refused_everywhere(db, "edges => 'karate', node_weight => 'w'", "22023", &["without nodes"]);
    refused(db, "closeness_exact('karate', ARRAY[1, 99])", "22023", &["99"]);
    refused(db, "closeness_exact('karate', ARRAY[1, NULL])", "22004", &["for_nodes"]);
    refused(db, "closeness_exact('karate', ARRAY['one'])", "22023", &["\"one\""]);
}

#[test]
fn bad_ids() {
    let db = &mut Db::new();
    refused_everywhere(db, "query => 'SELECT 1, 2.5'", "22023", &["\"2.5\"", "whole"]);
    refused_everywhere(db, "query => 'SELECT 1 u, 9223372036854775808 v'", "22003", &["bigint"]);
    refused_everywhere(
        db,
        "query => 'SELECT 1 u, 9223372036854775808::float8 v'",
        "22003",
        &["bigint"],
    );
    refused_everywhere(db, "query => $$SELECT 1 u, 'a' v$$", "42804", &["integer", "text"]);
    refused_everywhere(
        db,
        "query => $$SELECT gen_random_uuid() u, 'a' v$$",
        "42804",
        &["uuid", "text"],
    );
    refused_everywhere(
        db,
        "query => 'SELECT point(1, 1) u, point(2, 2) v'",
        "42804",
        &["point"],
    );
}

#[test]
fn bad_columns_and_inputs() {
    let db =
        &mut Db::with("CREATE TABLE t (source int, target int, length int, \"Ab\" int, \"aB\" int); CREATE SEQUENCE s");
    refused_everywhere(
        db,
        "edges => 't', cost => 'lenght'",
        "42703",
        &["Did you mean \"length\""],
    );
    refused_everywhere(db, "edges => 't', cost => 'ab'", "42702", &["\"Ab\", \"aB\""]);
    refused_everywhere(
        db,
        "edges => 't', source => 'target', target => 'target'",
        "22023",
        &["both"],
    );
    refused_everywhere(db, "query => 'SELECT 1 a, 2 b, 3 c'", "42703", &["\"a\", \"b\", \"c\""]);
    refused_everywhere(db, "query => 'SELECT'", "42703", &["cannot tell"]);
    refused_everywhere(
        db,
        "query => 'SELECT 1 u, 2 v, 3 src, 4 dst'",
        "42702",
        &["more than one pair"],
    );
    refused_everywhere(db, "edges => 's'", "42809", &["public.s"]);
    refused_everywhere(db, "edges => 4000000000::regclass", "42P01", &["does not exist"]);
    refused_everywhere(db, "edges => NULL", "22023", &["neither"]);
    refused_everywhere(db, "edges => 't', query => 'TABLE t'", "22023", &["both"]);
    refused_everywhere(db, "query => ' -- nothing'", "42601", &["0 statements"]);
    db.run("CREATE MATERIALIZED VIEW unfilled AS TABLE t WITH NO DATA");
    db.fails("SELECT closeness('unfilled')", "55000", &["populated"]);
}

#[test]
fn bad_arguments() {
    let db = &mut Db::with(KARATE);
    for function in [
        "closeness_hybrid",
        "closeness_directed",
        "closeness_decay",
        "closeness_harmonic",
        "closeness_top",
        "closeness_summary",
        "closeness_points",
    ] {
        if !["closeness_decay", "closeness_harmonic"].contains(&function) {
            refused(
                db,
                &format!("{function}('karate', NULL)"),
                "22004",
                &["must not be NULL"],
            );
        }
        refused(db, &format!("{function}('karate', 0)"), "22023", &["at least 1"]);
    }
    refused_everywhere(
        db,
        "edges => 'karate', direction => 'up'",
        "22023",
        &["\"up\"", "'roundtrip'"],
    );
    refused_everywhere(
        db,
        "edges => 'karate', options => '{\"epsilom\": 1}'",
        "22023",
        &["epsilom"],
    );
    refused_everywhere(db, "edges => 'karate', options => '[]'", "22023", &["object"]);
    let mistakes = [
        ("closeness('karate', -1)", "-1"),
        ("closeness('karate', method => 'best')", "'calibrated'"),
        ("closeness('karate', tolerance => 0)", "tolerance"),
        ("closeness('karate', tolerance => 'NaN')", "tolerance"),
        (
            "closeness('karate', method => 'pps', direction => 'in')",
            "closeness_directed",
        ),
        ("closeness_hybrid('karate', direction => 'out')", "closeness_directed"),
        (
            "closeness_directed('karate', direction => 'undirected')",
            "closeness_hybrid",
        ),
        (
            "closeness_harmonic('karate', direction => 'roundtrip')",
            "closeness_hybrid",
        ),
        (
            "closeness_top('karate', measure => 'harmonic', direction => 'roundtrip')",
            "roundtrip",
        ),
        (
            "closeness_hybrid('karate', options => '{\"eps\": 1}')",
            "adaptive, epsilon",
        ),
        ("closeness_hybrid('karate', options => '{\"epsilon\": 0}')", "epsilon"),
        (
            "closeness_hybrid('karate', options => '{\"adaptive\": \"yes\"}')",
            "\"adaptive\"",
        ),
        (
            "closeness_hybrid('karate', options => '{\"adaptive\": true, \"epsilon\": 0.1}')",
            "exclude",
        ),
        ("closeness_decay('karate', decay => 'exponential', scale => 0)", "scale"),
        ("closeness_decay('karate', scale => 2)", "no scale"),
        (
            "closeness_harmonic('karate', method => 'rrb', options => '{\"t\": -1}')",
            "option t",
        ),
        (
            "closeness_harmonic('karate', options => '{\"t\": 1}')",
            "does not take the option \"t\"",
        ),
        ("closeness_create('r', 'karate', measure => 'pagerank')", "'threshold'"),
    ];
    for (call, word) in mistakes {
        refused(db, call, "22023", &[word]);
    }
}

#[test]
fn errors_inside_a_query_pass_through_whole() {
    let mut db = Db::with(
        "CREATE FUNCTION boom(n int) RETURNS int LANGUAGE plpgsql AS $$
         BEGIN
             IF n = 9000 THEN RAISE 'no luck' USING ERRCODE = 'U0042', HINT = 'Try again.'; END IF;
             RETURN n;
         EXCEPTION WHEN division_by_zero THEN RETURN 0;
         END $$",
    );
    let call = "SELECT closeness(query => 'SELECT n, boom(n) FROM generate_series(8990, 9010) n')";
    db.fails(call, "U0042", &["no luck", "Try again."]);
    let error = db.client.simple_query(call).unwrap_err();
    assert!(error.as_db_error().unwrap().where_().unwrap().contains("function boom"));
    db.run("SET client_min_messages = debug5");
    db.fails(call, "U0042", &["no luck"]);
    db.fails("SELECT closeness(query => 'SELEKT')", "42601", &["SELEKT"]);
}
