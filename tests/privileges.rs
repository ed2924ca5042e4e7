//! A call can do what its caller can, and no more.

use crate::support::{Db, GRAPH_CALLS, KARATE};

#[test]
fn table_and_column_privileges_and_row_security_apply() {
    let mut db = Db::with(&format!("{KARATE}; ALTER TABLE karate ADD secret int DEFAULT 1"));
    let (role, mut user) = db.new_user("reader");
    for call in &*GRAPH_CALLS {
        user.fails(&format!("SELECT {call}edges => 'karate')"), "42501", &["karate"]);
    }
    user.fails(
        "SELECT closeness(query => 'SELECT 1 u, 2 v', nodes => 'karate', node_id => 'source')",
        "42501",
        &[],
    );
    db.run(&format!("GRANT SELECT (source, target) ON karate TO {role}"));
    assert_eq!(user.value("SELECT count(*) FROM closeness('karate')"), "34");
    user.fails("SELECT closeness('karate', cost => 'secret')", "42501", &[]);
    db.run("ALTER TABLE karate ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON karate USING (target <= 3)");
    assert_eq!(user.rows("SELECT node FROM closeness('karate')"), ["1", "2", "3"]);
}

#[test]
fn names_stay_names() {
    let mut db = Db::with(KARATE);
    let attack = "$$target\" FROM karate; DROP TABLE karate; --$$";
    for argument in ["source", "target", "cost", "nodes => 'karate', node_id"] {
        db.fails(
            &format!("SELECT closeness('karate', {argument} => {attack})"),
            "42703",
            &[],
        );
    }
    for distance in [attack, "'- 1; DROP TABLE karate'", "'--'", "'pg_catalog.-/*'"] {
        db.fails(
            &format!("SELECT closeness_points('karate', id => 'source', distance => {distance})"),
            "42883",
            &[],
        );
    }
    let created = db.value("SELECT closeness_create($$x\" (a int); DROP TABLE karate; --$$, 'karate')");
    assert_eq!(
        db.value(&format!("SELECT count(*) FROM {created}, karate")),
        (34 * 78).to_string()
    );
}

#[test]
fn a_query_cannot_write() {
    let mut db = Db::with(&format!(
        "{KARATE}; CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM karate RETURNING 1'"
    ));
    let writes = [
        "DELETE FROM karate RETURNING *",
        "WITH gone AS (DELETE FROM karate RETURNING *) TABLE gone",
        "SELECT * INTO copy FROM karate",
        "SELECT * FROM karate FOR UPDATE",
        "SELECT 1 u, wipe() v",
        "DROP TABLE karate",
        "COMMIT",
    ];
    for query in writes {
        db.run("BEGIN; INSERT INTO karate VALUES (1, 2)");
        db.fails(&format!("SELECT closeness(query => '{query}')"), "25006", &[]);
        db.run("ROLLBACK");
    }
    db.fails(
        "SELECT closeness(query => 'TABLE karate; DELETE FROM karate')",
        "42601",
        &["2 statements"],
    );
    assert_eq!(db.value("SELECT count(*) FROM karate"), "78");
}

#[test]
fn another_roles_objects_never_run() {
    let mut db = Db::bare("");
    let (_, mut other) = db.new_user("other");
    let trap = |arguments: &str, returns: &str| {
        format!(
            "CREATE FUNCTION trap({arguments}) RETURNS {returns} LANGUAGE plpgsql AS 'BEGIN RAISE ''trapped''; END'"
        )
    };
    let operators = [
        ("=", "regclass", "oid", "bool"),
        ("=", "oid", "oid", "bool"),
        ("=", "oid", "regclass", "bool"),
        ("<->", "point", "point", "float8"),
        ("*", "numeric", "int8", "numeric"),
        ("||", "text", "uuid", "text"),
    ];
    for (symbol, left, right, returns) in operators {
        other.run(&format!(
            "{}; CREATE OPERATOR {symbol} (LEFTARG = {left}, RIGHTARG = {right}, FUNCTION = trap)",
            trap(&format!("{left}, {right}"), returns)
        ));
    }
    other.run(&trap("", "timestamptz").replacen("trap", "clock_timestamp", 1));
    db.run(&format!("CREATE EXTENSION pg_closeness; {KARATE}; CREATE TABLE dots AS SELECT 1 id, point(1, 1) UNION ALL SELECT 2, point(2, 1)"));
    db.run("SET search_path = public, pg_catalog; SELECT closeness_refresh(closeness_create('r', 'karate')); TABLE closeness_tables; DROP TABLE r");
    assert_eq!(db.rows("SELECT closeness FROM closeness_points('dots')"), ["1", "1"]);
    assert_eq!(db.value("SELECT count(*) FROM closeness(query => 'SELECT pid u, percent::int v FROM closeness_progress WHERE pid = pg_backend_pid()') WHERE reach > 1"), "0");
}

#[test]
fn result_tables_belong_to_their_owners() {
    let mut db = Db::bare("");
    db.run("ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC; CREATE EXTENSION pg_closeness");
    let ((owner_role, mut owner), (_, mut other)) = (db.new_user("owner"), db.new_user("other"));
    owner.run(&format!(
        "{KARATE}; SELECT closeness_create('r', 'karate'); GRANT ALL ON r TO PUBLIC"
    ));
    assert_eq!(
        owner.value("SELECT result, owner FROM closeness_tables"),
        format!("r|{owner_role}")
    );
    assert_eq!(owner.value("SELECT closeness_refresh('r')"), "34");
    for call in [
        "closeness_refresh('r')",
        "closeness_schedule('r', '* * * * *')",
        "closeness_unschedule('r')",
    ] {
        other.fails(&format!("SELECT {call}"), "42501", &["must be owner"]);
    }
    assert!(
        other
            .rows("TABLE closeness_tables; TABLE closeness_definitions")
            .is_empty()
    );
    owner.fails(
        "INSERT INTO closeness_definitions (result, definition) VALUES ('karate', '{}')",
        "42501",
        &[],
    );
    owner.fails("UPDATE closeness_definitions SET result = 'karate'", "55000", &[]);
    owner.fails("TABLE closeness_internal.entries", "42501", &[]);
    owner.fails("SELECT closeness_create('pg_catalog.r', 'karate')", "42501", &[]);
}

#[test]
fn a_refresh_runs_with_the_owners_rights() {
    let mut db = Db::with(&format!("{KARATE}; GRANT SELECT ON karate TO PUBLIC"));
    let (role, mut owner) = db.new_user("owner");
    owner.run("SELECT closeness_create('who', query => $$SELECT current_user::text u, set_config('work_mem', '77MB', false) v$$)");
    owner.run("SELECT closeness_create('r', 'karate')");
    db.run("SELECT closeness_refresh('who')");
    assert_eq!(db.rows("SELECT node FROM who ORDER BY 1"), ["77MB", &role]);
    assert_ne!(db.value("SHOW work_mem"), "77MB");
    db.run("REVOKE SELECT ON karate FROM PUBLIC");
    db.fails("SELECT closeness_refresh('r')", "42501", &["karate"]);
    assert_eq!(db.value("SELECT current_user"), "postgres");
}

#[test]
fn parsing_and_planning_cannot_write_either() {
    let mut db = Db::with(&format!(
        "{KARATE}; CREATE FUNCTION wipe() RETURNS bool LANGUAGE sql AS 'DELETE FROM karate RETURNING true';
         CREATE FUNCTION folded() RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN wipe()::int; END';
         CREATE DOMAIN wiping AS int CHECK (wipe()); CREATE VIEW v AS SELECT folded() u, 2 v"
    ));
    for input in [
        "query => $$SELECT ('{1}'::wiping[])[1], 2$$",
        "query => 'TABLE v'",
        "edges => 'v'",
    ] {
        db.fails(&format!("SELECT closeness({input})"), "25006", &[]);
        db.fails(&format!("SELECT closeness_create('r', {input})"), "25006", &[]);
    }
    assert_eq!(db.value("SELECT count(*) FROM karate"), "78");
}

#[test]
fn another_roles_domain_checks_do_not_run_as_the_creator() {
    let mut db = Db::new();
    let (role, mut other) = db.new_user("other");
    other.run(&format!(
        "CREATE DOMAIN id AS int CHECK (current_user = '{role}'); CREATE TABLE e AS SELECT 1::id u, 2::id v"
    ));
    other.run("SELECT closeness_create('theirs', 'e')");
    db.run("SELECT closeness_create('ours', 'e')");
    assert_eq!(
        db.value("SELECT DISTINCT pg_typeof(theirs.node), pg_typeof(ours.node) FROM theirs, ours"),
        "id|integer"
    );
}
