//! What earlier releases stored works in this one.

use crate::support::{Cluster, Db, GRAPH_CALLS, KARATE, assert_close};

const RELEASES: [&str; 3] = ["0.1.0", "0.2.0", "0.3.0"];
const VIEWS: &str = "
    CREATE VIEW live AS SELECT node, closeness FROM closeness_hybrid('karate');
    CREATE VIEW listed AS SELECT * FROM closeness_tables;
    CREATE MATERIALIZED VIEW kept AS SELECT node FROM closeness_exact('karate') WITH NO DATA";
const UPDATE: &str = "ALTER EXTENSION pg_closeness UPDATE";
const COUNTS: &str = "REFRESH MATERIALIZED VIEW kept;
    SELECT closeness_refresh('r'), closeness_refresh('h'), (SELECT count(*) FROM live), (SELECT count(*) FROM kept), count(*) FROM listed";

/// A database at that release, with the result tables `r` and `h` as that release stored them, and with views.
fn installed(release: &str, mut db: Db) -> Db {
    db.run(&format!(
        "CREATE EXTENSION pg_closeness VERSION '{release}'; {KARATE}; {VIEWS}"
    ));
    store_result_tables(&mut db);
    db
}

/// The library serves no earlier catalog, so this writes what those releases wrote.
pub fn store_result_tables(db: &mut Db) {
    for (table, columns, input, measure) in [
        (
            "r",
            "avg_distance float8, reach float8,",
            r#""edges": {"schema": "public", "name": "karate"}"#,
            "closeness",
        ),
        ("h", "", r#""query": "TABLE karate""#, "harmonic"),
    ] {
        db.run(&format!(
            r#"CREATE TABLE {table} (node int PRIMARY KEY, rank bigint, closeness float8, {columns} rel_error float8);
            INSERT INTO {table} (node, rank, closeness) VALUES (1, 1, 0.5);
            INSERT INTO closeness_definitions (result, definition, refreshed_at, nodes) VALUES ('{table}', '{{{input},
                "measure": "{measure}", "direction": "undirected", "method": "auto", "tolerance": 0.01, "scale": 1.0,
                "seed": 0, "options": {{}}, "search_path": "public, pg_temp"}}', now(), 1)"#
        ));
    }
}

/// Gives `r` the job that every release has written, and returns its command.
fn schedule(db: &mut Db) -> String {
    let id = db.value("SELECT id FROM closeness_definitions WHERE result = 'r'::regclass");
    let command = format!(
        "SELECT public.closeness_refresh((SELECT result FROM public.closeness_definitions WHERE id OPERATOR(pg_catalog.=) '{id}'))"
    );
    if db.offers("pg_cron") {
        db.run(&format!(
            "CREATE EXTENSION pg_cron; SELECT cron.schedule('pg_closeness {id}', '0 3 1 1 *', $${command}$$)"
        ));
    }
    command
}

#[test]
fn an_old_definition_keeps_the_meaning_of_its_arguments() {
    let mut db = Db::bare("");
    let (_, mut other) = db.new_user("other");
    db.run("CREATE EXTENSION pg_closeness VERSION '0.3.0'; CREATE TABLE e (u, v, c, back) AS VALUES (1, 2, 1, -1), (2, 3, 1, -1)");
    // The update runs as a superuser, and must call nothing that another role has put into the extension's schema.
    for (symbol, left, right) in [
        ("=", "oid", "regclass"),
        ("=", "regclass", "oid"),
        (">", "int2", "int4"),
    ] {
        other.run(&format!(
            "CREATE FUNCTION trap({left}, {right}) RETURNS bool LANGUAGE plpgsql AS 'BEGIN RAISE ''trapped''; END';
             CREATE OPERATOR {symbol} (LEFTARG = {left}, RIGHTARG = {right}, FUNCTION = trap)"
        ));
    }
    let definitions = [
        (
            r#""measure": "closeness", "method": "hybrid", "tolerance": 0.05, "options": {"cost_is_strength": true}"#,
            1.0,
        ),
        (
            r#""measure": "gaussian", "method": "auto", "tolerance": 0.01, "options": {}, "cost": "c", "reverse_cost": "back""#,
            1.0,
        ),
    ];
    for (table, (arguments, _)) in definitions.iter().enumerate() {
        db.run(&format!(
            r#"CREATE TABLE r{table} (node int PRIMARY KEY, rank bigint, closeness float8, avg_distance float8, reach float8, rel_error float8);
            INSERT INTO closeness_definitions (result, definition, refreshed_at, nodes) VALUES ('r{table}', '{{{arguments}, "query": "TABLE e",
                "direction": "undirected", "scale": 1.0, "seed": 0, "search_path": "public, pg_temp"}}', now(), 1)"#
        ));
    }
    db.run(UPDATE);
    for (table, (_, middle)) in definitions.into_iter().enumerate() {
        db.run(&format!(
            "SELECT closeness_refresh('r{table}'), closeness_refresh('r{table}')"
        ));
        assert_close(
            &db.floats(&format!("SELECT closeness FROM r{table} WHERE node = 2")),
            &[middle],
        );
    }
}

/// Everything that a dump or a user can tell about the extension's objects.
fn catalog(db: &mut Db) -> Vec<String> {
    db.rows(
        "WITH member AS (
            SELECT classid, objid FROM pg_depend
            WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'pg_closeness')
        )
        SELECT concat_ws(' ', pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::text),
            (SELECT concat(pg_get_functiondef(oid), ARRAY(SELECT unnest(coalesce(proacl, acldefault('f', proowner)))::text ORDER BY 1))
                FROM pg_proc WHERE oid = objid AND tableoid = classid),
            (SELECT concat(nspacl) FROM pg_namespace WHERE oid = objid AND tableoid = classid),
            (SELECT (evtevent, evtfoid::regproc, evtenabled, evttags) FROM pg_event_trigger WHERE oid = objid AND tableoid = classid),
            (SELECT concat(pg_get_viewdef(oid), relacl, reloptions) FROM pg_class WHERE oid = objid AND tableoid = classid),
            ARRAY(SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = objid AND classid = 'pg_class'::regclass),
            ARRAY(SELECT concat(pg_get_triggerdef(oid), tgenabled) FROM pg_trigger WHERE tgrelid = objid AND classid = 'pg_class'::regclass))
        FROM member
        UNION ALL SELECT concat(extversion, extconfig, obj_description(oid)) FROM pg_extension WHERE extname = 'pg_closeness'
        ORDER BY 1",
    )
}

/// That release itself made the dump.
fn restored(release: &str) -> Db {
    let db = Db::bare("");
    let dump = format!("{}/fixtures/dump-{release}.sql", env!("CARGO_MANIFEST_DIR"));
    Cluster::main().client("psql", &["-X", "-q", "-v", "ON_ERROR_STOP=1", "-f", &dump, &db.name]);
    db
}

#[test]
fn an_updated_catalog_equals_a_fresh_one() {
    let fresh = catalog(&mut Db::new());
    assert!(fresh.len() > 50);
    for release in RELEASES {
        let mut db = installed(release, Db::bare(""));
        db.run(UPDATE);
        let updated = catalog(&mut db);
        updated
            .iter()
            .zip(&fresh)
            .for_each(|(updated, fresh)| assert_eq!(updated, fresh, "from {release}"));
        assert_eq!(updated.len(), fresh.len());
    }
}

#[test]
fn a_call_before_the_update_says_to_run_it() {
    for release in RELEASES {
        let mut db = installed(release, Db::bare(""));
        let functions = db.rows("SELECT proname || '(' FROM pg_proc WHERE proname LIKE 'closeness%'");
        let calls = GRAPH_CALLS
            .iter()
            .filter(|call| functions.iter().any(|name| call.starts_with(name)));
        let others = [
            "closeness_refresh('r')",
            "closeness_create('x', 'karate')",
            "closeness_unschedule('r')",
            "live",
        ];
        let last_call = (release != "0.1.0").then(|| "closeness_last_call".into());
        for call in calls
            .map(|call| format!("{call}edges => 'karate')"))
            .chain(others.map(String::from))
            .chain(last_call)
        {
            db.fails(&format!("SELECT * FROM {call}"), "55000", &[release, UPDATE]);
        }
        assert_eq!(db.value("DROP TABLE h; SELECT count(*) FROM listed"), "1");
    }
}

#[test]
fn tables_views_and_schedules_survive_the_update() {
    for release in RELEASES {
        let cluster = Cluster::new(&format!("from_{release}"));
        let mut db = installed(release, cluster.connect("postgres"));
        let command = schedule(&mut db);
        let everything = "TABLE r; TABLE h; SELECT * FROM listed ORDER BY result::text";
        let before = db.rows(everything);
        db.run(UPDATE);
        assert_eq!(db.rows(everything), before);
        db.run("INSERT INTO karate VALUES (34, 35)");
        assert_eq!(db.another().value(&command), "35");
        assert_eq!(
            db.value("SELECT closeness_unschedule('r')") == "t",
            db.offers("pg_cron")
        );
        assert_eq!(db.value(COUNTS), "35|35|35|35|2");
    }
}

#[test]
fn pg_upgrade_keeps_result_tables_kept_graphs_views_and_jobs() {
    let old = Cluster::new("before_pg_upgrade");
    let mut db = installed("0.3.0", old.connect("postgres"));
    let command = schedule(&mut db);
    db.run(UPDATE);
    db.run(&format!(
        "SELECT closeness_create('g', 'karate', measure => 'graph'); {COUNTS}"
    ));
    db.run("CREATE DATABASE fresh");
    old.connect("fresh").run("CREATE EXTENSION pg_closeness");
    let everything =
        "TABLE r; TABLE live; TABLE kept; SELECT * FROM closeness('g'); SELECT * FROM listed ORDER BY result::text";
    let before = (db.rows(everything), catalog(&mut db));

    let new = old.upgraded("after_pg_upgrade");
    let mut db = new.connect("postgres");
    assert_eq!((db.rows(everything), catalog(&mut db)), before);
    assert_eq!(catalog(&mut new.connect("fresh")), before.1);
    db.run("INSERT INTO karate VALUES (34, 35)");
    assert_eq!(
        [db.value(&command), db.value("SELECT closeness_refresh('g')")],
        ["35", "35"]
    );
    assert_eq!(
        db.value("SELECT closeness_unschedule('r')") == "t",
        db.offers("pg_cron")
    );
}

#[test]
fn a_graph_that_was_kept_in_format_1_opens() {
    let mut db = restored("0.3.0");
    let header = "SELECT convert_from(graph_data, 'UTF8')::jsonb -> 'format' FROM town WHERE graph_part = 'header'";
    let trip = "SELECT destination_text, distance FROM closeness_distances(
        'town', $$SELECT 1 AS id, 'Rua São João' AS edge_id, 0.25 AS fraction$$, direction => 'out') ORDER BY 2";
    let route = "SELECT node_text, edge_text FROM closeness_path('town', 'Ribeira'::text, 'Praça')";
    for format in ["1", "2"] {
        assert_eq!(db.value(header), format);
        assert_eq!(db.rows(trip), ["Sé|75", "Praça|125"]);
        assert_eq!(db.rows(route), ["Ribeira|NULL", "Sé|Rua São João", "Praça|Avenida"]);
        let closed = route.replace("'Praça'", r#"'Praça', options => '{"closed": "SELECT ''Avenida''"}'"#);
        if format == "1" {
            db.fails(&closed, "55000", &["only some of its edges"]);
        } else {
            assert_eq!(db.rows(&closed), [""; 0]);
        }
        db.run("SELECT closeness_refresh('town')");
    }
}

#[test]
fn a_dump_of_each_release_restores_and_refreshes() {
    for mut db in RELEASES.map(restored) {
        assert_eq!(db.rows("TABLE best; SELECT count(*) FROM live, kept"), ["2", "12"]);
        assert_eq!(
            db.rows("SELECT result, nodes FROM closeness_tables WHERE measure <> 'graph' ORDER BY edges"),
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
        updated.run(UPDATE);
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
fn an_update_under_an_old_snapshot_refuses() {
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
    let mut db = Db::bare("");
    let dump = format!("{}/fixtures/dump-0.1.0.sql", env!("CARGO_MANIFEST_DIR"));
    let as_replica = "SET session_replication_role = replica";
    let arguments = [
        "-XAtq1",
        "-v",
        "ON_ERROR_STOP=1",
        "-c",
        as_replica,
        "-f",
        &dump,
        "-c",
        "SHOW session_replication_role",
        &db.name,
    ];
    assert!(Cluster::main().client("psql", &arguments).ends_with("replica\n"));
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
