//! Memory: the budget, the system's refusal, and leaks.

use crate::support::{Cluster, Db, GRAPH_CALLS, Process, grid, wait_until};

#[test]
fn the_budget_refuses_a_call_and_says_by_how_much() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; SET pg_closeness.max_memory = '2MB'",
        grid(300)
    ));
    let words = ["needs at least", "allows 2 MB", "pg_closeness.max_memory"];
    for call in GRAPH_CALLS.iter().filter(|call| !call.contains("memory")) {
        db.fails(&format!("SELECT {call}edges => 'e')"), "53400", &words);
    }
    for id in [
        "generate_series(1, 1e18::int8)",
        "md5(generate_series(1, 1e18::int8)::text)",
    ] {
        db.fails(
            &format!("SELECT closeness(query => 'SELECT n u, n v FROM (SELECT {id} n) s')"),
            "53400",
            &words,
        );
    }
    db.fails("SELECT closeness('e', 2147483647, 'calibrated')", "53400", &words);
    db.run("CREATE TABLE words AS SELECT n AS id, repeat(md5(n::text), 9) AS word FROM generate_series(1, 20000) n");
    db.fails(
        "SELECT closeness_points('words', distance => 'strpos')",
        "53400",
        &words,
    );
    assert_eq!(
        db.value("SELECT count(*) FROM closeness_hybrid(query => 'SELECT 1 u, 2 v', k => 2147483647)"),
        "2"
    );
}

#[test]
fn a_huge_id_is_refused() {
    let mut db = Db::with("CREATE TABLE e AS SELECT repeat('a', 30000000) source, repeat('b', 65536) target");
    for function in ["closeness", "closeness_memory"] {
        db.fails(&format!("SELECT {function}('e')"), "54000", &["30000000 bytes", "md5"]);
    }
    db.run("UPDATE e SET source = 'a'");
    assert_eq!(db.value("SELECT max(length(node_text)) FROM closeness('e')"), "65536");
}

#[test]
fn only_superusers_set_the_budget() {
    let (_, mut user) = Db::new().new_user("plain");
    user.run("SELECT closeness(query => 'SELECT 1 u, 2 v'); SET pg_closeness.threads = 1000; SET pg_closeness.progress_interval = 0");
    user.fails("SET pg_closeness.max_memory = '1TB'", "42501", &[]);
    user.fails("SET pg_closeness.max_threads = 9", "42501", &[]);
    user.fails("SET pg_closeness.max_total_memory = '1TB'", "55P02", &[]);
    assert_eq!(
        user.value("SELECT count(*) FROM closeness(query => 'SELECT 1 u, 2 v')"),
        "2"
    );
}

/// A call that holds about 8 bytes a row, and then waits for whoever has the advisory lock 1.
fn holding(rows: usize) -> String {
    let edges = format!("SELECT generate_series(1, {rows}) % 9 u, 1 v");
    format!(
        "SELECT count(*) FROM closeness(query => '{edges} UNION ALL SELECT 1, length(pg_advisory_xact_lock_shared(1)::text)')"
    )
}

#[test]
fn max_threads_caps_what_a_session_asks_for() {
    let mut db = Db::with("SELECT pg_advisory_lock(1)");
    let mut session = db.another();
    session.run("SET pg_closeness.max_threads = 1; SET pg_closeness.threads = 8");
    let waiting = session.until_blocked(&holding(9));
    assert_eq!(waiting.process.threads(), 2);
    db.run("SELECT pg_advisory_unlock(1)");
    assert_eq!(waiting.outcome().unwrap(), ["9"]);
}

#[test]
fn calls_share_the_total_and_give_it_back_however_they_end() {
    let cluster = Cluster::with_total_memory("shared", "24MB");
    let (mut db, mut witness) = (cluster.connect("postgres"), cluster.connect("postgres"));
    db.fails(&holding(4_000_000), "53400", &["max_total_memory allows 24 MB"]);
    let small = holding(1_000_000);
    for end in ["pg_cancel_backend(#)", "pg_terminate_backend(#)"] {
        db.run("SELECT pg_advisory_lock(1)");
        let holder = db.another().until_blocked(&holding(2_200_000));
        db.fails(&small, "53400", &["other calls hold", "max_total_memory"]);
        let process = Process(holder.process.0);
        witness.run(&format!("SELECT {}", end.replace('#', &process.0.to_string())));
        assert!(holder.outcome().is_err());
        wait_until("the session is gone", || process.has_exited());
        assert_eq!(db.value(&small), "9");
        db.run("SELECT pg_advisory_unlock(1)");
    }
}

#[test]
fn under_pressure_one_call_gets_through() {
    let cluster = Cluster::with_total_memory("crowded", "24MB");
    for _ in 0..5 {
        let sessions = [0; 4].map(|_| cluster.connect("postgres"));
        let outcomes = sessions
            .map(|db| db.in_background(&holding(1_000_000)))
            .map(|call| call.join().unwrap().1);
        assert!(outcomes.iter().any(Result::is_ok), "{outcomes:?}");
        assert!(
            outcomes
                .iter()
                .filter_map(|outcome| outcome.as_ref().err())
                .all(|refusal| refusal.code == "53400")
        );
    }
}

#[test]
fn a_refused_allocation_is_an_error_and_no_restart() {
    let idle = Db::new().process().address_space_kilobytes();
    let cluster = Cluster::with_address_space("cramped", &(idle + 300_000).to_string());
    let (mut db, mut witness) = (cluster.with_extension(), cluster.connect("postgres"));
    db.run(&format!(
        "SET jit = off; SET pg_closeness.threads = 2; CREATE TABLE e AS {}",
        grid(1000)
    ));
    let long_ids = "SELECT n u, n v FROM (SELECT repeat(generate_series(1, 1e18::int8)::text, 50) n) s";
    db.fails(
        &format!("SELECT closeness(query => '{long_ids}')"),
        "53200",
        &["out of memory"],
    );
    db.fails(
        "SELECT closeness('e', 256, 'calibrated', cost => 'minutes')",
        "53200",
        &["out of memory"],
    );
    assert_eq!(
        db.value("SELECT count(*) FROM closeness(query => 'SELECT 1 u, 2 v')"),
        "2"
    );
    assert_eq!(witness.value("SELECT 1"), "1");
}

#[test]
fn memory_is_flat_over_many_calls() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS SELECT source::text, target::text, minutes FROM ({}) g",
        grid(25)
    ));
    db.run("CREATE TABLE dots AS SELECT n AS id, point(n, n % 7) FROM generate_series(1, 200) n; SELECT closeness_create('r', 'e')");
    let process = db.process();
    let mut after_rounds = |rounds: usize| {
        for _ in 0..rounds {
            GRAPH_CALLS
                .iter()
                .for_each(|call| db.run(&format!("SELECT count(*) FROM {call}edges => 'e', cost => 'minutes')")));
            db.run("SELECT count(*) FROM closeness_points('dots', 10); SELECT closeness_refresh('r')");
            db.fails(
                "SELECT closeness(query => 'SELECT source u, target v, 600 - source::int c FROM e', cost => 'c')",
                "22023",
                &[],
            );
            db.fails(
                "SELECT closeness(query => 'SELECT source::int u, 1 / (600 - source::int) v FROM e')",
                "22012",
                &[],
            );
        }
        process.private_kilobytes()
    };
    let (warm, later) = (after_rounds(30), after_rounds(200));
    assert!(later < warm + 2500, "from {warm} kB to {later} kB");
}

#[test]
fn endless_recursion_ends() {
    let mut db = Db::with(
        "CREATE VIEW e AS SELECT 1::int8 u, 2::int8 v; CREATE OR REPLACE VIEW e AS SELECT node u, node v FROM closeness('e')",
    );
    db.fails("SELECT closeness('e')", "54001", &["nested"]);
}

#[test]
fn limits_hold_if_the_library_first_loads_in_a_parallel_query() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {};
         CREATE FUNCTION wrapped() RETURNS bigint PARALLEL RESTRICTED LANGUAGE plpgsql
         AS 'BEGIN RETURN (SELECT count(*) FROM closeness(query => ''SELECT 1 u, 2 v'')); END'",
        grid(100)
    ));
    db.run(&format!(
        "ALTER DATABASE {} SET pg_closeness.max_memory = '7MB'",
        db.name
    ));
    let mut fresh = db.another();
    fresh.run("SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0");
    let query = "SELECT count(*), wrapped() FROM e";
    assert!(fresh.rows(&format!("EXPLAIN {query}")).concat().contains("Gather"));
    assert_eq!(
        fresh.rows(&format!("{query}; SHOW pg_closeness.max_memory")),
        ["19800|2", "7MB"]
    );
}

#[test]
fn the_total_holds_after_the_lock_table_has_used_up_the_spare_shared_memory() {
    let cluster = Cluster::with_total_memory("locked_up", "24MB");
    let mut db = cluster.with_extension();
    let use_up = "SELECT pg_advisory_xact_lock(generate_series(1, 10000000))";
    let call = "SELECT count(*) FROM closeness(query => 'SELECT 1 u, 2 v')";
    // The lock table grows in blocks, and leaves a rest. Longer query texts in shared memory use that up.
    let mut query_size = 1024;
    loop {
        db.fails(use_up, "53200", &["out of shared memory"]);
        let rest: u32 = db
            .value("SELECT size FROM pg_shmem_allocations WHERE off IS NOT NULL AND name IS NULL")
            .parse()
            .unwrap();
        if rest < 128 {
            break;
        }
        query_size += 1 + rest / 256;
        assert!(query_size < 2048, "the rest never runs out");
        db.run(&format!("ALTER SYSTEM SET track_activity_query_size = {query_size}"));
        db = cluster.restart();
    }
    assert_eq!((db.value(call), db.notices()), ("2".into(), Vec::new()));
    db.run("SELECT pg_advisory_lock(1)");
    let holder = db.another().until_blocked(&holding(2_200_000));
    db.fails(&holding(1_000_000), "53400", &["other calls hold"]);
    db.run(&format!("SELECT pg_cancel_backend({})", holder.process.0));
    assert!(holder.outcome().is_err());
}

#[test]
fn no_connection_option_lifts_a_limit() {
    let cluster = Cluster::configured("lifted", "pg_closeness.max_memory = 1MB");
    let mut db = cluster.with_extension();
    let (role, mut plain) = db.new_user("plain");
    let call = "SELECT count(*) FROM closeness(query => 'SELECT generate_series(1, 500000) u, 0 v')";
    plain.run("SET pg_closeness.max_memory = '1TB'");
    plain.fails(call, "53400", &["allows 1 MB"]);
    for option in [
        "max_memory=1TB",
        "MAX_MEMORY=",
        "max_threads=0",
        "max_total_memory=1TB",
        "max_cache=1TB",
    ] {
        let mut session = Db::connect_with(
            &cluster.folder(),
            "postgres",
            &role,
            &format!("-c pg_closeness.{option}"),
        );
        for statement in [call, &format!("RESET ALL; {call}"), "TABLE closeness_cache"] {
            session.fails(statement, "42501", &["connection option", "PGOPTIONS"]);
        }
    }
    let in_worker = format!(
        "CREATE FUNCTION wrapped() RETURNS bigint PARALLEL SAFE LANGUAGE plpgsql AS $$BEGIN RETURN ({call}); END$$;
        SELECT set_config(name, 'on', true) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
        SET pg_closeness.max_memory = '1TB'; SELECT wrapped()"
    );
    db.as_user(&role).fails(&in_worker, "25000", &["PARALLEL RESTRICTED"]);
    let mut superuser = Db::connect_with(
        &cluster.folder(),
        "postgres",
        "postgres",
        "-c pg_closeness.max_memory=1GB",
    );
    assert_eq!(superuser.value(call), "500001");
}

#[test]
fn a_view_shows_who_holds_memory_and_a_crash_clears_it() {
    let cluster = Cluster::with_total_memory("watched", "24MB");
    let mut db = cluster.connect("postgres");
    let (_, mut stranger) = db.new_user("stranger");
    db.run("SELECT pg_advisory_lock(1)");
    let holder = db.another().until_blocked(&holding(2_200_000));
    let held = "SELECT pid, bytes BETWEEN 17e6 AND 25e6 FROM closeness_memory_use";
    assert_eq!(
        [db.value(held), stranger.value(held)],
        ["t", "NULL"].map(|bytes| format!("{}|{bytes}", holder.process.0))
    );

    cluster.manage("stop", "immediate");
    cluster.manage("start", "");
    let mut db = cluster.connect("postgres");
    assert_eq!(db.value(&holding(1_000_000)), "9");
    assert_eq!(db.rows(held), [""; 0]);
}
