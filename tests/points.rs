//! Metric spaces, under PostgreSQL's own distances and users'.

use crate::support::{Db, assert_close, wait_until};

fn dots(count: usize) -> Db {
    Db::with(&format!(
        "CREATE TABLE dots (id int PRIMARY KEY, name text, at point, mass int);
         INSERT INTO dots SELECT n, md5(n::text), point(n * 37 % 101, n * 53 % 103), 1 + n % 3 FROM generate_series(1, {count}) n"
    ))
}

/// `distance` compares the rows `a` and `b`.
fn assert_exact(db: &mut Db, arguments: &str, distance: &str, weight: &str) {
    let expected = db.floats(&format!("SELECT sum({weight} * {distance}) / sum({weight})::float8 FROM dots a JOIN dots b ON a.id <> b.id GROUP BY a.id ORDER BY a.id"));
    for method in ["method => 'exact', k => 1", "method => 'hybrid'", "method => 'auto'"] {
        assert_close(
            &db.floats(&format!(
                "SELECT avg_distance FROM closeness_points('dots', {method}{arguments})"
            )),
            &expected,
        );
    }
}

#[test]
fn any_operator_or_function_is_a_distance() {
    let db = &mut dots(60);
    assert_exact(db, "", "(a.at <-> b.at)", "1");
    assert_exact(
        db,
        ", distance => 'pg_catalog.<->', node_weight => 'mass'",
        "(a.at <-> b.at)",
        "b.mass",
    );
    db.run("CREATE SCHEMA \"My\"; CREATE FUNCTION \"My\".gap(a numeric, b numeric, unit int DEFAULT 2) RETURNS numeric LANGUAGE sql AS 'SELECT abs(a - b) * unit'");
    assert_exact(db, ", distance => '\"My\".gap'", "abs(a.mass - b.mass) * 2", "1");
    if db.offers("fuzzystrmatch") {
        db.run("CREATE EXTENSION fuzzystrmatch");
        assert_exact(db, ", distance => 'levenshtein'", "levenshtein(a.name, b.name)", "1");
    }
}

#[test]
fn estimates_the_sample_and_the_summary_are_near_the_truth() {
    let mut db = dots(1500);
    db.run("CREATE TABLE truth AS SELECT * FROM closeness_points('dots', method => 'exact')");
    for (method, allowed) in [("auto", 0.005), ("calibrated", 0.005), ("hybrid", 0.06), ("pps", 0.06)] {
        let error = db.floats(&format!("SELECT avg(abs(c.closeness / t.closeness - 1)) FROM closeness_points('dots', method => '{method}') c JOIN truth t USING (node)"));
        assert!(error[0] > 0.0 && error[0] < allowed, "{method}: {error:?}");
    }
    let ratio = "SELECT count(*), sum(weight * (at <-> point(5, 5))) / (SELECT sum(at <-> point(5, 5)) FROM dots)";
    let sample = db.floats(&format!(
        "{ratio} FROM closeness_points_sample('dots', 300) JOIN dots ON id = node"
    ));
    assert!(sample[0] == 300.0 && (sample[1] - 1.0).abs() < 0.1, "{sample:?}");
    let found = db.floats("SELECT points, avg_distance / (SELECT avg(avg_distance) FROM truth), rel_error, median_node FROM closeness_points_summary('dots')");
    assert!(
        found[0] == 1500.0 && (found[1] - 1.0).abs() < 4.0 * found[2] && found[2] < 0.03,
        "{found:?}"
    );
    assert_eq!(
        found[3],
        db.floats("SELECT node FROM truth ORDER BY closeness DESC LIMIT 1")[0]
    );
}

#[test]
fn distance_calls_are_few_and_run_as_the_caller() {
    let mut db = dots(2000);
    db.run(
        "CREATE SEQUENCE calls; GRANT ALL ON calls, dots TO PUBLIC;
         CREATE FUNCTION counted(a point, b point) RETURNS float8 LANGUAGE plpgsql AS $$
         BEGIN ASSERT current_user <> 'postgres'; PERFORM nextval('calls'); RETURN a <-> b; END $$",
    );
    let (_, mut user) = db.new_user("caller");
    let budgets = [
        ("closeness_points('dots', 20, method => 'hybrid'", 20),
        ("closeness_points('dots', 20, method => 'pps'", 22),
        ("closeness_points('dots', 20", 22),
        ("closeness_points_sample('dots', 500", 2),
        ("closeness_points_summary('dots', 1000", 61),
    ];
    for (call, per_point) in budgets {
        user.run(&format!(
            "SELECT setval('calls', 1); SELECT {call}, distance => 'counted')"
        ));
        let calls = user.floats("SELECT last_value FROM calls")[0];
        assert!(
            calls > 1000.0 && calls <= f64::from(per_point * 2000),
            "{call}: {calls}"
        );
    }
    db.run("REVOKE EXECUTE ON FUNCTION counted FROM PUBLIC");
    user.fails(
        "SELECT closeness_points('dots', distance => 'counted')",
        "42501",
        &["counted"],
    );
}

#[test]
fn millions_of_calls_leak_nothing() {
    let mut db = dots(2100);
    db.run("CREATE FUNCTION wasteful(a text, b text) RETURNS numeric LANGUAGE sql AS 'SELECT length(repeat(a, 3) || b) + 0.5'");
    let process = db.process();
    let running =
        db.in_background("SELECT count(*) FROM closeness_points('dots', method => 'exact', distance => 'wasteful')");
    let mut peak = 0;
    wait_until("the call has ended", || {
        peak = process.private_kilobytes().max(peak);
        running.is_finished()
    });
    assert_eq!(running.join().unwrap().1.unwrap(), ["2100"]);
    assert!(peak < 20_000, "{peak} kB");
}

#[test]
fn bad_points_and_distances() {
    let mut db = dots(9);
    for (value, code) in [("NULL", "22004"), ("'NaN'", "22023"), ("-1", "22023")] {
        db.run(&format!("CREATE OR REPLACE FUNCTION odd(a int, b int) RETURNS float8 LANGUAGE sql AS $$SELECT CASE WHEN a * b = 35 THEN {value}::float8 ELSE 1 END$$"));
        db.fails(
            "SELECT closeness_points('dots', point => 'id', distance => 'odd')",
            code,
            &["ids 7 and 5"],
        );
    }
    db.fails(
        "SELECT closeness_points('dots', distance => 'nowhere')",
        "42883",
        &["nowhere"],
    );
    db.fails(
        "SELECT closeness_points('dots', distance => '~=')",
        "42804",
        &["boolean"],
    );
    db.fails(
        "SELECT closeness_points('dots', id => 'mass')",
        "21000",
        &["two points"],
    );
    db.run("UPDATE dots SET at = NULL WHERE id < 3");
    assert_eq!(
        db.value("SELECT count(*), min(node) FROM closeness_points('dots')"),
        "7|3"
    );
    assert!(db.notices()[0].contains("2 of the rows"));
    db.run("ALTER TABLE dots ADD home point");
    db.fails("SELECT closeness_points('dots')", "42702", &["\"at\", \"home\""]);
    assert!(
        db.rows(
            "SELECT closeness_points('dots', point => 'home'); SELECT closeness_points_sample('dots', point => 'home')"
        )
        .is_empty()
    );
    assert_eq!(
        db.value("SELECT * FROM closeness_points_summary('dots', point => 'home')"),
        "0|0|NULL|0|NULL|NULL"
    );
}
