mod cluster;
mod db;
mod process;

use std::time::{Duration, Instant};

pub use cluster::Cluster;
pub use db::{Db, Pending};
pub use process::Process;

pub const KARATE: &str = include_str!("../../examples/karate.sql");

/// Every function that reads a graph, with arguments that make it estimate where it can.
pub const GRAPH_CALLS: [&str; 9] = [
    "closeness(k => 9, ",
    "closeness_hybrid(k => 9, ",
    "closeness_directed(k => 9, ",
    "closeness_exact(",
    "closeness_decay(k => 9, decay => 'exponential', method => 'rrb', ",
    "closeness_harmonic(",
    "closeness_local(radius => 2, ",
    "closeness_top(",
    "closeness_summary(",
];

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
        assert!(start.elapsed() < Duration::from_secs(200), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64]) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * b.abs();
    assert!(actual.len() == expected.len() && actual.iter().zip(expected).all(close), "{actual:?} is not {expected:?}");
}
