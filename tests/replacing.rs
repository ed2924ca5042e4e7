//! `closeness_replace`.

use crate::support::{Db, KARATE};

fn with_result() -> Db {
    Db::with(&format!("{KARATE}; SELECT closeness_replace('r', 'karate')"))
}

fn columns(db: &mut Db, table: &str) -> Vec<String> {
    db.rows(&format!(
        "SELECT attname, atttypid::regtype, attnotnull, atthasdef, col_description(attrelid, attnum) FROM pg_attribute
        WHERE attrelid = '{table}'::regclass AND attnum > 0 AND NOT attisdropped ORDER BY 1"
    ))
}

#[test]
fn views_grants_and_readers_stay() {
    let mut db = with_result();
    db.run("CREATE VIEW best AS SELECT * FROM r WHERE rank = 1; GRANT SELECT ON r TO PUBLIC");
    db.run("BEGIN; SELECT closeness_replace('r', 'karate', direction => 'in')");
    assert_eq!(
        db.another().value("SET lock_timeout = '5s'; SELECT node FROM best"),
        "1"
    );
    db.run("COMMIT; SELECT closeness_refresh('r')");
    assert_eq!(
        db.value("SELECT node, has_table_privilege('public', 'r', 'SELECT') FROM best"),
        "34|t"
    );
}

#[test]
fn any_definition_can_follow_any_other() {
    let mut db = with_result();
    db.run(
        "CREATE VIEW named AS SELECT 'n' || source AS source, 'n' || target AS target, source % 2 AS side FROM karate",
    );
    for arguments in [
        "'karate', 'harmonic'",
        "'karate', 'local', scale => 2",
        "'named', 'threshold'",
        r#"'named', options => '{"partition_by": "side"}'"#,
        r#"query => 'SELECT *, (source > 9)::text AS side FROM karate', options => '{"partition_by": "side"}'"#,
        "'karate'",
    ] {
        db.run(&format!(
            "SELECT closeness_replace('r', {arguments}), closeness_create('fresh', {arguments})"
        ));
        assert_eq!(columns(&mut db, "r"), columns(&mut db, "fresh"), "{arguments}");
        let [replaced, fresh] =
            ["r", "fresh"].map(|table| db.rows(&format!("SELECT to_jsonb(t) FROM {table} t ORDER BY 1")));
        assert_eq!(replaced, fresh, "{arguments}");
        assert_eq!(
            db.value("DROP TABLE fresh; SELECT count(*) FROM pg_index WHERE indrelid = 'r'::regclass"),
            "2"
        );
        db.run("SELECT closeness_refresh('r')");
        assert_eq!(db.value("SELECT rows_written FROM closeness_tables"), "0");
    }
}

#[test]
fn a_failure_names_its_cause_and_leaves_all_as_it_was() {
    let mut db = with_result();
    db.run("CREATE VIEW far AS SELECT node, avg_distance FROM r; ALTER TABLE r ADD harmonic text, ADD CHECK (closeness < 1)");
    let everything = "TABLE r; TABLE closeness_tables";
    let before = db.rows(everything);
    for (arguments, code, word) in [
        ("'karate', 'harmonic'", "2BP01", "public.far"),
        (
            "query => 'SELECT source::text, target::text FROM karate'",
            "2BP01",
            "public.far",
        ),
        ("query => 'SELECT 1, 2'", "23514", "check"),
        ("'karate', 'local'", "42701", "harmonic"),
        ("'karate', cost => 'none'", "42703", "none"),
    ] {
        db.fails(&format!("SELECT closeness_replace('r', {arguments})"), code, &[word]);
        assert_eq!(db.rows(everything), before);
    }
}

#[test]
fn it_takes_over_only_a_table_of_ours_and_only_for_its_owner() {
    let mut db = with_result();
    db.run("CREATE TABLE alike AS TABLE r; CREATE VIEW seen AS TABLE r; GRANT ALL ON r, karate TO PUBLIC");
    for name in ["alike", "seen", "karate"] {
        db.fails(
            &format!("SELECT closeness_replace('{name}', 'karate')"),
            "42809",
            &[name],
        );
    }
    db.new_user("other")
        .1
        .fails("SELECT closeness_replace('r', 'karate')", "42501", &["must be owner"]);
    db.run("DROP VIEW seen; DROP TRIGGER closeness_definition ON r");
    db.fails("SELECT closeness_refresh('r')", "42809", &["closeness_replace"]);
    assert_eq!(
        db.value("SELECT closeness_refresh(closeness_replace('r', 'karate', 'harmonic'))"),
        "34"
    );
}

#[test]
fn a_waiting_refresh_follows_the_new_definition() {
    let mut db = with_result();
    db.run("BEGIN; SELECT closeness_refresh('r')");
    let waiting = db.another().until_blocked("SELECT closeness_refresh('r')");
    db.run("SELECT closeness_replace('r', 'karate', 'threshold'); COMMIT");
    assert_eq!(waiting.outcome().unwrap(), ["34"]);
    assert_eq!(db.value("SELECT max(closeness) FROM r"), "17");
}

#[test]
fn a_waiting_refresh_does_not_hold_up_the_session_that_it_waits_for() {
    let mut db = with_result();
    db.run("BEGIN; TRUNCATE r");
    let waiting = db.another().until_blocked("SELECT closeness_refresh('r')");
    assert_eq!(db.value("SELECT closeness_refresh('r'); COMMIT"), "34");
    assert_eq!(waiting.outcome().unwrap(), ["34"]);
}

#[test]
fn a_key_is_widened_for_ids_that_outgrow_it() {
    let mut db = Db::new();
    for (narrow, wide, id, code) in [
        ("int", "bigint", "5000000000", "22003"),
        ("numeric(2)", "numeric(3)", "100", "22003"),
        ("varchar(2)", "text", "100", "22001"),
    ] {
        db.run(&format!(
            "CREATE TABLE e (source {narrow}, target {narrow}); INSERT INTO e VALUES (1, 2); SELECT closeness_create('r', 'e');
             CREATE TABLE notes (node {narrow} REFERENCES r ON DELETE CASCADE); INSERT INTO notes VALUES (1);
             ALTER TABLE e ALTER source TYPE {wide}, ALTER target TYPE {wide}"
        ));
        // While the ids fit, a view on the key is no obstacle.
        db.run("CREATE VIEW v AS TABLE r; SELECT closeness_replace('r', 'e'); DROP VIEW v");
        db.run(&format!("INSERT INTO e VALUES (2, {id})"));
        let hint = db
            .fails("SELECT closeness_refresh('r')", code, &[id, "closeness_replace"])
            .hint
            .unwrap();
        let state = format!("SELECT count(*), (SELECT count(*) FROM notes) FROM r WHERE node = '{id}'");
        let by_hand = hint.split_once("run: ").unwrap().1;
        assert_eq!(
            db.rows(&format!(
                "BEGIN; {by_hand} SELECT closeness_refresh('r'); {state}; ROLLBACK"
            )),
            ["3", "1|1"]
        );
        assert_eq!(
            db.rows(&format!(
                "SELECT closeness_replace('r', 'e'); {state}; DROP TABLE notes, r, e"
            )),
            ["r", "1|1"]
        );
    }
}

#[test]
fn a_replica_identity_follows_the_key() {
    let mut db = with_result();
    db.run("ALTER TABLE r REPLICA IDENTITY USING INDEX r_pkey; ALTER TABLE karate ADD side int DEFAULT 1");
    for (options, key_columns) in [(r#"{"partition_by": "side"}"#, "2"), ("{}", "1")] {
        db.run(&format!(
            "SELECT closeness_replace('r', 'karate', options => '{options}')"
        ));
        let identity = "SELECT indnatts FROM pg_index WHERE indrelid = 'r'::regclass AND indisreplident";
        assert_eq!(db.value(identity), key_columns);
    }
}

#[test]
fn a_users_function_of_the_same_name_does_not_stop_the_update() {
    let mut db = Db::bare("");
    db.run("CREATE EXTENSION pg_closeness VERSION '0.2.0'");
    let names = Db::new().rows("SELECT DISTINCT proname FROM pg_proc WHERE proname LIKE 'closeness%'");
    for name in names {
        db.run(&format!(
            "CREATE FUNCTION {name}(point, point) RETURNS int LANGUAGE sql AS 'SELECT 1'"
        ));
    }
    db.run("ALTER EXTENSION pg_closeness UPDATE");
    let create = "closeness_create('r', 'karate'::regclass)";
    assert_eq!(db.value(&format!("{KARATE}; SELECT closeness_refresh({create})")), "34");
}
