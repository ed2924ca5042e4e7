//! With the real pg_cron, which lives in each cluster's database `postgres`.

use crate::support::{Cluster, Db, KARATE};

#[test]
fn a_scheduled_run_refreshes_the_table_and_a_failed_one_shows() {
    let cluster = Cluster::new("cron");
    let mut db = cluster.with_extension();
    if !db.offers("pg_cron") {
        return;
    }
    let (role, mut owner) = db.new_user("owner");
    owner.run(&format!("{KARATE}; CREATE TABLE doomed AS TABLE karate; SELECT closeness_create('r', 'karate'), closeness_create('broken', 'doomed')"));
    let every_minute = |table: &str| format!("SELECT closeness_schedule('{table}', '* * * * *')");
    owner.fails(&every_minute("r"), "55000", &["CREATE EXTENSION pg_cron"]);
    db.run("CREATE EXTENSION pg_cron");
    owner.fails(&every_minute("r"), "42501", &["GRANT USAGE ON SCHEMA cron"]);
    db.run(&format!(
        "GRANT USAGE ON SCHEMA cron TO {role}; SELECT closeness_schedule('r', '0 3 1 1 *')"
    ));
    owner.fails("SELECT closeness_schedule('r', 'nightly')", "22023", &["nightly"]);

    owner.run("INSERT INTO karate VALUES (34, 35); DROP TABLE doomed");
    let job = owner.value(&every_minute("r"));
    owner.run(&format!("{}; ALTER TABLE r RENAME TO renamed", every_minute("broken")));
    assert_eq!(db.value("SELECT count(*) FROM cron.job"), "2");
    owner.wait_for("count(*) = 2 FROM closeness_tables WHERE last_status IN ('succeeded', 'failed')");
    assert_eq!(owner.value("SELECT count(*) FROM renamed"), "35");
    assert_eq!(
        owner.value("SELECT job_id, schedule, nodes FROM closeness_tables WHERE result = 'renamed'::regclass"),
        format!("{job}|* * * * *|35")
    );
    assert!(
        owner
            .value("SELECT last_message FROM closeness_tables WHERE result = 'broken'::regclass")
            .contains("doomed")
    );

    let (_, mut reader) = db.new_user("reader");
    owner.run("GRANT SELECT ON broken TO PUBLIC");
    assert_eq!(
        reader.rows("SELECT result, last_status FROM closeness_freshness"),
        ["broken|failed"]
    );
    assert_eq!(
        owner.rows("SELECT closeness_unschedule('renamed'); SELECT closeness_unschedule('renamed'); DROP TABLE broken"),
        ["t", "f"]
    );
    assert_eq!(db.value("SELECT count(*) FROM cron.job"), "0");
}

#[test]
fn from_another_database_the_hint_is_a_statement_that_works() {
    let mut db = Db::with(&format!("{KARATE}; SELECT closeness_create('r', 'karate')"));
    if !db.offers("pg_cron") {
        return;
    }
    let mut home = Cluster::main().connect("postgres");
    home.run("CREATE EXTENSION IF NOT EXISTS pg_cron");
    let mut follow_hint = |db: &mut Db, call: &str| {
        let hint = db.fails(call, "55000", &["another database"]).hint.unwrap();
        home.run(hint.split_once("run: ").unwrap().1);
        home.rows(&format!("SELECT command FROM cron.job WHERE database = '{}'", db.name))
    };
    let commands = follow_hint(&mut db, "SELECT closeness_schedule('r', '0 3 1 1 *')");
    assert_eq!(db.value(&commands[0]), "34");
    assert!(follow_hint(&mut db, "SELECT closeness_unschedule('r')").is_empty());
}

#[test]
fn without_pg_cron_the_hint_says_what_to_run() {
    let cluster = Cluster::new("cronless");
    cluster
        .connect("postgres")
        .run("ALTER SYSTEM SET shared_preload_libraries = 'pg_closeness'");
    cluster.manage("stop", "fast");
    cluster.manage("start", "");
    let mut db = cluster.with_extension();
    db.run(&format!("{KARATE}; SELECT closeness_create('r', 'karate')"));
    let hint = db
        .fails(
            "SELECT closeness_schedule('r', '* * * * *')",
            "55000",
            &["not installed", "shared_preload_libraries"],
        )
        .hint
        .unwrap();
    assert_eq!(db.value(hint.rsplit_once("run: ").unwrap().1), "34");
    assert_eq!(db.value("SELECT closeness_unschedule('r')"), "f");
}

#[test]
fn jobs_follow_their_tables_and_the_extension() {
    let cluster = Cluster::new("jobs");
    let mut db = cluster.connect("postgres");
    if !db.offers("pg_cron") {
        return;
    }
    db.run("CREATE EXTENSION pg_cron; CREATE SCHEMA old; CREATE EXTENSION pg_closeness SCHEMA old; GRANT USAGE ON SCHEMA old, cron TO PUBLIC");
    let ((_, mut owner), (heir_role, mut heir)) = (db.new_user("owner"), db.new_user("heir"));
    let schedule = "SELECT closeness_schedule('r', '0 3 1 1 *')";
    owner.run(&format!("{KARATE}; GRANT SELECT ON karate TO PUBLIC; SET search_path = public, old; SELECT closeness_create('r', 'karate'); {schedule}"));

    db.run("UPDATE cron.job SET active = false");
    owner.run(&format!(
        "{schedule}; SELECT closeness_replace('r', 'karate', 'harmonic')"
    ));
    assert_eq!(owner.value("SELECT active FROM closeness_tables"), "t");

    let command = db.value(r#"ALTER SCHEMA old RENAME TO "100% new"; SELECT command FROM cron.job"#);
    assert_eq!(owner.value(&command), "34");

    db.run(&format!("ALTER TABLE r OWNER TO {heir_role}"));
    owner.fails(&command, "22004", &["another owner", "closeness_schedule"]);
    heir.run(&format!(r#"SET search_path = public, "100% new"; {schedule}"#));
    assert_eq!(db.rows("SELECT username FROM cron.job"), [heir_role]);

    heir.run("DROP EXTENSION IF EXISTS other, pg_closeness_too; SELECT 'DROP EXTENSION pg_closeness'");
    assert_eq!(
        db.value("DROP EXTENSION IF EXISTS other /* DROP EXTENSION pg_closeness */; SELECT count(*) FROM cron.job"),
        "1"
    );
    assert_eq!(
        db.value("DROP EXTENSION pg_closeness; SELECT count(*) FROM cron.job"),
        "0"
    );
}

#[test]
fn pg_cron_hears_of_jobs_that_go_in_the_role_of_a_replica() {
    let cluster = Cluster::new("replica_role");
    let mut db = cluster.with_extension();
    if !db.offers("pg_cron") {
        return;
    }
    db.run(&format!("CREATE EXTENSION pg_cron; {KARATE}"));
    // pg_cron reads its jobs again when the table is invalidated, which also has this session plan again.
    db.run("CREATE FUNCTION planned() RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RAISE NOTICE ''planned''; RETURN true; END'");
    let mut witness = db.another();
    witness.run("PREPARE jobs AS SELECT count(*) FROM cron.job WHERE planned()");
    db.run("SET session_replication_role = replica");
    for removal in ["SELECT closeness_unschedule('r')", "DROP TABLE r"] {
        db.run("SELECT closeness_schedule(closeness_replace('r', 'karate'), '0 3 1 1 *')");
        assert_eq!(witness.value("EXECUTE jobs"), "1");
        witness.notices();
        db.run(removal);
        assert_eq!(
            (witness.value("EXECUTE jobs"), witness.notices().len()),
            ("0".into(), 1),
            "{removal}"
        );
    }
}

#[test]
fn a_table_with_the_id_of_another_gets_no_hold_of_its_job() {
    let cluster = Cluster::new("copied_id");
    let mut db = cluster.with_extension();
    if !db.offers("pg_cron") {
        return;
    }
    let (_, mut other) = db.new_user("other");
    other.run("CREATE TABLE copy (node int)");
    other.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    db.run(&format!(
        "CREATE EXTENSION pg_cron; {KARATE}; SELECT closeness_schedule(closeness_create('r', 'karate'), '0 3 1 1 *')"
    ));
    let trigger = db.value("SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgname = 'closeness_definition'");
    other.run(&format!("{}; COMMIT", trigger.replace("ON public.r", "ON copy")));
    assert_eq!(
        other.value("SELECT count(*), count(job_id), closeness_unschedule('copy') FROM closeness_tables"),
        "1|0|f"
    );
    db.run("GRANT USAGE ON SCHEMA closeness_internal TO PUBLIC");
    assert_eq!(
        other.rows("SELECT * FROM closeness_internal.job('r'); DROP TABLE copy"),
        [""; 0]
    );
    assert_eq!(db.value("SELECT count(job_id) FROM closeness_tables"), "1");
}

/// A server whose result tables `r` and `other` each have a job.
fn with_two_jobs(name: &str) -> Option<(Cluster, Db)> {
    let cluster = Cluster::new(name);
    let mut db = cluster.with_extension();
    db.offers("pg_cron").then(|| {
        db.run(&format!(
            "CREATE EXTENSION pg_cron SCHEMA pg_catalog; {KARATE};
            SELECT closeness_schedule(closeness_create(name, 'karate'), '0 3 1 1 *') FROM unnest('{{r, other}}'::text[]) AS name"
        ));
        (cluster, db)
    })
}

#[test]
fn a_job_runs_on_after_a_restore_over_its_table() {
    let Some((cluster, mut db)) = with_two_jobs("restored_over") else {
        return;
    };
    let jobs = "SELECT jobid, jobname, active, command FROM cron.job ORDER BY 1";
    let file = format!("{}.dump", cluster.folder());
    cluster.client("pg_dump", &["-Fc", "-t", "r", "-f", &file]);
    let restore = |arguments: &[&str]| {
        cluster.client(
            "pg_restore",
            &[&["--exit-on-error", "-d", "postgres", &file], arguments].concat(),
        )
    };
    let before = db.rows(jobs);
    let trigger = db.value("SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = 'r'::regclass");
    restore(&["--clean"]);
    assert_eq!(db.rows(jobs), before);

    // A job that was switched off stays so.
    db.run("SELECT cron.alter_job(job_id, active => false) FROM closeness_tables WHERE result = 'r'::regclass");
    restore(&["--clean"]);
    assert_eq!(
        db.value("SELECT active FROM closeness_tables WHERE result = 'r'::regclass"),
        "f"
    );

    // In the midst of a restore, a table is there without its trigger.
    db.run("UPDATE cron.job SET active = true; ALTER TRIGGER closeness_definition ON r RENAME TO not_yet; DROP TABLE other");
    assert_eq!(db.rows(jobs), before[..1]);
    db.run("ALTER TRIGGER not_yet ON r RENAME TO closeness_definition; DROP TRIGGER closeness_definition ON r");
    assert_eq!(db.value("SELECT active FROM cron.job"), "f");

    // Another role that has read the id gets no hold of the paused job.
    let (_, mut stranger) = db.new_user("stranger");
    stranger.run(&format!(
        "CREATE TABLE copy (); {}; DROP TABLE copy",
        trigger.replace("ON public.r", "ON copy")
    ));
    assert_eq!(db.rows(&format!("{trigger}; {jobs}")), before[..1]);
}

#[test]
fn the_jobs_go_with_the_extension_however_it_is_dropped() {
    let Some((_cluster, db)) = with_two_jobs("dropped") else {
        return;
    };
    for drop in [
        "DROP SCHEMA public CASCADE",
        "DO $$BEGIN EXECUTE 'DROP EXTENSION pg_' || 'closeness'; END$$",
        "DROP EXTENSION pg_closeness",
    ] {
        assert_eq!(
            db.another()
                .rows(&format!("BEGIN; {drop}; SELECT count(*) FROM cron.job; ROLLBACK")),
            ["0"]
        );
    }
    for both in ["pg_cron, pg_closeness", "pg_closeness, pg_cron"] {
        db.another().run(&format!("BEGIN; DROP EXTENSION {both}; ROLLBACK"));
    }
    assert_eq!(db.another().value("SELECT count(*) FROM cron.job"), "2");
}
