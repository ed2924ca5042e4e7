//! Small graphs with known answers, through every function that can give them.

use crate::support::{Db, GRAPH_CALLS, KARATE, assert_close, grid, scoring_calls};

fn edges(db: &mut Db, columns: &str, rows: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS e; CREATE TABLE e ({columns}) AS VALUES {rows}"
    ));
}

#[track_caller]
fn assert_classic(db: &mut Db, arguments: &str, column: &str, expected: &[f64]) {
    let directed = arguments.contains("'out'") || arguments.contains("'in'");
    for function in [
        "closeness",
        "closeness_exact",
        if directed {
            "closeness_directed"
        } else {
            "closeness_hybrid"
        },
    ] {
        assert_close(
            &db.floats(&format!("SELECT {column} FROM {function}('e'{arguments})")),
            expected,
        );
    }
    if column == "closeness" {
        assert_close(
            &db.floats(&format!(
                "SELECT closeness FROM closeness_top('e'{arguments}) ORDER BY node, node_text"
            )),
            expected,
        );
    }
}

#[track_caller]
fn assert_harmonic(db: &mut Db, arguments: &str, expected: &[f64]) {
    for call in [
        "closeness_harmonic('e'",
        "closeness_decay('e', method => 'rrb'",
        "closeness_top('e', measure => 'harmonic'",
    ] {
        assert_close(
            &db.floats(&format!(
                "SELECT closeness FROM {call}{arguments}) ORDER BY node, node_text"
            )),
            expected,
        );
    }
}

#[test]
fn directions() {
    let db = &mut Db::new();
    edges(db, "source, target, c", "(1, 2, 1)");
    for cost in ["", ", cost => 'c'"] {
        assert_classic(db, &format!(", direction => 'out'{cost}"), "closeness", &[1.0, 0.0]);
        assert_classic(db, &format!(", direction => 'in'{cost}"), "closeness", &[0.0, 1.0]);
        assert_harmonic(db, &format!(", direction => 'in'{cost}"), &[0.0, 1.0]);
    }
    edges(db, "source, target", "(0, 1), (1, 2), (2, 1)");
    assert_classic(db, ", direction => 'in'", "closeness", &[0.0, 1.0, 2.0 / 3.0]);
    assert_classic(db, ", direction => 'out'", "closeness", &[2.0 / 3.0, 0.5, 0.5]);
    assert_classic(db, ", direction => 'roundtrip'", "closeness", &[0.0, 0.25, 0.25]);
}

#[test]
fn an_island_does_not_top_the_ranking() {
    let db = &mut Db::new();
    edges(db, "source, target", "('m', 'n'), ('a', 'b'), ('a', 'c')");
    assert_classic(db, "", "closeness", &[0.5, 1.0 / 3.0, 1.0 / 3.0, 0.25, 0.25]);
    assert_classic(db, "", "avg_distance", &[1.0, 1.5, 1.5, 1.0, 1.0]);
    assert_harmonic(db, "", &[2.0, 1.5, 1.5, 1.0, 1.0]);
    assert_eq!(db.value("SELECT nodes, edges, components, largest_component, distance_sum, avg_distance, rel_error, median_node, median_node_text FROM closeness_summary('e')"), "5|3|2|3|5|1.25|0|NULL|a");
}

#[test]
fn loops_alone() {
    let db = &mut Db::new();
    edges(db, "source, target", "(7, 7)");
    for function in ["closeness", "closeness_hybrid", "closeness_directed", "closeness_exact"] {
        assert_eq!(db.rows(&format!("SELECT * FROM {function}('e')")), ["7|7|0|NULL|0|0"]);
    }
    edges(db, "source, target", "(3, 3), (1, 1), (2, 2)");
    assert_eq!(db.rows("SELECT rank, node FROM closeness_top('e', 2)"), ["1|1", "2|2"]);
    assert_eq!(db.rows("SELECT node FROM closeness_top('e', 9)"), ["1", "2", "3"]);
}

#[test]
fn costs() {
    let (db, cost) = (&mut Db::new(), ", cost => 'c'");
    edges(
        db,
        "source, target, c",
        "(1, 2, 2), (1, 3, 1), (1, 4, 1), (2, 3, 4), (3, 4, 4)",
    );
    assert_classic(db, cost, "closeness", &[0.75, 0.375, 0.5, 0.5]);
    edges(db, "source, target, c", "(1, 2, 0), (2, 3, 1)");
    assert_classic(db, cost, "closeness", &[2.0, 2.0, 1.0]);
    assert_harmonic(db, cost, &[1.0, 1.0, 2.0]);
    assert_close(
        &db.floats("SELECT closeness FROM closeness_decay('e', decay => 'exponential', scale => 0.5, cost => 'c')"),
        &[1.25, 1.25, 0.5],
    );
    assert_close(
        &db.floats("SELECT closeness FROM closeness_decay('e', decay => 'threshold', scale => 0.5, cost => 'c')"),
        &[1.0, 1.0, 0.0],
    );
    edges(
        db,
        "source, target, c",
        "(1, 2, 5), (2, 1, 1), (1, 2, 7), (2, 2, 3), (2, 3, 1)",
    );
    assert_classic(db, cost, "closeness", &[2.0 / 3.0, 1.0, 2.0 / 3.0]);
    edges(db, "source, target, c", "(1, 2, 1e-9), (3, 4, 1e15), (4, 5, 1e-9)");
    assert_classic(
        db,
        r#", cost => 'c', options => '{"closed_at": false}'"#,
        "avg_distance",
        &[1e-9, 1e-9, 1e15, 5e14, 5e14],
    );
}

#[test]
fn a_one_way_street() {
    let (db, both) = (&mut Db::new(), ", cost => 'cost', reverse_cost => 'reverse_cost'");
    edges(db, "source, target, cost, reverse_cost", "(1, 2, 1, -1), (2, 3, 2, 2)");
    assert_classic(
        db,
        &format!("{both}, direction => 'out'"),
        "closeness",
        &[0.5, 0.25, 0.25],
    );
    assert_classic(db, &format!("{both}, direction => 'in'"), "reach", &[0.0, 2.0, 2.0]);
    edges(
        db,
        "source, target, cost, reverse_cost",
        "(1, 2, -1, 3), (2, 3, 5, 2), (3, 4, -1, -1)",
    );
    assert_classic(
        db,
        &format!("{both}, direction => 'undirected'"),
        "coalesce(avg_distance, 0)",
        &[4.0, 2.5, 3.5, 0.0],
    );
}

#[test]
fn a_parent_column_with_a_null_root() {
    let db = &mut Db::new();
    edges(db, "id, parent", "(1, NULL), (2, 1), (3, 1), (NULL, NULL)");
    db.notices();
    db.run("SELECT closeness('e')");
    let notices = db.notices();
    assert!(
        notices.len() == 1 && notices[0].starts_with("2 of the rows of public.e lack an end"),
        "{notices:?}"
    );
    assert_classic(db, "", "closeness", &[1.0, 2.0 / 3.0, 2.0 / 3.0]);
}

#[test]
fn node_weights_and_isolated_nodes() {
    let db = &mut Db::with(
        "CREATE TABLE n (key int PRIMARY KEY DEFERRABLE, id int, w real); INSERT INTO n VALUES (2, 0, 1), (3, 0, 3)",
    );
    edges(db, "source, target", "(1, 2), (2, 3)");
    assert_classic(
        db,
        ", nodes => 'n', node_weight => 'w'",
        "avg_distance",
        &[1.75, 1.0, 1.0],
    );
    assert_harmonic(db, ", nodes => 'n', node_weight => 'w'", &[2.5, 3.0, 1.0]);
    db.run("INSERT INTO n VALUES (9, 0, 4)");
    assert_classic(
        db,
        ", nodes => 'n'",
        "closeness",
        &[4.0 / 9.0, 2.0 / 3.0, 4.0 / 9.0, 0.0],
    );
    assert_classic(
        db,
        ", nodes => 'n', node_weight => 'w'",
        "closeness",
        &[2.0 / 7.0, 3.0 / 7.0, 0.2, 0.0],
    );
}

#[test]
fn chosen_nodes() {
    let mut db = Db::with("CREATE TABLE e AS SELECT n AS source, n + 1 AS target FROM generate_series(1, 99999) n");
    assert_eq!(
        db.rows("SELECT node, avg_distance FROM closeness_exact('e', ARRAY[100000, 1, 1])"),
        ["1|50000", "100000|50000"]
    );
    assert_eq!(db.rows("SELECT node FROM closeness_exact('e', ARRAY['5']) UNION ALL SELECT node FROM closeness_exact('e', ARRAY[6.0])"), ["5", "6"]);
    assert!(db.rows("SELECT * FROM closeness_exact('e', '{}'::int[])").is_empty());
}

#[test]
fn a_star_is_wholly_centralized() {
    let mut db = Db::with("CREATE TABLE e AS SELECT 0 AS source, n AS target FROM generate_series(1, 9) n");
    assert_close(
        &db.floats("SELECT centralization, distance_sum, median_node FROM closeness_summary('e')"),
        &[1.0, 81.0, 0.0],
    );
    assert_close(
        &db.floats("SELECT centralization, distance_sum, components FROM closeness_summary('e', direction => 'out')"),
        &[1.0, 9.0, 1.0],
    );
}

#[test]
fn an_empty_table_gives_no_rows() {
    let mut db = Db::with(
        "CREATE TABLE e (source int, target int, metres real); CREATE TABLE t (source text, target text, metres real)",
    );
    for table in ["e", "t"] {
        for call in scoring_calls() {
            assert!(db.rows(&format!("SELECT * FROM {call}edges => '{table}')")).is_empty());
        }
        for call in GRAPH_CALLS.iter() {
            for cost in ["NULL", "'metres'"] {
                let rows = db.rows(&format!("SELECT * FROM {call}edges => '{table}', cost => {cost})"));
                assert!(rows.len() <= 1, "{call}");
            }
        }
        assert_eq!(
            db.value(&format!("SELECT * FROM closeness_summary('{table}')")),
            "0|0|0|0|0|NULL|0|NULL|NULL|NULL"
        );
        assert_eq!(
            db.value(&format!(
                "SELECT closeness_refresh(closeness_create('of_{table}', '{table}', options => '{{\"allow_empty\": true}}'))"
            )),
            "0"
        );
    }
}

#[test]
fn every_method_is_reachable_and_seeded() {
    let mut db = Db::with(&format!(
        "{KARATE}; CREATE TABLE e AS {}; CREATE TABLE shuffled AS SELECT * FROM e ORDER BY md5(e::text)",
        grid(30)
    ));
    let methods = [
        "'calibrated'",
        "'hybrid'",
        "'hybrid', options => '{\"epsilon\": 0.9}'",
        "'hybrid', options => '{\"adaptive\": true}'",
        "'pps'",
        "'sampling'",
        "'pivoting'",
        "'pivot_upper_bound'",
        "'reachability', direction => 'in'",
    ];
    let mut seen = Vec::new();
    for method in methods {
        let call = |table: &str, seed: i64| {
            format!("SELECT closeness FROM closeness('{table}', 20, {method}, cost => 'minutes', seed => {seed})")
        };
        let scores = db.floats(&call("e", -1));
        assert_close(
            &db.floats(&format!(
                "SET pg_closeness.threads = 1; {}; RESET pg_closeness.threads",
                call("shuffled", -1)
            )),
            &scores,
        );
        assert_ne!(db.floats(&call("e", 2)), scores);
        assert!(!seen.contains(&scores), "{method} repeats another method");
        seen.push(scores);
    }
    assert_close(
        &db.floats("SELECT closeness FROM closeness_exact('karate', ARRAY[1, 34])"),
        &[33.0 / 58.0, 33.0 / 60.0],
    );
}

#[test]
fn the_median_has_the_least_weighted_distance_sum() {
    let mut db = Db::with(
        "CREATE TABLE e (u, v, metres) AS VALUES (1, 2, 100), (2, 3, 100);
         CREATE TABLE n (id, people, at) AS VALUES (1, 100, point(0, 0)), (2, 1, point(100, 0)), (3, 1, point(200, 0))",
    );
    let graph = "closeness_summary('e', cost => 'metres', nodes => 'n', node_weight => 'people')";
    for call in [graph, "closeness_points_summary('n', node_weight => 'people')"] {
        assert_eq!(db.value(&format!("SELECT median_node FROM {call}")), "1");
    }
}
