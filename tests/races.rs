//! A call reads and writes what it should while other sessions change things. Locks order the steps.

use crate::support::{Db, Pending};

const PATH: &str = "SELECT n, n + 1 FROM generate_series(1, 9) n";
/// `gate()` waits for whoever holds the advisory lock 1.
const SETUP: &str = "
    CREATE TABLE e (source int, target int); INSERT INTO e VALUES (1, 2); CREATE VIEW v AS TABLE e;
    CREATE TABLE p (LIKE e) PARTITION BY RANGE (source); CREATE TABLE p1 PARTITION OF p DEFAULT; INSERT INTO p TABLE e;
    CREATE VIEW ids AS SELECT source AS id, point(source, 0) FROM p;
    CREATE FUNCTION gate() RETURNS bool LANGUAGE sql AS 'SELECT pg_advisory_lock_shared(1); SELECT pg_advisory_unlock_shared(1)'";

fn with_tables() -> Db {
    Db::with(SETUP)
}

/// Each call, the table that it reads in the end, and its rows once that holds the path.
const CALLS: [(&str, &str, &str); 8] = [
    ("closeness('e')", "e", "10"),
    ("closeness('v')", "e", "10"),
    ("closeness(query => 'TABLE e')", "e", "10"),
    ("closeness(query => 'SELECT * FROM v WHERE source > 0')", "e", "10"),
    ("closeness('p')", "p1", "10"),
    ("closeness(query => 'TABLE p')", "p1", "10"),
    ("closeness(query => 'SELECT 1 u, 2 v', nodes => 'ids')", "p1", "9"),
    ("closeness_points('ids')", "p1", "9"),
];

#[test]
fn a_call_behind_a_reload_sees_the_new_rows() {
    let mut db = with_tables();
    for (call, table, rows) in CALLS {
        for empty in ["TRUNCATE #", "LOCK #; DELETE FROM #"] {
            db.run(&format!("DELETE FROM {table} WHERE source > 1"));
            db.run(&format!(
                "BEGIN; {}; INSERT INTO {table} {PATH}",
                empty.replace('#', table)
            ));
            let waiting = db.another().until_blocked(&format!("SELECT count(*) FROM {call}"));
            db.run("COMMIT");
            assert_eq!(waiting.outcome().unwrap(), [rows], "{call} behind {empty}");
        }
    }
    db.run("DROP VIEW v");
    let anew = format!("CREATE TABLE e (source, target) AS {PATH}");
    for reload in [
        format!("INSERT INTO e {PATH}; ALTER TABLE e ALTER source TYPE bigint"),
        format!("LOCK e; INSERT INTO e {PATH}"),
        format!("DROP TABLE e; {anew}"),
        format!("ALTER TABLE e RENAME TO old; {anew}"),
    ] {
        db.run("DELETE FROM e WHERE source > 1");
        db.run(&format!("BEGIN; {reload}"));
        // The call that names the table must run first, because only it can follow the name during the wait.
        let twice =
            "closeness('e') a, LATERAL closeness_harmonic(query => 'TABLE e', seed => a.node) b WHERE a.node = b.node";
        let waiting = db.another().until_blocked(&format!("SELECT count(*) FROM {twice}"));
        db.run("COMMIT");
        assert_eq!(waiting.outcome().unwrap(), ["10"], "{reload}");
    }
}

/// Starts a statement that has its snapshot, and makes its call only once the gate opens.
fn behind_gate(db: &mut Db, call: &str) -> Pending {
    db.run("SELECT pg_advisory_lock(1)");
    db.another().until_blocked(&format!(
        "SELECT CASE WHEN gate() THEN (SELECT count(*) FROM {call}) END"
    ))
}

const OPEN_GATE: &str = "SELECT pg_advisory_unlock(1)";

#[test]
fn a_call_keeps_its_statements_snapshot_unless_that_has_lost_the_rows() {
    let mut db = with_tables();
    let waiting = behind_gate(&mut db, "closeness('e')");
    db.run("INSERT INTO e VALUES (2, 3)");
    db.run(OPEN_GATE);
    assert_eq!(waiting.outcome().unwrap(), ["2"]);
    for (call, table, rows) in CALLS {
        let waiting = behind_gate(&mut db, call);
        db.run(&format!("TRUNCATE {table}; INSERT INTO {table} {PATH}"));
        db.run(OPEN_GATE);
        assert_eq!(waiting.outcome().unwrap(), [rows], "{call}");
    }
}

#[test]
fn a_fixed_snapshot_fails_rather_than_read_a_reloaded_table_as_empty() {
    let mut db = with_tables();
    let begin = "ROLLBACK; BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1";
    let mut reader = db.another();
    for (call, table, _) in CALLS {
        reader.run(begin);
        db.run(&format!("TRUNCATE {table}; INSERT INTO {table} {PATH}"));
        reader.run(&format!("INSERT INTO {table} VALUES (1, 2)"));
        reader.fails(&format!("SELECT {call}"), "40001", &[table, "reloaded"]);
    }
    for harmless in [
        "VACUUM FULL p1",
        "CREATE TABLE p2 PARTITION OF p FOR VALUES FROM (50) TO (99); INSERT INTO p VALUES (50, 1)",
    ] {
        reader.run(begin);
        db.run(harmless);
        assert_eq!(reader.value("SELECT count(*) FROM closeness('p')"), "10");
    }
    reader.run(begin);
    db.run("CREATE TABLE child () INHERITS (e); INSERT INTO child VALUES (50, 1)");
    assert_eq!(reader.value("SELECT count(*) FROM closeness('e')"), "10");
    reader.run(begin);
    db.run(&format!(
        "DROP TABLE p1; CREATE TABLE p1 PARTITION OF p DEFAULT; INSERT INTO p {PATH}"
    ));
    reader.fails("SELECT closeness('p')", "40001", &["p1"]);
}

#[test]
fn a_call_sees_its_own_transaction_but_not_its_own_statement() {
    let mut db = with_tables();
    for level in ["READ COMMITTED", "REPEATABLE READ"] {
        db.run(&format!(
            "BEGIN ISOLATION LEVEL {level}; TRUNCATE e; INSERT INTO e {PATH}"
        ));
        let sql = "WITH more AS (INSERT INTO e VALUES (1, 99) RETURNING 1) SELECT (TABLE more), (SELECT count(*) FROM closeness('e'))";
        assert_eq!(
            db.rows(&format!("{sql}; SELECT count(*) FROM closeness('e'); ROLLBACK")),
            ["1|10", "11"]
        );
    }
}

#[test]
fn edges_and_nodes_come_from_one_snapshot() {
    let mut db = with_tables();
    db.run("CREATE VIEW slow AS SELECT * FROM ids WHERE gate(); SELECT closeness_create('r', 'e', nodes => 'slow')");
    for call in [
        "count(*) FROM closeness('e', nodes => 'slow')",
        "closeness_refresh('r')",
    ] {
        db.run("DELETE FROM e WHERE source > 1; SELECT pg_advisory_lock(1)");
        let waiting = db.another().until_blocked(&format!("SELECT {call}"));
        db.run("INSERT INTO e VALUES (2, 3)");
        db.run(OPEN_GATE);
        assert_eq!(waiting.outcome().unwrap(), ["2"]);
    }
}

#[test]
fn a_refresh_behind_a_partitions_reload_keeps_users_rows() {
    let mut db = with_tables();
    db.run("SELECT closeness_create('r', query => 'TABLE p'); CREATE TABLE notes (node int REFERENCES r ON DELETE CASCADE); INSERT INTO notes VALUES (1)");
    db.run(&format!("BEGIN; TRUNCATE p1; INSERT INTO p1 {PATH}"));
    let waiting = db.another().until_blocked("SELECT closeness_refresh('r')");
    db.run("COMMIT");
    assert_eq!(waiting.outcome().unwrap(), ["10"]);
    assert_eq!(db.value("TABLE notes"), "1");
}

#[test]
fn renaming_a_schema_gives_no_rights() {
    let mut db = with_tables();
    let (role, mut user) = db.new_user("owner");
    db.run(&format!(
        "CREATE SCHEMA app AUTHORIZATION {role}; CREATE TABLE app.t AS TABLE e; GRANT CREATE ON DATABASE {} TO {role}",
        db.name
    ));
    user.run("CREATE VIEW slow AS SELECT 1 AS id WHERE gate(); SELECT pg_advisory_lock(1)");
    let waiting = db
        .as_user(&role)
        .until_blocked("SELECT node FROM closeness('app.t', nodes => 'slow')");
    user.run("ALTER SCHEMA app RENAME TO old; CREATE SCHEMA app; CREATE TABLE app.t (source int, target int)");
    user.run(OPEN_GATE);
    assert_eq!(waiting.outcome().unwrap_err().code, "42501");
}

#[test]
fn a_result_table_is_written_wherever_its_schema_has_gone() {
    let mut db = with_tables();
    db.run("CREATE SCHEMA s; CREATE VIEW slow AS SELECT * FROM e WHERE gate(); SELECT closeness_create('s.r', 'slow')");
    db.run("INSERT INTO e VALUES (2, 3); SELECT pg_advisory_lock(1)");
    let waiting = ["closeness_refresh('s.r')", "closeness_create('s.new', 'slow')"]
        .map(|call| db.another().until_blocked(&format!("SELECT {call}::text")));
    db.run("ALTER SCHEMA s RENAME TO moved; CREATE SCHEMA s; CREATE TABLE s.r (LIKE moved.r); INSERT INTO s.r VALUES (7, 1, 0, 0, 0, 0)");
    db.run(OPEN_GATE);
    assert_eq!(waiting.map(|call| call.outcome().unwrap().concat()), ["3", "moved.new"]);
    assert_eq!(
        db.rows("SELECT count(*) FROM moved.r; SELECT node FROM s.r"),
        ["3", "7"]
    );
}

#[test]
fn a_writer_can_refresh_while_ddl_waits_for_it() {
    let mut db = with_tables();
    db.run("SELECT closeness_create('r', 'e')");
    db.run("BEGIN; DELETE FROM r");
    let waiting = db.another().until_blocked("ALTER TABLE r ADD note text");
    assert_eq!(db.value("SELECT closeness_refresh('r')"), "2");
    db.run("COMMIT");
    waiting.outcome().unwrap();
}
