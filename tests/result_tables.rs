use crate::support::{Db, KARATE, assert_close, grid};

const GROW: &str = "INSERT INTO karate VALUES (34, 35)";

fn with_result() -> Db {
    Db::with(&format!("{KARATE}; SELECT closeness_create('r', 'karate')"))
}

#[test]
fn a_result_is_a_plain_indexed_commented_table() {
    let mut db = with_result();
    let columns = "SELECT attname, atttypid::regtype, col_description(attrelid, attnum) IS NOT NULL FROM pg_attribute WHERE attrelid = 'r'::regclass AND attnum > 0 ORDER BY attnum";
    let floats = ["closeness", "avg_distance", "reach", "rel_error"].map(|name| format!("{name}|double precision|t"));
    assert_eq!(
        db.rows(columns),
        [&["node|integer|t".into(), "rank|bigint|t".into()], &floats[..]].concat()
    );
    assert_eq!(
        db.rows("SELECT indkey, indisprimary FROM pg_index WHERE indrelid = 'r'::regclass ORDER BY 1"),
        ["1|t", "2|f"]
    );
    assert_eq!(db.value("SELECT count(*) FROM pg_stats WHERE tablename = 'r'"), "6");
    assert_eq!(
        db.rows("SELECT rank, node, closeness FROM r ORDER BY rank"),
        db.rows("SELECT rank, node, closeness FROM closeness_top('karate', 99)")
    );
    assert_eq!(db.value("SELECT result, edges, measure, nodes, schedule, refreshed_at > now() - interval '1 hour', duration > '0' FROM closeness_tables"), "r|public.karate|closeness|34|NULL|t|t");
}

#[test]
fn every_measure_and_id_type_can_be_stored() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; CREATE DOMAIN code AS varchar(9); CREATE TABLE n AS SELECT 3 id, 2 w UNION SELECT 7, 1",
        grid(20)
    ));
    let calls = [
        ("k => 9, method => 'pps', seed => 4, cost => 'minutes'", "closeness"),
        ("direction => 'in', nodes => 'n', node_weight => 'w'", "closeness"),
        (
            "measure => 'harmonic', k => 5, method => 'rrb', options => '{\"t\": 0.2}'",
            "closeness_decay",
        ),
        ("measure => 'exponential', scale => 3", "closeness_decay"),
        (
            "measure => 'threshold', scale => 4, direction => 'out'",
            "closeness_decay",
        ),
    ];
    for (arguments, function) in calls {
        db.run(&format!(
            "DROP TABLE IF EXISTS r; SELECT closeness_create('r', 'e', {arguments}); SELECT closeness_refresh('r')"
        ));
        let expected = db.floats(&format!(
            "SELECT closeness, rel_error FROM {function}('e', {})",
            arguments.replace("measure", "decay")
        ));
        assert_close(
            &db.floats("SELECT closeness, rel_error FROM r ORDER BY node"),
            &expected,
        );
    }
    for id in [
        "#::int2",
        "#::numeric(5, 1)",
        "#::text::code",
        "#::text::char(4)",
        "md5(#::text)::uuid",
        "'::1'::inet + #",
    ] {
        db.run(&format!(
            "DROP TABLE IF EXISTS r, t; CREATE TABLE t AS SELECT {} u, {} v FROM e",
            id.replace('#', "source"),
            id.replace('#', "target")
        ));
        db.run("SELECT closeness_refresh(closeness_create('r', 't')); ALTER TABLE r ADD note text; SELECT closeness_refresh('r')");
        assert_eq!(
            db.value("SELECT count(*), bool_and(pg_typeof(node) = pg_typeof(u)) FROM r JOIN t ON u = node"),
            "760|t"
        );
    }
}

#[test]
fn it_never_takes_over_another_table() {
    let mut db = with_result();
    db.fails(
        "SELECT closeness_create('karate', 'karate')",
        "42P07",
        &["already exists"],
    );
    db.fails("SELECT closeness_refresh('karate')", "42809", &["closeness_create"]);
    db.run("DROP TABLE r; CREATE TABLE r AS SELECT 1 AS node");
    db.fails("SELECT closeness_refresh('r')", "42809", &[]);
    assert_eq!(db.value("SELECT count(*) FROM closeness_definitions"), "0");
    db.run("CREATE TEMP TABLE fleeting AS TABLE karate");
    for arguments in [
        "'x', 'fleeting'",
        "'x', query => 'TABLE fleeting'",
        "'pg_temp.x', 'karate'",
    ] {
        db.fails(
            &format!("SELECT closeness_create({arguments})"),
            "0A000",
            &["temporary"],
        );
    }
}

#[test]
fn what_users_added_survives_a_refresh() {
    let mut db = with_result();
    db.run("CREATE UNIQUE INDEX mine ON r (closeness, node); CREATE VIEW best AS SELECT count(*) FROM r; GRANT SELECT ON r TO PUBLIC");
    assert_eq!(
        db.rows(&format!("{GROW}; SELECT closeness_refresh('r'); TABLE best")),
        ["35", "35"]
    );
    assert_eq!(
        db.value("SELECT to_regclass('mine'), has_table_privilege('public', 'r', 'SELECT')"),
        "mine|t"
    );
    db.run("ALTER TABLE r ADD note text; UPDATE r SET note = 'chief' WHERE node = 1; CREATE TABLE fans (node int REFERENCES r ON DELETE CASCADE); INSERT INTO fans VALUES (1)");
    db.run("DELETE FROM karate WHERE target = 35; SELECT closeness_refresh('r')");
    assert_eq!(
        db.value("SELECT note, (TABLE best) FROM r JOIN fans USING (node)"),
        "chief|34"
    );
}

#[test]
fn readers_see_the_old_rows_until_commit_and_refreshes_take_turns() {
    let mut db = with_result();
    let (mut reader, second) = (db.another(), db.another());
    reader.run("SET lock_timeout = '5s'; BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    db.run(&format!("BEGIN; {GROW}; SELECT closeness_refresh('r')"));
    let waiting = second.until_blocked("SELECT closeness_refresh('r')");
    assert_eq!(
        db.another()
            .value("SET lock_timeout = '5s'; SELECT count(*), max(nodes) FROM r, closeness_tables"),
        "34|34"
    );
    db.run("COMMIT");
    assert_eq!(waiting.outcome().unwrap(), ["35"]);
    assert_eq!(
        reader.rows("SELECT count(*) FROM r; COMMIT; SELECT count(*) FROM r"),
        ["34", "35"]
    );
}

#[test]
fn a_failed_cancelled_or_killed_refresh_leaves_the_old_rows() {
    let mut db = with_result();
    let before = db.rows("TABLE r");
    db.run(&format!("{GROW}; ALTER TABLE r ADD CONSTRAINT small CHECK (node < 35)"));
    db.fails("SELECT closeness_refresh('r')", "23514", &[]);
    db.run("ALTER TABLE r DROP CONSTRAINT small");
    for signal in ["pg_cancel_backend", "pg_terminate_backend"] {
        // The refresh has deleted every row and is inserting when it meets this one.
        db.run("BEGIN; INSERT INTO r VALUES (35, 0, 0, 0, 0, 0)");
        let running = db.another().until_blocked("SELECT closeness_refresh('r')");
        db.run(&format!("SELECT {signal}({})", running.process.0));
        assert!(running.outcome().is_err());
        assert_eq!(db.rows("ROLLBACK; TABLE r"), before);
    }
}

#[test]
fn a_definition_survives_reloads_renames_and_search_paths() {
    let mut db = Db::with(&format!("CREATE SCHEMA app; SET search_path = app, public; {KARATE}"));
    db.run("SELECT closeness_create('r', 'karate'), closeness_create('app.\"Q\"', query => 'TABLE karate'); ALTER TABLE r RENAME TO renamed; DROP TABLE karate");
    db.fails("SELECT closeness_refresh('renamed')", "42P01", &["app.karate"]);
    db.run("CREATE TABLE karate (source, target) AS VALUES (1, 2); CREATE TEMP TABLE karate (source, target) AS VALUES (1, 1); SET search_path = ''");
    assert_eq!(
        db.value("SELECT public.closeness_refresh('app.renamed'), public.closeness_refresh('app.\"Q\"')"),
        "2|2"
    );
    db.run("ALTER TABLE app.karate ALTER source TYPE text, ALTER target TYPE text");
    db.fails(
        "SELECT public.closeness_refresh('app.renamed')",
        "42804",
        &["text", "integer"],
    );
    assert_eq!(
        db.value("DROP SCHEMA app CASCADE; SELECT count(*) FROM public.closeness_definitions"),
        "0"
    );
}

#[test]
fn a_refresh_waits_for_a_reload_and_sees_its_rows() {
    let mut db = with_result();
    for reload in [
        "TRUNCATE karate",
        "DROP TABLE karate; CREATE TABLE karate (source int, target int)",
    ] {
        db.run(&format!("BEGIN; {reload}; INSERT INTO karate VALUES (1, 2), (2, 3)"));
        let running = db.another().until_blocked("SELECT closeness_refresh('r')");
        db.run("COMMIT");
        assert_eq!(running.outcome().unwrap(), ["3"]);
    }
}

#[test]
fn refreshes_with_vacuum_do_not_keep_growing_the_table() {
    // Another test's open transaction would keep the vacuum from removing rows.
    let cluster = crate::support::Cluster::new("vacuumed");
    let mut db = cluster.with_extension();
    db.run(&format!(
        "CREATE TABLE e AS {}; SELECT closeness_create('r', 'e')",
        grid(100)
    ));
    let mut size_after_refresh = |_| {
        db.run("SELECT closeness_refresh('r')");
        let size = db.floats("SELECT pg_total_relation_size('r')")[0];
        db.run("VACUUM r");
        size
    };
    let sizes: Vec<f64> = (0..10).map(&mut size_after_refresh).collect();
    assert!(sizes[9] <= 1.2 * sizes[1].max(sizes[2]), "{sizes:?}");
}

#[test]
fn a_query_may_name_a_sequence() {
    let mut db = Db::with("CREATE SEQUENCE s");
    db.run("SELECT closeness_create('r', query => 'SELECT last_value, 2 FROM s')");
    assert_eq!(
        (db.value("SELECT closeness_refresh('r')"), db.notices()),
        ("2".into(), Vec::new())
    );
}

#[test]
fn a_definition_keeps_the_columns_that_were_detected() {
    let mut db = Db::with(
        "CREATE TABLE t (sender, recipient) AS VALUES (1, 2); CREATE TABLE n (node_id) AS VALUES (2), (3);
         SELECT closeness_create('r', 't', nodes => 'n');
         ALTER TABLE t ADD source int DEFAULT 7, ADD target int DEFAULT 8; ALTER TABLE n ADD id int DEFAULT 9",
    );
    let nodes = "SELECT string_agg(node::text, ' ' ORDER BY node) FROM r";
    assert_eq!(
        db.rows(&format!("SELECT closeness_refresh('r'); {nodes}")),
        ["3", "1 2 3"]
    );

    db.run("DROP TABLE t; CREATE TABLE t (u, v) AS VALUES (2, 5)");
    assert_eq!(
        db.rows(&format!("SELECT closeness_refresh('r'); {nodes}")),
        ["3", "2 3 5"]
    );
    assert_eq!(
        db.value("SELECT definition #>> '{detected,source}' FROM closeness_tables"),
        "u"
    );
}

#[test]
fn a_refresh_takes_no_other_pair_of_columns_for_the_ends() {
    let mut db = Db::with(
        "CREATE TABLE t (sender, recipient, from_dept, to_dept) AS VALUES ('ann', 'bob', 'a', 'b'), ('bob', 'cy', 'b', 'b');
        CREATE TABLE n (node_id, osm_id) AS VALUES ('cy', 'y'), ('dee', 'x');
        SELECT closeness_create('r', 't', nodes => 'n', seed => 7)",
    );
    for rename in [
        "n RENAME node_id TO who",
        "t RENAME sender TO author",
        "t RENAME sender TO author; ALTER TABLE t RENAME recipient TO reader",
    ] {
        db.fails(
            &format!("ALTER TABLE {rename}; SELECT closeness_refresh('r')"),
            "42703",
            &["no longer has the column"],
        );
    }
    db.run("ALTER TABLE t RENAME sender TO author");
    let mut refusal = db.fails("SELECT closeness_refresh('r')", "42703", &["\"sender\""]);
    refusal.hint = refusal.hint.map(|hint| hint.replace("...", "author"));
    db.follow(&refusal);
    assert_eq!(
        db.rows("SELECT node FROM r ORDER BY 1; SELECT definition -> 'seed' FROM closeness_tables"),
        ["ann", "bob", "cy", "dee", "7"]
    );
}

#[test]
fn an_emptied_input_leaves_the_rows_and_those_that_refer_to_them() {
    let mut db = Db::with(&format!(
        "{KARATE}; CREATE TABLE people AS SELECT generate_series(1, 34) AS id, 1 AS weight;
        SELECT closeness_create('r', 'karate'), closeness_create('g', 'karate', measure => 'graph');
        SELECT closeness_create('weighted', 'karate', 'harmonic', nodes => 'people', node_weight => 'weight');
        CREATE TABLE notes (node int REFERENCES r ON DELETE CASCADE); INSERT INTO notes VALUES (1)"
    ));
    db.fails(
        "TRUNCATE people; SELECT closeness_refresh('weighted')",
        "22023",
        &["all node weights are zero"],
    );
    db.run("TRUNCATE karate");
    db.fails(
        "SELECT closeness_replace('r', 'karate')",
        "55000",
        &["no edge", "allow_empty"],
    );
    let refusals = ["r", "g", "weighted"]
        .map(|table| db.fails(&format!("SELECT closeness_refresh('{table}')"), "55000", &["no edge"]));
    let counts = "SELECT (SELECT count(*) FROM notes), (SELECT count(*) FROM closeness('g')), count(*) FROM weighted WHERE closeness > 0";
    assert_eq!(db.value(counts), "1|34|34");

    refusals.iter().for_each(|refusal| db.follow(refusal));
    assert_eq!(db.value(counts), "0|0|0");
    assert_eq!(db.value("SELECT closeness_refresh('r')"), "0");
    // A migration can create a table and state it again before there are edges.
    db.run("SELECT closeness_replace('early', 'karate'); SELECT closeness_replace('early', 'karate')");
}

#[test]
fn the_view_tells_whether_the_top_is_settled() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; SELECT closeness_create('unchecked', 'e', k => 9, method => 'hybrid'), closeness_create('r', 'e')",
        grid(100)
    ));
    let of_call = db.value("SELECT is_top_settled FROM closeness_last_call");
    assert_ne!(of_call, "NULL");
    assert_eq!(
        db.rows("SELECT is_top_settled FROM closeness_tables ORDER BY result::text"),
        [&of_call, "NULL"]
    );
}
