//! What earlier releases stored works in this one.

use crate::support::{Cluster, Db, GRAPH_CALLS, KARATE, assert_close};

const RELEASES: [&str; 2] = ["0.1.0", "0.2.0"];
const STORED: &str = "
    SELECT closeness_create('r', 'karate'), closeness_create('h', query => 'TABLE karate', measure => 'harmonic');
    CREATE VIEW live AS SELECT node, closeness FROM closeness_hybrid('karate');
    CREATE VIEW listed AS SELECT * FROM closeness_tables;
    CREATE MATERIALIZED VIEW kept AS SELECT node FROM closeness_exact('karate')";
const COUNTS: &str = "REFRESH MATERIALIZED VIEW kept;
    SELECT closeness_refresh('r'), closeness_refresh('h'), (SELECT count(*) FROM live), (SELECT count(*) FROM kept), count(*) FROM listed";

fn installed(release: &str, mut db: Db) -> Db {
    db.run(&format!(
        "CREATE EXTENSION pg_closeness VERSION '{release}'; {KARATE}; {STORED}"
    ));
    db
}

/// That release itself made the dump.
fn restored(release: &str) -> Db {
    let (db, dump) = (
        Db::bare(""),
        format!("{}/fixtures/dump-{release}.sql", env!("CARGO_MANIFEST_DIR")),
    );
    Cluster::main().client("psql", &["-X", "-q", "-v", "ON_ERROR_STOP=1", "-f", &dump, &db.name]);
    db
}

#[test]
fn the_library_works_before_the_update() {
    for release in RELEASES {
        let mut db = installed(release, Db::bare(""));
        db.run("INSERT INTO karate VALUES (34, 35)");
        assert_eq!(db.value(COUNTS), "35|35|35|35|2");
        assert_eq!(db.value("SELECT DISTINCT nodes, duration > '0' FROM listed"), "35|t");
        let functions = db.rows("SELECT proname || '(' FROM pg_proc WHERE proname LIKE 'closeness%'");
        for call in GRAPH_CALLS
            .iter()
            .filter(|call| functions.iter().any(|name| call.starts_with(name)))
        {
            assert!(!db.rows(&format!("SELECT {call}edges => 'karate')")).is_empty());
        }
        assert_eq!(
            db.value("DROP TABLE h; SELECT count(*) FROM closeness_definitions"),
            "1"
        );
    }
}

#[test]
fn tables_views_and_schedules_survive_the_update() {
    for release in RELEASES {
        let cluster = Cluster::new(&format!("from_{release}"));
        let mut db = installed(release, cluster.connect("postgres"));
        let has_cron = db.offers("pg_cron");
        let mut command = "SELECT closeness_refresh('r')".to_owned();
        if has_cron {
            db.run("CREATE EXTENSION pg_cron; SELECT closeness_schedule('r', '0 3 1 1 *')");
            command = db.value("SELECT command FROM cron.job");
        }
        assert_eq!(db.another().value(&command), "34");
        let everything = "TABLE r; TABLE h; TABLE live; TABLE kept; SELECT * FROM listed ORDER BY result::text";
        let before = db.rows(everything);
        db.run("ALTER EXTENSION pg_closeness UPDATE");
        assert_eq!(db.rows(everything), before);
        db.run("INSERT INTO karate VALUES (34, 35)");
        assert_eq!(db.another().value(&command), "35");
        assert_eq!(db.value("SELECT closeness_unschedule('r')") == "t", has_cron);
        assert_eq!(db.value(COUNTS), "35|35|35|35|2");
    }
}

#[test]
fn a_dump_of_each_release_restores_and_refreshes() {
    for mut db in RELEASES.map(restored) {
        assert_eq!(db.rows("TABLE best; SELECT count(*) FROM live, kept"), ["2", "12"]);
        assert_eq!(
            db.rows("SELECT result, nodes FROM closeness_tables ORDER BY edges"),
            ["app.central|4", "nearby|3"]
        );
        db.run("UPDATE app.streets SET metres = 100; INSERT INTO friends VALUES ('cy', 'dee')");
        assert_eq!(
            db.value("SELECT closeness_refresh('app.central'), closeness_refresh('nearby')"),
            "4|4"
        );
        assert_close(
            &db.floats("SELECT avg_distance FROM app.central WHERE node = 1"),
            &[1800.0 / 7.0],
        );
        assert_eq!(
            db.rows("SELECT closeness FROM nearby ORDER BY node"),
            ["1", "2", "2", "1"]
        );

        // That refresh has noted the columns, so that another pair of ends no longer makes them ambiguous.
        db.run("ALTER TABLE app.streets ADD u int, ADD v int");
        assert_eq!(db.value("SELECT closeness_refresh('app.central')"), "4");
    }
}

#[test]
fn tables_of_earlier_releases_travel_in_dumps_from_then_on() {
    for release in RELEASES {
        let mut updated = installed(release, Db::bare(""));
        updated.run("ALTER EXTENSION pg_closeness UPDATE");
        for (mut from, table, rows) in [(updated, "h", "34"), (restored(release), "nearby", "3")] {
            let mut to = Db::new();
            let state = format!("SELECT refreshed_at FROM closeness_tables WHERE result = '{table}'::regclass");
            crate::dumps::carry(&from, &["-t", table, "-t", "karate", "-t", "friends"], &to, &[]);
            assert_eq!(to.value(&state), from.value(&state));
            assert_eq!(to.value(&format!("SELECT closeness_refresh('{table}')")), rows);
        }
    }
}

#[test]
fn an_update_under_an_old_snapshot_is_refused() {
    let mut db = installed("0.1.0", Db::bare(""));
    db.fails(
        "BEGIN ISOLATION LEVEL REPEATABLE READ; ALTER EXTENSION pg_closeness UPDATE",
        "25000",
        &["READ COMMITTED"],
    );
    Db::bare("").run("BEGIN ISOLATION LEVEL SERIALIZABLE; CREATE EXTENSION pg_closeness; COMMIT");
}

#[test]
fn a_dump_restores_with_triggers_off() {
    let (mut db, dump) = (
        Db::bare(""),
        format!("{}/fixtures/dump-0.1.0.sql", env!("CARGO_MANIFEST_DIR")),
    );
    let as_replica = "SET session_replication_role = replica";
    Cluster::main().client(
        "psql",
        &[
            "-X",
            "-q",
            "-v",
            "ON_ERROR_STOP=1",
            "-c",
            as_replica,
            "-f",
            &dump,
            &db.name,
        ],
    );
    assert_eq!(db.value("SELECT count(*) FROM closeness_tables"), "2");
}

#[test]
fn no_second_table_can_bear_an_id() {
    let mut db = installed("0.2.0", Db::bare(""));
    let trigger = db.value("SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = 'r'::regclass");
    let renamed = trigger
        .replace("closeness_definition", "x")
        .replace("ON public.r", "ON t");
    let id_of_r = "SELECT id FROM closeness_definitions WHERE result = 'r'::regclass";
    let id = db.value(id_of_r);
    db.run(&format!(
        "CREATE TABLE t (); {renamed}; ALTER TRIGGER x ON t RENAME TO closeness_definition"
    ));
    db.run("ALTER EXTENSION pg_closeness UPDATE; CREATE TABLE u ()");
    assert_eq!(
        db.value("SELECT count(*), count(DISTINCT id) FROM closeness_definitions"),
        "3|3"
    );
    let unreadable = format!(
        r#"CREATE TRIGGER closeness_definition AFTER TRUNCATE ON u
        EXECUTE FUNCTION suppress_redundant_updates_trigger('{{"id": "{id}"')"#
    );
    db.fails(&unreadable, "42710", &["holds no definition"]);
    assert_eq!(db.value(id_of_r), id);
}
