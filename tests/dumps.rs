//! A result table comes back, and refreshes, from every dump that holds it.

use crate::support::{Cluster, Db, KARATE};

const RESTORED: &str = "INSERT INTO app.karate VALUES (34, 35); SELECT closeness_refresh('app.r')";

pub fn carry(from: &Db, dumping: &[&str], to: &Db, restoring: &[&str]) {
    let server = Cluster::main();
    let file = format!("{}.{}.dump", Cluster::main().folder(), to.name);
    server.client("pg_dump", &[&["-Fc", "-f", &file], dumping, &[&from.name]].concat());
    server.client(
        "pg_restore",
        &[&["--exit-on-error", "-d", &to.name], restoring, &[&file]].concat(),
    );
}

/// The role that owns the database and the result tables `app.r` and `public.elsewhere`.
fn with_results() -> (Db, String) {
    let mut db = Db::new();
    let (role, mut owner) = db.new_user("owner");
    db.run(&format!(
        "ALTER DATABASE {} OWNER TO {role}; REVOKE CREATE ON SCHEMA public FROM {role}",
        db.name
    ));
    owner.run(&format!(
        r"CREATE SCHEMA app; SET search_path = app, public; {KARATE};
        SELECT closeness_create('r', query => $$TABLE karate -- it's a \ü$$, measure => 'harmonic');
        SELECT closeness_create('public.elsewhere', 'karate')"
    ));
    (db, role)
}

#[test]
fn partial_dumps_bring_the_definition() {
    let (mut db, _) = with_results();
    let stored = "SELECT definition, refreshed_at, nodes, method, rows_written FROM closeness_tables WHERE result = 'app.r'::regclass";
    for (dumping, restoring) in [
        (&["-n", "app"][..], &["-j", "2"][..]),
        (&["-T", "elsewhere"], &[]),
        (&[], &["-O", "-x"]),
    ] {
        let mut to = Db::new();
        carry(&db, dumping, &to, restoring);
        assert_eq!(to.value(stored), db.value(stored));
        assert_eq!(to.value(RESTORED), "35");
    }
    let mut to = Db::new();
    carry(&db, &["-n", "public"], &to, &["-n", "public"]);
    assert_eq!(to.value("SELECT result FROM closeness_tables"), "elsewhere");

    carry(&db, &["-t", "app.r"], &db, &["-c"]);
    assert_eq!(db.value(RESTORED), "35");
}

#[test]
fn the_schema_alone_is_enough_and_does_not_pass_for_fresh() {
    let ((db, _), mut to) = (with_results(), Db::bare(""));
    carry(&db, &["-s"], &to, &[]);
    assert_eq!(
        to.value("SELECT count(*), count(refreshed_at) FROM closeness_freshness"),
        "2|0"
    );
    assert_eq!(to.value(RESTORED), "2");
}

#[test]
fn the_extension_may_come_after_its_tables() {
    let ((db, _), mut to) = (with_results(), Db::bare(""));
    carry(&db, &["-n", "app"], &to, &[]);
    assert_eq!(to.value(&format!("CREATE EXTENSION pg_closeness; {RESTORED}")), "35");
    to.run("DROP EXTENSION pg_closeness; TRUNCATE app.r; CREATE EXTENSION pg_closeness");
    assert_eq!(to.value(RESTORED), "35");
}

#[test]
fn roles_that_are_no_superusers_dump_and_restore() {
    let (mut db, owner) = with_results();
    let (reader, _) = db.new_user("reader");
    db.run(&format!(
        "GRANT pg_read_all_data TO {reader}; REVOKE CREATE ON SCHEMA public FROM {reader}"
    ));
    for dumper in [&owner, &reader] {
        let mut to = Db::new();
        to.run(&format!("ALTER DATABASE {} OWNER TO {owner}", to.name));
        carry(&db, &["-U", dumper], &to, &["-U", &owner]);
        assert_eq!(to.as_user(&owner).value(RESTORED), "35");
    }
}

#[test]
fn a_copy_beside_its_original_is_a_table_of_its_own() {
    let ((mut db, _), other) = (with_results(), Db::new());
    carry(&db, &["-n", "app"], &other, &[]);
    db.run("ALTER SCHEMA app RENAME TO original");
    carry(&other, &["-n", "app"], &db, &[]);
    assert_eq!(db.value(RESTORED), "35");
    assert_eq!(
        db.value("SELECT count(DISTINCT tgargs) FROM pg_trigger WHERE tgname = 'closeness_definition'"),
        "3"
    );
    assert_eq!(
        db.value("SELECT count(DISTINCT id), (SELECT count(*) FROM original.r) FROM closeness_definitions"),
        "3|34"
    );
}

#[test]
fn only_its_owner_gives_a_table_a_definition() {
    let (mut db, owner) = with_results();
    let (_, mut other) = db.new_user("other");
    db.run("GRANT ALL ON elsewhere TO PUBLIC");
    let carrying = |argument: &str| {
        format!(
            "CREATE OR REPLACE TRIGGER closeness_definition AFTER TRUNCATE ON elsewhere
            EXECUTE FUNCTION suppress_redundant_updates_trigger({argument})"
        )
    };
    other.fails(&carrying("'{}'"), "42501", &["must be owner"]);
    other.fails("SELECT closeness_internal.adopt(0, false)", "42501", &[]);

    let mut owner = db.as_user(&owner);
    for comment in ["mine", "[]", r#"{"nodes": "many"}"#] {
        owner.run(&format!(
            "COMMENT ON TRIGGER closeness_definition ON elsewhere IS '{comment}'"
        ));
        assert_eq!(
            db.value("SELECT count(*), count(nodes) FROM closeness_freshness"),
            "2|1"
        );
        assert_eq!(owner.value("SELECT closeness_refresh('elsewhere')"), "34");
    }
    for nonsense in ["", "'{}'", "'no JSON'", "'1', '2'"] {
        owner.run(&carrying(nonsense));
        assert!(owner.notices().concat().contains("holds no definition"));
        assert_eq!(db.value("SELECT result FROM closeness_tables"), "app.r");
    }
    owner.fails("SELECT closeness_refresh('elsewhere')", "42809", &["closeness_replace"]);
    assert_eq!(
        owner.value("SELECT closeness_refresh(closeness_replace('elsewhere', 'app.karate'))"),
        "34"
    );
}

#[test]
fn old_string_syntax_does_not_disturb_the_event_triggers() {
    let mut db = Db::with(KARATE).another();
    db.run("SET standard_conforming_strings = off");
    db.run("CREATE SCHEMA app; SELECT closeness_create('app.r', 'karate')");
    assert_eq!(db.value("SELECT closeness_refresh('app.r')"), "34");
}

#[test]
fn materialized_views_that_name_tables_in_text_restore() {
    let mut db = Db::with(&format!(
        "CREATE SCHEMA app; CREATE SCHEMA people; CREATE SCHEMA decoy; CREATE TABLE decoy.homes AS SELECT 9 AS node;
        SET search_path = app, people, public; {KARATE};
        CREATE TABLE homes AS SELECT 17 AS node; CREATE TABLE people.schools AS SELECT 1 AS node;
        CREATE MATERIALIZED VIEW named AS SELECT * FROM closeness_access('karate', 'homes', 'schools');
        CREATE MATERIALIZED VIEW selected AS SELECT * FROM closeness_distances(
            'karate', 'WITH karate AS (TABLE homes) TABLE karate', 'SELECT node FROM schools');
        CREATE MATERIALIZED VIEW queried AS SELECT nodes FROM closeness_summary(query => 'TABLE karate')"
    ));
    let mut to = Db::bare("");
    carry(&db, &[], &to, &[]);
    assert_eq!(
        to.value(
            "SELECT named.origin, nearest, selected.origin, distance, nodes FROM app.named, app.selected, app.queried"
        ),
        "17|2|17|2|34"
    );
    let without_path = "SET search_path = ''; REFRESH MATERIALIZED VIEW app.named";
    to.fails(
        &format!("CREATE TABLE public.homes (node int); {without_path}"),
        "42P09",
        &["homes"],
    );
    let (_, mut stranger) = to.new_user("stranger");
    stranger.run("CREATE VIEW schools AS SELECT 1 AS node");
    to.run(without_path);
    to.fails(
        &format!("DROP TABLE people.schools; {without_path}"),
        "42P01",
        &["schools"],
    );
    // An ordinary call goes by the path, and otherwise looks only beside the edges.
    db.run("SET search_path = decoy, public");
    assert_eq!(
        db.value("SELECT origin FROM closeness_access('app.karate', 'homes')"),
        "9"
    );
    db.fails(
        "SELECT closeness_access('app.karate', 'schools')",
        "42P01",
        &["schools"],
    );
}
