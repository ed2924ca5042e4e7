//! The images of kept graphs: which the server holds, and when they go.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Cluster, Db, KARATE, grid};

const FILES: &str = "SELECT count(*) FROM pg_ls_dir('base/pgsql_tmp/pgsql_tmp_closeness', true, false)";
const HELD: &str = "SELECT graph FROM closeness_cache ORDER BY graph::text";

fn keep(names: &str) -> String {
    format!("SELECT closeness_create(name, 'e', measure => 'graph') FROM unnest('{{{names}}}'::text[]) AS name")
}

/// Tells whether the call has found an image.
fn call(db: &mut Db, graph: &str) -> bool {
    db.run(&format!(
        "SET LOCAL client_min_messages = debug1; SELECT closeness_local('{graph}', 1, for_nodes => ARRAY[1])"
    ));
    db.notices().concat().contains("the kept graph is ready")
}

#[test]
fn the_cache_keeps_its_limit_and_outlives_neither_its_table_nor_a_restart() {
    let cluster = Cluster::new("kept");
    let mut db = cluster.with_extension();
    db.run(&format!("CREATE TABLE e AS {}", grid(100)));
    let call = |db: &mut Db, name: &str| {
        assert_eq!(
            db.value(&format!(
                "SELECT reach FROM closeness_local('{name}', 1, for_nodes => ARRAY[0])"
            )),
            "2"
        )
    };
    db.run("SELECT closeness_create(name, 'e', measure => 'graph') FROM unnest('{a,b,c}'::text[]) AS name");
    call(&mut db, "a");
    let limit = db.value("SELECT bytes * 5 / 2 / 1024 FROM closeness_cache");
    db.run(&format!("ALTER SYSTEM SET pg_closeness.max_cache = '{limit}kB'"));
    let mut db = cluster.restart();
    assert_eq!(db.value(FILES), "0");
    for name in ["a", "b", "a", "c"] {
        call(&mut cluster.connect("postgres"), name);
    }
    assert_eq!(db.rows(HELD), ["a", "c"]);
    db.run("DROP TABLE c; INSERT INTO e VALUES (5, 500, 1); SELECT closeness_refresh('a')");
    call(&mut db, "a");
    assert_eq!(db.value(FILES), "1");

    let standby = cluster.standby("kept_standby");
    let mut reader = standby.connect("postgres");
    call(&mut reader, "a");
    db.run("INSERT INTO e VALUES (0, 500, 1); SELECT closeness_refresh('a')");
    reader.wait_for("(SELECT reach = 3 FROM closeness_local('a', 1, for_nodes => ARRAY[0]))");
}

#[test]
fn dead_images_go_without_a_call_and_push_out_no_live_one() {
    let cluster = Cluster::new("dead_images");
    let mut db = cluster.with_extension();
    db.run(&format!("CREATE TABLE e AS {}; {}", grid(100), keep("a,b")));
    assert!(!call(&mut db, "b") && !call(&mut db, "a"));
    let limit = db.value("SELECT sum(bytes)::bigint * 5 / 4 / 1024 FROM closeness_cache");
    db.run(&format!("ALTER SYSTEM SET pg_closeness.max_cache = '{limit}kB'"));
    db.run("SELECT pg_reload_conf()");
    db.wait_for(&format!(
        "pg_size_bytes(current_setting('pg_closeness.max_cache')) = {limit} * 1024"
    ));

    let mut old = db.another();
    old.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    let change = "INSERT INTO e SELECT 1, max(target) + 1, 1 FROM e; SELECT closeness_refresh('a');";
    for refreshes in [
        change.into(),
        change.repeat(5),
        format!("BEGIN; {change} SAVEPOINT s; RELEASE s; {change} COMMIT"),
    ] {
        db.run(&refreshes);
        assert_eq!(db.value(FILES), "2");
    }
    assert!(!call(&mut old, "a"));
    assert!(call(&mut db, "a") && call(&mut db, "b"));
    old.run("COMMIT");
    for undone in [
        format!("BEGIN; {change} ROLLBACK"),
        format!("BEGIN; SAVEPOINT s; {change} ROLLBACK TO s; COMMIT"),
    ] {
        call(&mut db, "a");
        db.run(&undone);
        assert_eq!(db.value(FILES), "1");
    }

    call(&mut db, "a");
    for (drop, left) in [("DROP TABLE a", "1"), ("DROP EXTENSION pg_closeness", "0")] {
        db.another().run(drop);
        assert_eq!(db.value(FILES), left);
    }
}

#[test]
fn an_image_that_is_being_read_is_freed_by_its_last_reader() {
    let cluster = Cluster::new("read_on");
    let mut db = cluster.with_extension();
    db.run(&format!("CREATE TABLE e AS {}; {}", grid(100), keep("g")));
    let mut reader = db.another();
    call(&mut reader, "g");
    let folder = format!("{}/base/pgsql_tmp/pgsql_tmp_closeness", cluster.folder());
    let image = std::fs::File::open(std::fs::read_dir(folder).unwrap().next().unwrap().unwrap().path()).unwrap();
    reader.run("BEGIN; DECLARE c CURSOR FOR SELECT node FROM closeness_components('g'); FETCH c");
    db.run("INSERT INTO e VALUES (0, 500, 1); SELECT closeness_refresh('g')");
    assert_eq!(
        (db.value(FILES), reader.value("FETCH ABSOLUTE 10000 FROM c")),
        ("1".into(), "9999".into())
    );
    reader.run("COMMIT");
    assert_eq!(image.metadata().unwrap().len(), 0);
}

#[test]
fn a_call_that_finds_its_image_looks_at_no_other() {
    let cluster = Cluster::new("many_images");
    let mut db = cluster.with_extension();
    db.run(&format!("CREATE TABLE e AS {}; {}", grid(3), keep("g")));
    call(&mut db, "g");
    // Any look at the other files would remove this image of a database that does not exist.
    std::fs::write(
        format!("{}/base/pgsql_tmp/pgsql_tmp_closeness/9-9-9-9-0", cluster.folder()),
        "",
    )
    .unwrap();
    std::fs::write(
        format!("{}/base/pgsql_tmp/pgsql_tmp_closeness/9-9-9-9-1", cluster.folder()),
        "",
    )
    .unwrap();
    assert!(call(&mut db, "g") && call(&mut db.another(), "g"));
    assert_eq!(db.rows(&format!("{FILES}; {HELD}; {FILES}")), ["3", "g", "1"]);
}

#[test]
fn the_limit_is_one_for_the_server() {
    let cluster = Cluster::configured("one_limit", "pg_closeness.max_cache = 77MB");
    let mut db = cluster.connect("postgres");
    db.run("CREATE DATABASE other");
    db.run("ALTER DATABASE other SET pg_closeness.max_cache = 0; CREATE EXTENSION pg_closeness");
    db.run(&format!("CREATE TABLE e AS {}; {}", grid(3), keep("g")));
    call(&mut db, "g");
    let listing = "CREATE EXTENSION pg_closeness; TABLE closeness_cache; SHOW pg_closeness.max_cache";
    assert_eq!(cluster.connect("other").rows(listing), ["77MB"]);
    assert!(call(&mut db, "g"));
}

#[test]
fn readers_of_a_graph_that_does_not_fit_neither_queue_nor_build_its_index() {
    let cluster = Cluster::configured("too_large", "pg_closeness.max_cache = 100kB");
    let mut db = cluster.with_extension();
    db.run(&format!("CREATE TABLE e AS {}; {}", grid(100), keep("g")));
    let builds_index = "SELECT plan -> 'tasks' ? 'eliminate' FROM closeness_last_call";
    for is_first in ["t", "f", "f"] {
        assert!(!call(&mut db, "g"));
        assert_eq!(db.value(builds_index), is_first);
    }
    assert_eq!(db.rows(HELD), [""; 0]);
    db.run("ALTER SYSTEM SET pg_closeness.max_cache = '1GB'");
    db.run("SELECT pg_reload_conf()");
    db.wait_for("current_setting('pg_closeness.max_cache') = '1GB'");
    assert!(!call(&mut db, "g") && call(&mut db, "g"));
}

#[test]
fn groups_and_the_distribution_use_the_index_of_a_graph_with_an_island() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {} UNION ALL SELECT -1, -2, 1; {}",
        grid(100),
        keep("g")
    ));
    call(&mut db, "g");
    for function in ["closeness_group(", "closeness_distribution(k => 2000, "] {
        let builds_index = ["e", "g"].map(|edges| {
            db.run(&format!("SELECT {function}edges => '{edges}')"));
            db.value("SELECT plan -> 'tasks' ? 'eliminate' FROM closeness_last_call")
        });
        assert_eq!(builds_index, ["t", "f"], "{function}");
    }
}

#[test]
fn an_answer_does_not_depend_on_whether_the_image_is_older_than_a_name() {
    let mut db = Db::with(&format!(
        "CREATE TYPE stop AS ENUM ('a', 'b', 'c'); CREATE TYPE pair AS (at stop);
        CREATE TABLE e (source, target) AS VALUES ('a'::stop, 'b'::stop), ('b', 'c'); {};
        SELECT closeness_create('nested', query => 'SELECT ARRAY[ROW(source)::pair] u, ARRAY[ROW(target)::pair] v FROM e', measure => 'graph');
        CREATE TABLE a (); CREATE TABLE b (); CREATE TABLE c ();
        SELECT closeness_create('named', query => 'SELECT source::text::regclass, target::text::regclass FROM e', measure => 'graph')",
        keep("g")
    ));
    let middle = |graph| format!("SELECT btrim(node_text, '{{()}}') FROM closeness_top('{graph}', 1)");
    let graphs = ["g", "nested", "named"];
    let rename =
        |from, to| format!("ALTER TYPE stop RENAME VALUE '{from}' TO '{to}'; ALTER TABLE {from} RENAME TO {to};");
    for change in [String::new(), rename("a", "x") + &rename("b", "a") + &rename("x", "b")] {
        db.run(&change);
        assert_eq!(graphs.map(|graph| db.value(&middle(graph))), ["b"; 3]);
    }
    db.run(&rename("b", "z"));
    for (graph, code) in graphs.into_iter().zip(["22P02", "22P02", "42P01"]) {
        db.fails(&middle(graph), code, &["closeness_refresh"]);
    }
    db.run("SELECT closeness_refresh('g')");
    assert_eq!(db.value(&middle("g")), "a");
}

#[test]
fn ids_that_are_equal_in_unicode_stay_apart() {
    let mut db = Db::bare("ENCODING 'EUC_JP'");
    db.run(&format!(
        r"CREATE EXTENSION pg_closeness;
        CREATE TABLE e AS SELECT convert_from('\xa2e2', 'EUC_JP') AS source, convert_from('\xadf0', 'EUC_JP') AS target; {}",
        keep("g")
    ));
    assert_eq!(
        db.rows("SELECT convert_to(node_text, 'EUC_JP') FROM closeness('g')"),
        [r"\xa2e2", r"\xadf0"]
    );

    let mut latin = Db::bare("ENCODING 'LATIN1'");
    latin.run(&format!(
        "CREATE EXTENSION pg_closeness; CREATE TABLE e AS SELECT 'Sé' AS source, 'Praça' AS target; {}",
        keep("g")
    ));
    for encoding in ["UTF8", "WIN1252"] {
        let mut to = Db::bare(&format!("ENCODING '{encoding}'"));
        crate::dumps::carry(&latin, &["-E", "UTF8"], &to, &[]);
        assert_eq!(to.rows("SELECT node_text FROM closeness('g')"), ["Praça", "Sé"]);
    }
}

#[test]
fn the_group_may_read_our_files_where_it_may_read_the_cluster() {
    let cluster = Cluster::new("group_access");
    std::fs::set_permissions(cluster.folder(), PermissionsExt::from_mode(0o750)).unwrap();
    let mut db = cluster.restart();
    db.run(&format!(
        "CREATE EXTENSION pg_closeness; {KARATE}; CREATE VIEW e AS TABLE karate; {}",
        keep("g")
    ));
    call(&mut db, "g");
    let folder = format!("{}/base/pgsql_tmp/pgsql_tmp_closeness", cluster.folder());
    let image = std::fs::read_dir(&folder).unwrap().next().unwrap().unwrap().path();
    let counters = format!("{}/pg_stat_tmp/pg_closeness.memory", cluster.folder());
    let modes =
        [folder.into(), image, counters.into()].map(|path| path.metadata().unwrap().permissions().mode() & 0o777);
    assert_eq!(modes, [0o750, 0o640, 0o640]);
}

/// Tells whether the call has built a transit.
fn route(db: &mut Db) -> bool {
    assert_eq!(db.value("SELECT max(distance) FROM closeness_path('g', 0, 9)"), "9");
    db.value("SELECT plan -> 'tasks' ? 'transit' FROM closeness_last_call") == "t"
}

#[test]
fn a_transit_is_cached_once_where_it_fits_beside_its_graph_and_in_the_budget() {
    let cluster = Cluster::new("transit");
    let mut db = cluster.with_extension();
    db.run(&format!(
        "CREATE TABLE e AS SELECT source, target FROM ({}) grid WHERE target = source + 1 OR source % 3 = 0; {}",
        grid(100),
        keep("g")
    ));
    assert!(!route(&mut db) && db.value(FILES) == "2");
    let both = db.value("SELECT sum(bytes)::bigint / 1024 FROM closeness_cache");

    let mut poor = cluster.restart();
    poor.run("SET pg_closeness.max_memory = '4MB'");
    assert!(!route(&mut poor) && poor.value(FILES) == "1");
    let mut db = cluster.connect("postgres");
    assert!(route(&mut db) && !route(&mut db));

    db.run(&format!("ALTER SYSTEM SET pg_closeness.max_cache = '{both}kB'"));
    let mut db = cluster.restart();
    assert!(route(&mut db) && !route(&mut db) && call(&mut db, "g"));
    assert_eq!(db.rows(HELD), ["g"]);
}
