//! What lies nearby: `closeness_local`, radii of decays, and a node's own weight.

use crate::support::{Db, assert_close, grid};

const PATH: &str = "CREATE TABLE e AS SELECT n AS source, n + 1 AS target FROM generate_series(1, 4) n";
const STOPS: &str = "CREATE TABLE e (source, target, c) AS VALUES (1, 2, 100), (2, 3, 100);
                     CREATE TABLE n (id, w) AS VALUES (1, 100), (2, 1), (3, 1)";
const WEIGHTED: &str = "'e', cost => 'c', nodes => 'n', node_weight => 'w'";
const WITH_SELF: &str = r#"options => '{"include_self": true}'"#;

#[test]
fn a_cutoff_on_a_path() {
    let db = &mut Db::with(PATH);
    db.run("SELECT closeness_create('r', 'e', measure => 'local', scale => 2); SELECT closeness_refresh('r')");
    for from in ["closeness_local('e', 2)", "r"] {
        let mut column = |name| db.floats(&format!("SELECT {name} FROM {from} ORDER BY node"));
        assert_close(&column("reach"), &[2.0, 3.0, 4.0, 3.0, 2.0]);
        assert_close(
            &column("closeness"),
            &[1.0 / 3.0, 9.0 / 16.0, 2.0 / 3.0, 9.0 / 16.0, 1.0 / 3.0],
        );
        assert_close(&column("harmonic"), &[1.5, 2.5, 3.0, 2.5, 1.5]);
    }
    assert_eq!(db.rows("SELECT node FROM r ORDER BY rank"), ["3", "2", "4", "1", "5"]);
}

#[test]
fn rows_come_by_node_and_radius() {
    let db = &mut Db::with(PATH);
    for nodes in ["'{4,1}'", "ARRAY[4, 1, 4]", "ARRAY[1.0, 4.0]"] {
        let call =
            format!("closeness_local('e', radii => '{{Infinity,0,1,1}}', for_nodes => {nodes}, direction => 'out')");
        assert_eq!(
            db.rows(&format!("SELECT node, radius, reach, avg_distance FROM {call}")),
            [
                "1|0|0|NULL",
                "1|1|1|1",
                "1|Infinity|4|2.5",
                "4|0|0|NULL",
                "4|1|1|1",
                "4|Infinity|1|1"
            ]
        );
    }
}

#[test]
fn an_infinite_radius_gives_the_exact_values() {
    let db = &mut Db::with(&format!("CREATE TABLE e AS {}", grid(30)));
    let exact = db.floats("SELECT closeness FROM closeness_exact('e')");
    assert_close(
        &db.floats("SELECT closeness FROM closeness_local('e', 'Infinity')"),
        &exact,
    );
    db.run("SELECT closeness_create('r', 'e', measure => 'local', scale => 'Infinity'); SELECT closeness_refresh('r')");
    assert_close(&db.floats("SELECT closeness FROM r ORDER BY node"), &exact);
}

#[test]
fn rounding_does_not_push_a_node_past_the_limit() {
    let db = &mut Db::with("CREATE TABLE e (source, target, c) AS VALUES (1, 2, 0.1), (2, 3, 0.2), (3, 4, 0.3)");
    for values in [
        "closeness FROM closeness_decay('e', decay => 'threshold', scale => 0.6, cost => 'c')",
        r#"closeness FROM closeness_decay('e', decay => 'threshold', scale => 9, cost => 'c', options => '{"radius": 0.6}')"#,
        "reach FROM closeness_local('e', 0.6, cost => 'c')",
    ] {
        assert_close(&db.floats(&format!("SELECT {values}")), &[3.0; 4]);
    }
}

#[test]
fn a_stop_at_ones_own_door() {
    let db = &mut Db::with(STOPS);
    for values in [
        "closeness FROM closeness_decay({}, decay => 'threshold', scale => 150)",
        "reach FROM closeness_local({}, radius => 150)",
    ] {
        for (options, expected) in [
            (WITH_SELF, [101.0, 102.0, 2.0]),
            (r#"options => '{"include_self": false}'"#, [1.0, 101.0, 1.0]),
            ("options => '{}'", [1.0, 101.0, 1.0]),
        ] {
            let query = format!("SELECT {}", values.replace("{}", &format!("{WEIGHTED}, {options}")));
            assert_close(&db.floats(&query), &expected);
            assert_eq!(db.notices(), [""; 0]);
        }
    }
}

#[test]
fn every_measure_can_include_the_node_itself() {
    let db = &mut Db::with(STOPS);
    let expected = [102.0 / 300.0, 102.0 / 10_100.0, 102.0 / 20_100.0];
    db.run(&format!("SELECT closeness_create('r', {WEIGHTED}, {WITH_SELF})"));
    assert_close(&db.floats("SELECT closeness FROM r ORDER BY node"), &expected);
    for function in ["closeness", "closeness_hybrid", "closeness_exact", "closeness_top"] {
        assert_close(
            &db.floats(&format!("SELECT closeness FROM {function}({WEIGHTED}, {WITH_SELF})")),
            &expected,
        );
    }
    let harmonic = db.floats(&format!(
        "SELECT closeness FROM closeness_harmonic({WEIGHTED}, {WITH_SELF})"
    ));
    assert_close(&harmonic, &[0.015, 1.01, 0.51]);
    db.fails(
        &format!("SELECT closeness_summary('e', {WITH_SELF})"),
        "22023",
        &["include_self"],
    );
}

#[test]
fn a_tolerance_holds_for_decays_and_their_tables() {
    let db = &mut Db::with(&format!("CREATE TABLE e AS {}", grid(120)));
    let options = r#"options => '{"tolerance": 0.015}'"#;
    db.run(&format!(
        "SELECT closeness_create('r', 'e', measure => 'harmonic', {options})"
    ));
    for estimate in [&format!("closeness_harmonic('e', {options})"), "r"] {
        let error = db.floats(&format!(
            "SELECT sqrt(avg((a.closeness / b.closeness - 1) ^ 2))
             FROM {estimate} AS a JOIN closeness_harmonic('e', method => 'exact') AS b USING (node)"
        ));
        assert!(error[0] < 0.015, "{error:?}");
    }
}

#[test]
fn bad_radii_and_options_are_refused() {
    let db = &mut Db::with(PATH);
    for (call, word) in [
        ("closeness_local('e')", "neither"),
        ("closeness_local('e', 1, '{1}')", "both"),
        ("closeness_local('e', -1)", "0 or more"),
        ("closeness_local('e', radii => '{1,NaN}')", "0 or more"),
        ("closeness_local('e', radii => '{}')", "1 to 32"),
        (
            "closeness_local('e', radii => ARRAY(SELECT generate_series(1, 33)))",
            "1 to 32",
        ),
        ("closeness_local('e', 1, direction => 'roundtrip')", "roundtrip"),
        ("closeness_local('e', 1, for_nodes => '{9}')", "not in the graph"),
        (
            r#"closeness_local('e', 1, options => '{"include_self": 1}')"#,
            "include_self",
        ),
        (r#"closeness_decay('e', options => '{"radius": -1}')"#, "radius"),
        (r#"closeness_decay('e', options => '{"tolerance": 1}')"#, "tolerance"),
        (
            r#"closeness_decay('e', method => 'rrb', options => '{"tolerance": 0.1}')"#,
            "tolerance",
        ),
        ("closeness_create('r', 'e', measure => 'local', k => 5)", "exact"),
    ] {
        db.fails(&format!("SELECT {call}"), "22023", &[word]);
    }
    db.fails("SELECT closeness_local('e', radii => '{1,NULL}')", "22004", &["radii"]);
}
