//! Users' triggers, constraints and settings work on a result table as on any other.

use crate::support::{Db, KARATE};

const REORDER: &str = "INSERT INTO karate SELECT 17, n FROM generate_series(18, 34) n";

fn with_result() -> Db {
    Db::with(&format!("{KARATE}; SELECT closeness_create('r', 'karate')"))
}

#[test]
fn users_code_finds_its_plain_names() {
    let mut db = Db::with(&format!(
        "{KARATE}; CREATE TABLE log (what text);
         CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO log VALUES (TG_OP); RETURN NULL; END';
         CREATE FUNCTION note_ddl() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO log VALUES (TG_TAG); END';
         CREATE FUNCTION is_known(int) RETURNS bool LANGUAGE plpgsql AS 'BEGIN RETURN EXISTS (SELECT FROM karate); END';
         CREATE DOMAIN member AS int CHECK (is_known(VALUE));
         CREATE VIEW members AS SELECT source::member, target::member FROM karate;
         CREATE EVENT TRIGGER noted ON ddl_command_end EXECUTE FUNCTION note_ddl()"
    ));
    db.run("SELECT closeness_create('r', 'members'); CREATE TRIGGER noted AFTER INSERT ON r FOR EACH ROW EXECUTE FUNCTION note()");
    assert_eq!(
        db.value("INSERT INTO karate VALUES (34, 35); SELECT closeness_refresh('r')"),
        "35"
    );
    assert_eq!(
        db.value("SELECT count(DISTINCT what) FROM log WHERE what IN ('CREATE TABLE', 'INSERT')"),
        "2"
    );
}

#[test]
fn deferred_keys_hold_whoever_refreshes() {
    let mut db = Db::new();
    let (_, mut owner) = db.new_user("owner");
    owner.run(&format!(
        "{KARATE}; SELECT closeness_create('r', 'karate'); CREATE TABLE members AS SELECT generate_series(1, 36) AS id;
         ALTER TABLE members ADD PRIMARY KEY (id); ALTER TABLE r ADD FOREIGN KEY (node) REFERENCES members DEFERRABLE INITIALLY DEFERRED;
         ALTER TABLE r ADD UNIQUE (rank) DEFERRABLE INITIALLY DEFERRED;
         CREATE TABLE fans (node int REFERENCES r DEFERRABLE INITIALLY DEFERRED); INSERT INTO fans VALUES (1), (12)"
    ));
    assert_eq!(
        db.value(&format!(
            "INSERT INTO karate VALUES (34, 35); INSERT INTO fans VALUES (35); {REORDER}; SELECT closeness_refresh('r')"
        )),
        "35"
    );
    db.run(
        "BEGIN; SELECT closeness_refresh('r'); INSERT INTO fans VALUES (99); DELETE FROM fans WHERE node = 99; COMMIT",
    );
    owner.run("DELETE FROM karate WHERE 12 IN (source, target); INSERT INTO karate VALUES (1, 37)");
    owner.fails("SELECT closeness_refresh('r')", "23503", &[]);
    owner.run("BEGIN; SELECT closeness_refresh('r'); DELETE FROM fans WHERE node = 12; INSERT INTO members VALUES (37); COMMIT");
    assert_eq!(db.value("SELECT count(*), max(node) FROM r"), "35|37");
}

#[test]
fn a_deferred_trigger_never_runs_as_the_superuser_who_refreshes() {
    let mut db = Db::new();
    let (role, mut owner) = db.new_user("owner");
    owner.run(&format!(
        "{KARATE}; SELECT closeness_create('r', 'karate'); CREATE TABLE log (who name);
         CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO log VALUES (current_user); RETURN NULL; END';
         CREATE CONSTRAINT TRIGGER noted AFTER INSERT ON r INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note(); {REORDER}"
    ));
    db.run("SELECT closeness_refresh('r')");
    assert_eq!(db.value("SELECT DISTINCT who FROM log"), role);
}

#[test]
fn added_columns_and_unique_ranks() {
    let mut db = with_result();
    db.run("ALTER TABLE r ADD label text; UPDATE r SET label = 'n' || node; ALTER TABLE r ALTER label SET NOT NULL");
    db.run("CREATE UNIQUE INDEX ON r (rank); ALTER TABLE r ADD CHECK (rank > 0)");
    assert_eq!(db.value(&format!("{REORDER}; SELECT closeness_refresh('r')")), "34");
    assert_eq!(
        db.rows("SELECT rank, node, closeness, label FROM r ORDER BY rank"),
        db.rows("SELECT rank, node, closeness, 'n' || node FROM closeness_top('karate', 99)")
    );
    db.fails(
        "INSERT INTO karate VALUES (34, 35); SELECT closeness_refresh('r')",
        "23502",
        &["label"],
    );
}

#[test]
fn ids_are_stored_as_they_are_under_any_settings() {
    let mut db = Db::with(
        "SET DateStyle = 'SQL, DMY'; SET TimeZone = 'Asia/Shanghai'; SET extra_float_digits = 0; SET IntervalStyle = sql_standard",
    );
    let ids = [
        "timestamptz '2024-03-01 10:00' + # * interval '1 hour'",
        "ARRAY[1 + # * 3e-16::float8]",
        "interval '-1 day' + # * interval '1 hour'",
    ];
    for id in ids {
        let (source, target) = (id.replace('#', "n"), id.replace('#', "(n + 1)"));
        db.run(&format!(
            "BEGIN; CREATE TABLE e AS SELECT {source} source, {target} target FROM generate_series(1, 4) n"
        ));
        assert_eq!(db.value("SELECT count(*) FROM closeness('e')"), "5");
        db.run("SELECT closeness_create('r', 'e'); ALTER TABLE r ADD note text; UPDATE r SET note = 'kept'");
        db.run("INSERT INTO e SELECT min(source), max(target) FROM e; SELECT closeness_refresh('r')");
        assert_eq!(
            db.value("SELECT count(*), count(note), min(closeness) = max(closeness) FROM r JOIN e ON source = node"),
            "5|5|t"
        );
        db.run("ROLLBACK");
    }
}

#[test]
fn a_trigger_may_write_to_a_table_with_a_deferred_key_whoever_refreshes() {
    let mut db = Db::new();
    let (_, mut owner) = db.new_user("owner");
    owner.run(&format!(
        "{KARATE}; SELECT closeness_create('r', 'karate');
         CREATE TABLE members (id int PRIMARY KEY); INSERT INTO members SELECT generate_series(1, 34);
         CREATE TABLE log (node int REFERENCES members INITIALLY DEFERRED);
         CREATE TABLE kinds (id int PRIMARY KEY); CREATE TABLE unrelated (kind int REFERENCES kinds INITIALLY DEFERRED);
         CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO log VALUES (NEW.node); RETURN NULL; END';
         CREATE TRIGGER noted AFTER INSERT ON r FOR EACH ROW EXECUTE FUNCTION note(); {REORDER}"
    ));
    // The caller's own checks stay deferred, before the refresh and after it.
    db.run("BEGIN; INSERT INTO unrelated VALUES (1); SELECT closeness_refresh('r'); INSERT INTO log VALUES (99)");
    db.run("INSERT INTO kinds VALUES (1); INSERT INTO members VALUES (99); COMMIT");
    assert_eq!(db.value("SELECT count(*) > 1 FROM log"), "t");
}
