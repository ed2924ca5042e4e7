mod case;
mod cluster;
mod db;
mod process;

use std::sync::LazyLock;
use std::time::{Duration, Instant};

pub use case::{Case, table};
pub use cluster::Cluster;
pub use db::{Db, Pending};
pub use process::Process;

pub const KARATE: &str = include_str!("../../examples/karate.sql");

/// The start of a call of every function that takes `edges` and returns rows, as the catalog lists them.
pub static GRAPH_CALLS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let functions = "SELECT proname FROM pg_proc WHERE proname LIKE 'closeness%' AND proretset AND 'edges' = proargnames[1] ORDER BY 1";
    Db::new()
        .rows(functions)
        .iter()
        .map(|name| format!("{name}({}", own_arguments(name)))
        .collect()
});

/// What a function needs beside the graph, and what makes it estimate where it can.
fn own_arguments(function: &str) -> &'static str {
    match function {
        "closeness" | "closeness_hybrid" | "closeness_directed" | "closeness_betweenness" => "k => 9, ",
        "closeness_decay" => "k => 9, decay => 'exponential', scale => 1, method => 'rrb', ",
        "closeness_local" => "radius => 2, ",
        "closeness_group" | "closeness_distances" => "n => 1, ",
        "closeness_routes" => "n => 2, ",
        "closeness_flows" => "k => 9, ",
        "closeness_nearest" => r#"members => '{}'::int[], "#,
        "closeness_partitioned" => "partition_by => 'source', ",
        _ => "",
    }
}

/// Those that give a row with a `closeness` for each node, or for the best.
pub fn scoring_calls() -> impl Iterator<Item = &'static String> {
    let others = [
        "summary",
        "memory",
        "group",
        "nearest",
        "partitioned",
        "distances",
        "access",
        "components",
        "eccentricity",
        "diameter",
        "distribution",
        "betweenness",
        "path",
        "routes",
        "flows",
    ];
    GRAPH_CALLS
        .iter()
        .filter(move |call| !others.iter().any(|name| call.contains(name)))
}

/// A query for the edges of a square grid, with costs.
pub fn grid(side: usize) -> String {
    format!(
        "SELECT n AS source, n + step AS target, 1 + (n * 7 + step) % 5 AS minutes
         FROM generate_series(0, {side} * {side} - 1) n, unnest(ARRAY[1, {side}]) step
         WHERE n + step < {side} * {side} AND (step > 1 OR n % {side} < {side} - 1)"
    )
}

/// Polls until `done`. The limit only keeps a failure from hanging.
#[track_caller]
pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(
            start.elapsed() < Duration::from_secs(200),
            "gave up waiting until {what}"
        );
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64]) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * b.abs();
    assert!(
        actual.len() == expected.len() && actual.iter().zip(expected).all(close),
        "{actual:?} is not {expected:?}"
    );
}
