//! What release 0.1.0 stored works in this one.

use crate::support::{Cluster, Db, GRAPH_CALLS, KARATE, assert_close};

const OLD_DUMP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/dump-0.1.0.sql");
const STORED: &str = "
    SELECT closeness_create('r', 'karate'), closeness_create('h', query => 'TABLE karate', measure => 'harmonic');
    CREATE VIEW live AS SELECT node, closeness FROM closeness_hybrid('karate');
    CREATE VIEW listed AS SELECT * FROM closeness_tables;
    CREATE MATERIALIZED VIEW kept AS SELECT node FROM closeness_exact('karate')";
const COUNTS: &str = "REFRESH MATERIALIZED VIEW kept;
    SELECT closeness_refresh('r'), closeness_refresh('h'), (SELECT count(*) FROM live), (SELECT count(*) FROM kept), count(*) FROM listed";

fn first_release(mut db: Db) -> Db {
    db.run(&format!("CREATE EXTENSION pg_closeness VERSION '0.1.0'; {KARATE}; {STORED}"));
    db
}

#[test]
fn the_library_works_before_the_update() {
    let mut db = first_release(Db::bare(""));
    db.run("INSERT INTO karate VALUES (34, 35)");
    assert_eq!(db.value(COUNTS), "35|35|35|35|2");
    for call in GRAPH_CALLS.iter().filter(|call| !call.starts_with("closeness_local")) {
        assert!(!db.rows(&format!("SELECT {call}edges => 'karate')")).is_empty());
    }
    assert_eq!(db.value("DROP TABLE h; SELECT count(*) FROM closeness_definitions"), "1");
}

#[test]
fn tables_views_and_schedules_survive_the_update() {
    let cluster = Cluster::new("updated");
    let mut db = first_release(cluster.connect("postgres"));
    let has_cron = db.offers("pg_cron");
    if has_cron {
        db.run("CREATE EXTENSION pg_cron; SELECT closeness_schedule('r', '0 3 1 1 *')");
    }
    let everything = "TABLE r; TABLE h; TABLE live; TABLE kept; SELECT * FROM listed ORDER BY result::text";
    let before = db.rows(everything);
    db.run("ALTER EXTENSION pg_closeness UPDATE");
    assert_eq!(db.rows(everything), before);
    db.run("INSERT INTO karate VALUES (34, 35)");
    if has_cron {
        let command = db.value("SELECT command FROM cron.job");
        assert_eq!(db.another().value(&command), "35");
        assert_eq!(db.value("SELECT closeness_unschedule('r')"), "t");
    }
    assert_eq!(db.value(COUNTS), "35|35|35|35|2");
}

#[test]
fn a_dump_of_the_first_release_restores_and_refreshes() {
    let mut db = Db::bare("");
    Cluster::main().client("psql", &["-X", "-q", "-v", "ON_ERROR_STOP=1", "-f", OLD_DUMP, &db.name]);
    assert_eq!(
        db.rows("TABLE best; SELECT count(*) FROM live, kept; SELECT result FROM closeness_tables ORDER BY edges"),
        ["2", "12", "app.central", "nearby"]
    );
    db.run("UPDATE app.streets SET metres = 100; INSERT INTO friends VALUES ('cy', 'dee')");
    assert_eq!(db.value("SELECT closeness_refresh('app.central'), closeness_refresh('nearby')"), "4|4");
    assert_close(&db.floats("SELECT avg_distance FROM app.central WHERE node = 1"), &[1800.0 / 7.0]);
    assert_eq!(db.rows("SELECT closeness FROM nearby ORDER BY node"), ["1", "2", "2", "1"]);
}

#[test]
fn tables_of_the_first_release_travel_in_dumps_from_then_on() {
    let mut updated = first_release(Db::bare(""));
    updated.run("ALTER EXTENSION pg_closeness UPDATE");
    let restored = Db::bare("");
    Cluster::main().client("psql", &["-X", "-q", "-v", "ON_ERROR_STOP=1", "-f", OLD_DUMP, &restored.name]);
    for (mut from, table, rows) in [(updated, "h", "34"), (restored, "nearby", "3")] {
        let (mut to, state) =
            (Db::new(), format!("SELECT refreshed_at FROM closeness_tables WHERE result = '{table}'::regclass"));
        crate::dumps::carry(&from, &["-t", table, "-t", "karate", "-t", "friends"], &to, &[]);
        assert_eq!(to.value(&state), from.value(&state));
        assert_eq!(to.value(&format!("SELECT closeness_refresh('{table}')")), rows);
    }
}
