//! Cancels, timeouts and terminations, with a second session as the witness that nothing restarted.

use crate::support::{Cluster, Db, grid, wait_until};

const ENDLESS: &str = "closeness(query => 'SELECT 1 AS u, generate_series(1, 1e18::int8) % 9 AS v')";
/// Long ids make the numbering and the output take a while.
const LONG_IDS: &str =
    "CREATE TABLE long_ids AS SELECT md5(n::text) AS u, md5((n + 1)::text) AS v FROM generate_series(1, 2000000, 2) n";

fn with_graphs(mut db: Db) -> Db {
    db.run(&format!("CREATE TABLE grid AS {}; CREATE TABLE dots AS SELECT n AS id, point(n, n % 97) FROM generate_series(1, 50000) n", grid(500)));
    db
}

/// Stops each call once it is in its phase. The call repeats, so a missed phase comes round again.
fn stop_each(witness: &mut Db, calls: &[(&str, &str)]) {
    for (call, phase) in calls {
        let repeated = format!("DO $$ BEGIN LOOP PERFORM count(*) FROM {call}; END LOOP; END $$");
        let mut session = witness.another();
        session.run("SELECT closeness(query => 'SELECT 1 u, 2 v')");
        let (process, mut running) = (session.process(), session.in_background(&repeated));
        witness.wait_for_phase(&process, phase);
        witness.run(&format!("SELECT pg_cancel_backend({})", process.0));
        let (session, outcome) = running.join().unwrap();
        assert_eq!(outcome.unwrap_err().code, "57014", "{call}");
        wait_until("the threads are gone", || process.threads() == 1);
        assert!(
            process.private_kilobytes() < 30_000,
            "{call} left {} kB",
            process.private_kilobytes()
        );
        assert_eq!(
            witness.value(&format!(
                "SELECT count(*) FROM closeness_progress WHERE pid = {}",
                process.0
            )),
            "0"
        );

        running = session.in_background(&repeated);
        witness.wait_for_phase(&process, phase);
        witness.run(&format!("SELECT pg_terminate_backend({})", process.0));
        assert!(running.join().unwrap().1.is_err());
        wait_until("the backend has exited", || process.has_exited());
        assert_eq!(
            witness.value(&format!(
                "SELECT count(*) FROM closeness_progress WHERE pid = {}",
                process.0
            )),
            "0"
        );
    }
}

#[test]
fn every_phase_can_be_stopped() {
    let call = "closeness_hybrid('long_ids') WITH ORDINALITY";
    stop_each(
        &mut Db::with(LONG_IDS),
        &[(ENDLESS, "scan"), (call, "scan"), (call, "build"), (call, "output")],
    );
}

#[test]
fn every_search_can_be_stopped() {
    let calls = [
        "closeness_exact('grid')",
        "closeness_exact('grid', cost => 'minutes')",
        "closeness_hybrid('grid', 100000)",
        "closeness('grid', 100000, 'calibrated', cost => 'minutes')",
        "closeness_directed('grid', 100000)",
        "closeness_harmonic('grid', 10000, 'rrb')",
        "closeness_top('grid', 100000)",
        "closeness_summary('grid', 100000)",
        "closeness_group('grid', 500, cost => 'minutes')",
        "closeness_partitioned('grid', 'minutes', method => 'exact')",
        "closeness_points('dots', method => 'exact')",
    ];
    stop_each(&mut with_graphs(Db::new()), &calls.map(|call| (call, "search")));
}

#[test]
fn a_timeout_ends_the_call_and_the_session_goes_on() {
    let mut db = with_graphs(Db::new());
    for call in [ENDLESS, "closeness_exact('grid', cost => 'minutes')"] {
        db.fails(
            &format!("SET statement_timeout = 300; SELECT * FROM {call}"),
            "57014",
            &["statement timeout"],
        );
        assert_eq!(
            db.value("SELECT count(*) FROM closeness(query => 'SELECT 1 u, 2 v')"),
            "2"
        );
    }
}

#[test]
fn a_fast_shutdown_during_a_call_is_clean() {
    let cluster = Cluster::new("shutdown");
    let mut session = with_graphs(cluster.with_extension());
    let process = session.process();
    let running = session.in_background("SELECT * FROM closeness_exact('grid', cost => 'minutes')");
    cluster.connect("postgres").wait_for_phase(&process, "search");
    cluster.manage("stop", "fast");
    assert!(running.join().unwrap().1.is_err());
    let log = cluster.log();
    assert!(
        log.contains("database system is shut down") && !log.contains("signal") && !log.contains("abnormal"),
        "{log}"
    );
}
