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
    assert_eq!(db.another().value("SET lock_timeout = '5s'; SELECT node FROM best"), "1");
    db.run("COMMIT; SELECT closeness_refresh('r')");
    assert_eq!(db.value("SELECT node, has_table_privilege('public', 'r', 'SELECT') FROM best"), "34|t");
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
        db.run(&format!("SELECT closeness_replace('r', {arguments}), closeness_create('fresh', {arguments})"));
        assert_eq!(columns(&mut db, "r"), columns(&mut db, "fresh"), "{arguments}");
        let [replaced, fresh] =
            ["r", "fresh"].map(|table| db.rows(&format!("SELECT to_jsonb(t) FROM {table} t ORDER BY 1")));
        assert_eq!(replaced, fresh, "{arguments}");
        assert_eq!(db.value("DROP TABLE fresh; SELECT count(*) FROM pg_index WHERE indrelid = 'r'::regclass"), "2");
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
        ("query => 'SELECT source::text, target::text FROM karate'", "2BP01", "public.far"),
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
        db.fails(&format!("SELECT closeness_replace('{name}', 'karate')"), "42809", &[name]);
    }
    db.new_user("other").1.fails("SELECT closeness_replace('r', 'karate')", "42501", &["must be owner"]);
    db.run("DROP VIEW seen; DROP TRIGGER closeness_definition ON r");
    db.fails("SELECT closeness_refresh('r')", "42809", &["closeness_replace"]);
    assert_eq!(db.value("SELECT closeness_refresh(closeness_replace('r', 'karate', 'harmonic'))"), "34");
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
