//! What the planner expects of a call.

use crate::support::{Db, grid};

fn expected_rows(db: &mut Db, call: &str) -> f64 {
    let plan = db.rows(&format!("EXPLAIN SELECT * FROM {call}"));
    plan[0]
        .split_once("rows=")
        .unwrap()
        .1
        .split(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

fn with_grid() -> Db {
    Db::with(&format!(
        "CREATE TABLE e AS {}; CREATE TABLE homes AS SELECT generate_series(1, 300) AS node; ANALYZE;
         SELECT closeness_create('g', 'e', measure => 'graph')",
        grid(170)
    ))
}

#[test]
fn rows_follow_the_input_and_the_arguments() {
    let mut db = with_grid();
    let from_statistics = expected_rows(&mut db, "closeness('e')");
    assert!((20_000.0..60_000.0).contains(&from_statistics), "{from_statistics}");
    for (call, rows) in [
        ("closeness('g')", 28_900.0),
        ("closeness_betweenness('g', '{1,2}')", 57_800.0),
        (
            "closeness_local('e', radii => '{1,2,3}', for_nodes => ARRAY[1, 2])",
            6.0,
        ),
        ("closeness_top('e', 7)", 7.0),
        ("closeness_distances('g', 'homes', 'homes', n => 3)", 900.0),
        ("closeness_access('g', 'homes', 'homes', '{1,2}')", 600.0),
    ] {
        assert_eq!(expected_rows(&mut db, call), rows, "{call}");
    }
}

#[test]
fn filters_on_both_sides_do_not_make_a_join_quadratic() {
    let plan = with_grid().rows(
        "EXPLAIN SELECT count(*) FROM closeness_nearest('e', ARRAY[1, 500, 900]) AS near
         JOIN closeness_local('e', radii => '{1,2}') AS local USING (node)
         WHERE near.nearest = 500 AND near.distance = 2 AND local.radius = 2",
    );
    assert!(!plan.concat().contains("Nested Loop"), "{plan:#?}");
}

#[test]
fn a_role_learns_nothing_of_a_table_that_it_may_not_read() {
    let mut db = with_grid();
    let (_, mut stranger) = db.new_user("stranger");
    assert_eq!(expected_rows(&mut stranger, "closeness('g')"), 10_000.0);
}

#[test]
fn planning_runs_no_argument_and_raises_no_error() {
    let mut db = with_grid();
    db.run(
        "CREATE FUNCTION hubs() RETURNS int[] STABLE LANGUAGE plpgsql AS $$BEGIN RAISE NOTICE 'run'; RETURN '{1,9}'; END$$;
        CREATE SCHEMA private; CREATE TABLE private.homes AS TABLE homes; GRANT SELECT ON e TO PUBLIC",
    );
    let ids = db.value("SELECT array_agg(n) FROM generate_series(1, 100) n");
    assert_eq!(
        db.value(&format!(
            "SELECT count(*) FROM closeness_nearest('e', hubs()) WHERE node = ANY ('{ids}')"
        )),
        "100"
    );
    assert_eq!(
        db.notices().iter().filter(|notice| notice.starts_with("run")).count(),
        1
    );

    let (_, mut stranger) = db.new_user("stranger");
    for call in [
        "closeness('nope'::text::regclass)",
        "closeness_access('e', 'private.homes')",
        "closeness_access('e', 'a.b.c')",
    ] {
        assert_eq!(
            stranger.rows(&format!(
                "SELECT * FROM {call} AS c (id) WHERE id = 1 AND (SELECT false)"
            )),
            [""; 0]
        );
    }
}
