//! The functions wherever SQL may put them.

use crate::support::{Db, KARATE, assert_close, grid};

#[test]
fn eight_sessions_at_once() {
    let mut db = Db::with(&format!("CREATE TABLE e AS {}", grid(120)));
    let call =
        |seed: usize| format!("SELECT round(sum(closeness)::numeric, 9) FROM closeness_hybrid('e', seed => {seed})");
    let running: Vec<_> = (0..8).map(|seed| db.another().in_background(&call(seed))).collect();
    for (seed, session) in running.into_iter().enumerate() {
        assert_eq!(session.join().unwrap().1.unwrap(), db.rows(&call(seed)));
    }
}

#[test]
fn limits_cursors_laterals_and_nesting() {
    let mut db = Db::with(KARATE);
    assert_eq!(db.value("SELECT node FROM closeness('karate') LIMIT 1"), "1");
    assert_eq!(db.value("SELECT (closeness('karate')).node LIMIT 1"), "1");
    db.run("BEGIN; DECLARE c SCROLL CURSOR WITH HOLD FOR SELECT node FROM closeness('karate')");
    assert_eq!(
        db.rows("FETCH 2 FROM c; FETCH LAST FROM c; COMMIT; FETCH PRIOR FROM c"),
        ["1", "2", "34", "33"]
    );
    assert_eq!(
        db.rows(
            "SELECT count(*) FROM generate_series(1, 3) n, LATERAL closeness_top('karate', n) GROUP BY n ORDER BY n"
        ),
        ["1", "2", "3"]
    );
    db.run("PREPARE p (regclass, int) AS SELECT count(*) FROM closeness_top($1, $2)");
    (1..9).for_each(|n| assert_eq!(db.value(&format!("EXECUTE p('karate', {n})")), n.to_string()));
    let nested =
        "SELECT closeness FROM closeness(query => $$SELECT 0 AS u, node AS v FROM closeness_top('karate', 2)$$)";
    assert_close(&db.floats(nested), &[1.0, 2.0 / 3.0, 2.0 / 3.0]);
    let caught = "DO $$ BEGIN PERFORM closeness('karate', cost => 'x'); EXCEPTION WHEN undefined_column THEN INSERT INTO karate VALUES (1, 99); END $$";
    assert_eq!(
        db.rows(&format!("{caught}; SELECT count(*) FROM closeness('karate')")),
        ["35"]
    );
}

#[test]
fn a_call_sees_its_transaction_and_works_read_only() {
    let mut db = Db::with(KARATE);
    let count = "SELECT count(*) FROM closeness('karate')";
    assert_eq!(
        db.value(&format!("BEGIN; INSERT INTO karate VALUES (1, 99); {count}")),
        "35"
    );
    assert_eq!(
        db.another()
            .value(&format!("BEGIN READ ONLY ISOLATION LEVEL SERIALIZABLE; {count}")),
        "34"
    );
    db.run("INSERT INTO karate VALUES (1, 98); COMMIT");
}

#[test]
fn a_parallel_query_feeds_the_scan() {
    let mut db = Db::with(&format!("CREATE TABLE e AS {}", grid(200)));
    db.run("SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0");
    assert_eq!(
        db.value("SELECT count(*) FROM closeness_hybrid(query => 'SELECT * FROM e WHERE minutes > 0')"),
        "40000"
    );
    db.fails(
        "SELECT closeness(query => 'SELECT source u, target / (source - 39000) v FROM e')",
        "22012",
        &[],
    );
}
