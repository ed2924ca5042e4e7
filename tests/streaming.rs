//! Large results skip the tuple store, and must behave as if they did not.

use crate::support::{Cluster, Db, Process, grid, wait_until};

const CALL: &str = "closeness_hybrid('e', 20)";
const COLUMNS: &str = "node, node_text, closeness, avg_distance, reach, rel_error";

/// No result of `e` fits a tuple store here.
fn without_temporary_files() -> Db {
    let mut db = Db::with(&format!("CREATE TABLE e AS {}", grid(70)));
    // With ordinality, the rows go through the store.
    db.run(&format!(
        "CREATE TABLE stored AS SELECT {COLUMNS} FROM {CALL} WITH ORDINALITY"
    ));
    db.run("SET work_mem = 64; SET temp_file_limit = 0");
    db
}

#[test]
fn rows_need_no_file_from_a_sessions_first_call_on() {
    let mut db = without_temporary_files().another();
    db.run("SET work_mem = 64; SET temp_file_limit = 0");
    for query in [
        "SELECT * FROM # AS c",
        "SELECT c FROM # AS c WHERE node % 7 = 3",
        "SELECT node_text || 'x', closeness * 2 FROM # AS c WHERE node > 4000 LIMIT 5",
        "WITH all_rows AS MATERIALIZED (SELECT * FROM # AS c WHERE node < 9) TABLE all_rows",
        "SELECT (SELECT max(closeness) FROM # AS c), (SELECT count(*) FROM # AS c WHERE node < 0)",
    ] {
        assert_eq!(
            db.rows(&query.replace('#', CALL)),
            db.rows(&query.replace('#', "stored")),
            "{query}"
        );
    }
    db.fails(
        &format!("SELECT * FROM {CALL} WITH ORDINALITY"),
        "53400",
        &["temp_file_limit"],
    );
    db.fails(&format!("SELECT 1 / (node - 4000) FROM {CALL}"), "22012", &[]);
}

#[test]
fn ids_of_every_kind_and_length_arrive() {
    let mut db = Db::with(&format!("CREATE TABLE e AS {}", grid(70)));
    for id in [
        "repeat('é', # % 90) || #",
        "md5(#::text)::uuid",
        "date '2000-01-01' + #",
    ] {
        let edges = format!(
            "SELECT {} u, {} v FROM e",
            id.replace('#', "source"),
            id.replace('#', "target")
        );
        for function in [
            "closeness(",
            "closeness_harmonic(",
            "closeness_local(radii => '{0,2}', ",
        ] {
            let call = format!("{function}query => $${edges}$$)");
            // In a select list, the rows go through the store.
            let sources = [
                call.clone(),
                format!("(SELECT (c).* FROM (SELECT {call} c OFFSET 0) s) c"),
            ];
            let [streamed, stored] =
                sources.map(|source| db.rows(&format!("SELECT node, node_text, closeness::float4 FROM {source}")));
            assert!(streamed.len() >= 4900 && streamed == stored, "{call}");
        }
    }
}

#[test]
fn a_cursor_moves_as_over_a_table() {
    let mut db = without_temporary_files();
    db.run("RESET temp_file_limit; BEGIN");
    for (name, source) in [("ours", CALL), ("plain", "stored")] {
        db.run(&format!(
            "DECLARE {name} SCROLL CURSOR WITH HOLD FOR SELECT * FROM {source} WHERE node % 3 <> 1"
        ));
    }
    let moves =
        "2, PRIOR, PRIOR, PRIOR, NEXT, LAST, NEXT, NEXT, BACKWARD 3, FIRST, ABSOLUTE 900, RELATIVE -7, BACKWARD ALL, 5";
    for end in ["COMMIT", "CLOSE ALL"] {
        for step in moves.split(", ") {
            assert_eq!(
                db.rows(&format!("FETCH {step} FROM ours")),
                db.rows(&format!("FETCH {step} FROM plain")),
                "{step}"
            );
        }
        db.run(end);
    }
}

#[test]
fn a_rescan_repeats_the_rows_unless_the_arguments_changed() {
    let mut db = without_temporary_files();
    db.run("CREATE SEQUENCE calls");
    let counted = "closeness_hybrid('e', 20 + 0 * nextval('calls')::int)";
    let below = format!("SELECT (SELECT count(*) FROM {counted} WHERE node < n) FROM unnest(ARRAY[4500, 7, 300]) n");
    assert_eq!(db.rows(&below), ["4500", "7", "300"]);
    assert_eq!(db.value("SELECT currval('calls')"), "1");

    // Large and small results take turns.
    let edges = "format('SELECT 0 u, generate_series(1, %s) v', n)";
    let sizes = format!(
        "SELECT (SELECT count(*) FROM closeness(query => {edges})) FROM unnest(ARRAY[5000, 3, 6000, 0, 5000]) n"
    );
    assert_eq!(db.rows(&sizes), ["5001", "4", "6001", "0", "5001"]);
}

#[test]
fn unread_rows_hold_a_share_of_the_total_until_their_query_ends() {
    let cluster = Cluster::with_total_memory("cursors", "32MB");
    let mut witness = cluster.connect("postgres");
    witness.run(&format!(
        "CREATE TABLE e AS {}; SET work_mem = 64; SET temp_file_limit = 0",
        grid(150)
    ));
    let count = format!("SELECT count(*) FROM {CALL}");
    for end in [
        "CLOSE ALL",
        "SELECT 1 / 0",
        "ROLLBACK TO before",
        "SELECT pg_terminate_backend(pg_backend_pid())",
    ] {
        let mut holder = cluster.connect("postgres");
        let process = holder.process();
        holder.run("BEGIN; SAVEPOINT before");
        // Together they would take all of it, so the later ones go to files.
        (0..40).for_each(|name| {
            holder.run(&format!(
                "DECLARE c{name} CURSOR FOR SELECT * FROM {CALL}; MOVE c{name}"
            ))
        });
        witness.fails(&count, "53400", &["temp_file_limit"]);
        if holder.attempt(end).is_err_and(|refusal| refusal.code != "22012") {
            wait_until("the session is gone", || process.has_exited());
        }
        assert_eq!(witness.value(&count), "22500", "{end}");
    }
}

#[test]
fn a_session_that_is_terminated_amid_its_rows_gives_them_back() {
    let cluster = Cluster::with_total_memory("readers", "32MB");
    let mut witness = cluster.connect("postgres");
    witness.run(&format!("CREATE TABLE e AS {}; CREATE SEQUENCE scans", grid(150)));
    witness.run("SET work_mem = 64; SET temp_file_limit = 0");
    let rescan = format!("(SELECT count(*) FROM {CALL} WHERE node < n)");
    // A few lost results would fill the share that may be kept.
    for _ in 0..16 {
        witness.run("ALTER SEQUENCE scans RESTART");
        let mut reader = cluster.connect("postgres");
        let process = reader.process();
        let query = reader.in_background(&format!(
            "SELECT {rescan}, nextval('scans') FROM generate_series(1, 100000) n"
        ));
        witness.wait_for("(SELECT last_value > 1 FROM scans)");
        witness.run(&format!("SELECT pg_terminate_backend({})", process.0));
        assert!(query.join().unwrap().1.is_err());
        wait_until("the session is gone", || process.has_exited());
    }
    assert_eq!(witness.value(&format!("SELECT count(*) FROM {CALL}")), "22500");
}

#[test]
fn a_session_that_is_terminated_while_it_plans_gives_its_rows_back() {
    let cluster = Cluster::with_total_memory("planners", "32MB");
    let mut witness = cluster.connect("postgres");
    witness.run(&format!(
        "CREATE TABLE e AS {}; ANALYZE e; SET work_mem = 64; SET temp_file_limit = 0; SELECT pg_advisory_lock(1);
         CREATE FUNCTION first_node() RETURNS bigint STABLE LANGUAGE sql
         AS $$SELECT min(node) FROM {CALL} WHERE pg_advisory_lock_shared(1 + 0 * node)::text = ''$$",
        grid(150)
    ));
    for _ in 0..16 {
        let waiting = cluster
            .connect("postgres")
            .until_blocked("EXPLAIN SELECT FROM e WHERE source < first_node()");
        let process = Process(waiting.process.0);
        witness.run(&format!("SELECT pg_terminate_backend({})", process.0));
        assert!(waiting.outcome().is_err());
        wait_until("the session is gone", || process.has_exited());
    }
    assert_eq!(witness.value(&format!("SELECT count(*) FROM {CALL}")), "22500");
}

#[test]
fn the_shortcuts_can_be_switched_off() {
    let mut db = without_temporary_files();
    let reads_pages = |db: &mut Db| {
        db.run(
            "SET client_min_messages = debug1; SELECT count(*) FROM closeness_summary('e'); RESET client_min_messages",
        );
        db.notices().concat().contains("page by page")
    };
    let rows = db.rows(&format!("SELECT * FROM {CALL}"));
    assert!(reads_pages(&mut db));
    db.run("SET pg_closeness.enable_streaming = off; SET pg_closeness.enable_page_scan = off");
    assert!(!reads_pages(&mut db));
    db.fails(&format!("SELECT * FROM {CALL}"), "53400", &["temp_file_limit"]);
    assert_eq!(db.rows(&format!("RESET temp_file_limit; SELECT * FROM {CALL}")), rows);
}

#[test]
fn a_function_is_ours_by_its_address_and_not_by_its_name() {
    let mut db = without_temporary_files();
    db.run("ALTER FUNCTION closeness_hybrid RENAME TO central");
    assert_eq!(db.value("SELECT count(*) FROM central('e', 20)"), "4900");
}

#[test]
fn a_rescan_of_a_paged_result_does_not_search_again_each_time() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; CREATE TABLE spots AS SELECT n * 30 AS node FROM generate_series(1, 1300) n;
        CREATE TABLE radii (m) AS VALUES (5), (10), (20), (40), (80); ANALYZE",
        grid(200)
    ));
    let call = "closeness_distances('e', 'spots', 'spots')";
    let mut counts_and_searches =
        |query: &str| (db.rows(query), db.floats("SELECT searches FROM closeness_last_call")[0]);
    let (expected, once) = counts_and_searches(&format!(
        "WITH d AS MATERIALIZED (SELECT * FROM {call}) SELECT (SELECT count(*) FROM d WHERE distance <= m) FROM radii ORDER BY m"
    ));
    let joined = format!("SELECT count(distance) FROM radii LEFT JOIN {call} ON distance <= m GROUP BY m ORDER BY m");
    assert_eq!(counts_and_searches(&joined), (expected.clone(), once));
    // Nothing tells a subquery's scan beforehand that it will start over.
    let nested = format!("SELECT (SELECT count(*) FROM {call} WHERE distance <= m) FROM radii ORDER BY m");
    assert_eq!(counts_and_searches(&nested), (expected, 2.0 * once));
}
