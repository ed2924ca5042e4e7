//! What protects users' rows and rights goes by the catalog as it is, whatever the snapshot. Locks order the steps.

use crate::support::Db;

const RING: &str = "CREATE TABLE e (source, target) AS SELECT n, n % 10 + 1 FROM generate_series(1, 10) n;
    SELECT closeness_create('r', 'e'); INSERT INTO e VALUES (1, 5); CREATE TABLE notes (node) AS SELECT generate_series(1, 10)";
const ADD_KEY: &str = "ALTER TABLE notes ADD FOREIGN KEY (node) REFERENCES r ON DELETE CASCADE";
const OLD_SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1";
/// Each with the SQLSTATE that a foreign key gives it, if any.
const WRITES: [(&str, Option<&str>); 3] = [
    ("SELECT closeness_refresh('r')", None),
    ("SELECT closeness_replace('r', 'e', tolerance => 0.1)", None),
    (
        "SELECT closeness_replace('r', query => 'SELECT source::text, target::text FROM e')",
        Some("2BP01"),
    ),
];

#[track_caller]
fn assert_notes_kept(db: &mut Db, code: Option<String>, expected: Option<&str>) {
    assert_eq!(code.as_deref(), expected);
    assert_eq!(db.value("SELECT count(*) FROM notes"), "10");
    let distinct_scores = db.value("SELECT count(DISTINCT closeness) FROM r");
    assert_eq!(
        distinct_scores == "1",
        expected.is_some(),
        "the new edge must have changed the rows"
    );
}

#[test]
fn a_foreign_key_that_a_write_waits_for_keeps_its_rows() {
    for (write, expected) in WRITES {
        let mut db = Db::with(RING);
        db.run(&format!("BEGIN; {ADD_KEY}"));
        let waiting = db.another().until_blocked(write);
        db.run("COMMIT");
        assert_notes_kept(&mut db, waiting.outcome().err().map(|refusal| refusal.code), expected);
    }
}

#[test]
fn a_foreign_key_that_is_newer_than_the_snapshot_keeps_its_rows() {
    for (write, expected) in WRITES {
        let mut db = Db::with(RING);
        let mut writer = db.another();
        writer.run(OLD_SNAPSHOT);
        db.run(ADD_KEY);
        let code = writer.attempt(write).err().map(|refusal| refusal.code);
        writer.run("COMMIT");
        assert_notes_kept(&mut db, code, expected);
    }
}

#[test]
fn a_domain_that_is_newer_than_the_snapshot_does_not_check_as_the_creator() {
    let mut db = Db::new();
    let (role, mut other) = db.new_user("other");
    other.run("CREATE TABLE e (source, target) AS VALUES (1, 2)");
    db.run(OLD_SNAPSHOT);
    // The check comes last, since it would have the table rewritten.
    other.run("CREATE DOMAIN id AS int; ALTER TABLE e ALTER source TYPE id, ALTER target TYPE id");
    other.run(&format!("ALTER DOMAIN id ADD CHECK (current_user = '{role}')"));
    db.run("SELECT closeness_create('r', 'e'); COMMIT");
    assert_eq!(
        db.value("SELECT pg_typeof(node), count(*) FROM r GROUP BY 1"),
        "integer|2"
    );
}

#[test]
fn an_old_snapshot_does_not_let_another_role_define_a_table() {
    let mut db = Db::with(RING);
    let (role, mut other) = db.new_user("other");
    db.run(&format!(
        "ALTER TABLE notes OWNER TO {role}; GRANT ALL ON notes TO PUBLIC"
    ));
    for (change, table) in [
        ("ALTER TABLE notes OWNER TO postgres", "notes"),
        ("CREATE TABLE new (); GRANT ALL ON new TO PUBLIC", "new"),
    ] {
        other.run(OLD_SNAPSHOT);
        db.run(change);
        let define = format!(
            "CREATE TRIGGER closeness_definition AFTER TRUNCATE ON {table} EXECUTE FUNCTION suppress_redundant_updates_trigger()"
        );
        other.fails(&define, "42501", &["must be owner"]);
        other.run("ROLLBACK");
    }
}

#[test]
fn a_fixed_snapshot_fails_only_for_a_refresh_of_the_same_table() {
    let mut db = Db::with(&format!("{RING}; SELECT closeness_create('s', 'e'); ANALYZE"));
    let mut other = db.another();
    other.run(OLD_SNAPSHOT);
    db.run("SELECT closeness_refresh('r')");
    other.fails(
        "SELECT closeness_refresh('r')",
        "40001",
        &["refreshed after this snapshot"],
    );
    other.run("ROLLBACK");

    db.run("INSERT INTO e VALUES (2, 7)");
    for (session, table) in [(&mut db, "r"), (&mut other, "s")] {
        session.run(&format!(
            "BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT closeness_refresh('{table}')"
        ));
    }
    db.run("COMMIT");
    other.run("COMMIT");
    assert_eq!(db.value("SELECT count(*) FROM r JOIN s USING (node, closeness)"), "10");
}
