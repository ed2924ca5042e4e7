//! Tables as users have them give the same result as a clean one.

use crate::support::{Db, assert_close, grid, scoring_calls};

fn with_clean_table(mut db: Db) -> Db {
    db.run(&format!("CREATE TABLE clean AS {}", grid(7)));
    db
}

/// Every function's numbers, for ids that keep the clean table's order. Other ids draw other samples.
fn results(db: &mut Db, arguments: &str, has_same_ids: bool) -> Vec<f64> {
    let calls = scoring_calls().map(|call| {
        if has_same_ids {
            call.clone()
        } else {
            call.replace("k => 9", "k => 99")
        }
    });
    let queries = calls.map(|call| format!("SELECT closeness FROM {call}{arguments})"));
    let summary = format!("SELECT distance_sum FROM closeness_summary({arguments})");
    queries.chain([summary]).flat_map(|query| db.floats(&query)).collect()
}

#[track_caller]
fn assert_same_as_clean(db: &mut Db, setup: &str, arguments: &str) {
    let cost = if arguments.contains("cost =>") {
        ", cost => 'minutes'"
    } else {
        ""
    };
    let expected = results(db, &format!("edges => 'clean'{cost}"), true);
    db.run(&format!("BEGIN; {setup}"));
    assert_close(&results(db, arguments, true), &expected);
    db.run("ROLLBACK");
}

#[test]
fn awkward_names() {
    let db = &mut with_clean_table(Db::new());
    let setup =
        r#"CREATE SCHEMA "Sché ma"; CREATE TABLE "Sché ma"."se""lect;" ("From", "TO", "Länge; --") AS TABLE clean"#;
    assert_same_as_clean(db, setup, r#"edges => '"Sché ma"."se""lect;"', cost => 'länge; --'"#);
    assert_same_as_clean(
        db,
        "CREATE TABLE t (\"\u{feff}Source\", \" target \", c) AS TABLE clean",
        "edges => 't'",
    );
    let twins = r#"CREATE TABLE t AS SELECT source, target, 0 AS "Cost", minutes AS "COST" FROM clean"#;
    assert_same_as_clean(db, twins, "edges => 't', cost => 'COST'");
    for pair in [
        "src, dst",
        "from_id, to_id",
        "source_node, target_node",
        "start_id, end_id",
        "node1, node2",
        "u, v",
    ] {
        assert_same_as_clean(
            db,
            &format!("CREATE TABLE t (x, {pair}) AS SELECT 0, source, target FROM clean"),
            "edges => 't'",
        );
    }
    assert_same_as_clean(
        db,
        "CREATE TABLE t (a, b) AS SELECT target, source FROM clean",
        "edges => 't', source => 'b'",
    );
    assert_same_as_clean(
        db,
        "CREATE TABLE t (src, dst, u, v) AS SELECT source, target, 0, 0 FROM clean",
        "edges => 't', target => 'dst'",
    );
}

#[test]
fn awkward_storage() {
    let db = &mut with_clean_table(Db::new());
    let setups = [
        "CREATE VIEW t AS TABLE clean",
        "CREATE MATERIALIZED VIEW t AS TABLE clean",
        "CREATE TEMP TABLE t AS TABLE clean",
        "CREATE UNLOGGED TABLE t AS TABLE clean",
        "CREATE TABLE t AS SELECT * FROM clean WHERE source < 20; CREATE TABLE child () INHERITS (t); INSERT INTO child SELECT * FROM clean WHERE source >= 20",
        "CREATE TABLE t (LIKE clean) PARTITION BY LIST ((source % 2)); CREATE TABLE even PARTITION OF t FOR VALUES IN (0);
         CREATE TABLE odd (minutes int, target int, source int); ALTER TABLE t ATTACH PARTITION odd FOR VALUES IN (1); INSERT INTO t TABLE clean",
        "CREATE TABLE t AS SELECT 1::int2 AS gone, true AS flag, source::int8, nullif(source % 2, 0) AS sometimes, target, minutes::float8 FROM clean; ALTER TABLE t DROP gone",
        "CREATE TABLE t AS SELECT (SELECT string_agg(md5(n || clean::text), '') FROM generate_series(1, 300) n) AS wide, * FROM clean",
        "CREATE TABLE t AS SELECT source, target FROM clean WHERE minutes = 3; ALTER TABLE t ADD minutes int DEFAULT 3; INSERT INTO t SELECT * FROM clean WHERE minutes <> 3",
        "CREATE TABLE t AS SELECT source + 1 AS source, target, minutes FROM clean; UPDATE t SET source = source - 1; INSERT INTO t VALUES (0, 99, 1); DELETE FROM t WHERE target = 99",
    ];
    for setup in setups {
        assert_same_as_clean(db, setup, "edges => 't', cost => 'minutes'");
    }
}

#[test]
fn queries() {
    let db = &mut with_clean_table(Db::new());
    for query in [
        "TABLE clean;",
        "/* edges */ SELECT minutes, target, source FROM clean -- all",
        "WITH e AS (TABLE clean) SELECT * FROM e ORDER BY random(); ",
    ] {
        assert_same_as_clean(db, "", &format!("query => $${query}$$, cost => 'minutes'"));
    }
}

#[test]
fn id_types() {
    let db = &mut with_clean_table(Db::new());
    let padded = "lpad(#::text, 2, '0')";
    let pairs = [
        ["#::int2", "#::int8"].map(String::from),
        ["#::numeric(9, 2)", "#::float8"].map(String::from),
        ["#::real", "#::positive"].map(String::from),
        ["# - 20", "# - 20.0"].map(String::from),
        [0; 2].map(|_| "#::int8 << 32".into()),
        [0; 2].map(|_| "CASE # WHEN 0 THEN -9223372036854775808 WHEN 48 THEN 9223372036854775807 ELSE # END".into()),
        [format!("{padded}::varchar(5)"), padded.into()],
        [format!("{padded}::char(5)"), format!("{padded}::label")],
        [0; 2].map(|_| format!("repeat('żółć', 5000) || {padded}")),
        [0; 2].map(|_| "lpad(#::text, 32, '0')::uuid".into()),
        ["'10.0.0.0'::inet + #", "('10.0.0.0'::inet + #)::cidr"].map(String::from),
        ["date '2020-01-01' + #", "(date '2020-01-01' + #)::timestamp"].map(String::from),
        ["ARRAY[#::numeric]", "ARRAY[# * 1.0]"].map(String::from),
    ];
    db.run("CREATE DOMAIN positive AS int CHECK (VALUE >= 0); CREATE DOMAIN label AS text");
    for [source, target] in pairs {
        let (source, target) = (source.replace('#', "source"), target.replace('#', "target"));
        db.run(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t AS SELECT {source} AS source, {target} AS target FROM clean"
        ));
        assert_close(
            &results(db, "edges => 't'", false),
            &results(db, "edges => 'clean'", false),
        );
    }
}

#[test]
fn ids_come_back_as_they_went_in() {
    let mut db = Db::with("CREATE TYPE mood AS ENUM ('sad', 'ok', 'glad')");
    let ids = |db: &mut Db, rows: &str, only: &str| {
        db.rows(&format!(
            "SELECT node, node_text FROM closeness_exact(query => $$VALUES {rows}$$, for_nodes => {only})"
        ))
    };
    assert_eq!(
        ids(&mut db, "(1.0, -9223372036854775808), (1, 2)", "NULL::int[]"),
        ["-9223372036854775808|-9223372036854775808", "1|1", "2|2"]
    );
    assert_eq!(
        ids(&mut db, "('b', ' a'), ('10', 'b')", "NULL::int[]"),
        ["NULL| a", "NULL|10", "NULL|b"]
    );
    assert_eq!(
        ids(
            &mut db,
            "('glad'::mood, 'sad'::mood), ('ok', 'sad')",
            "ARRAY['glad', 'sad']"
        ),
        ["NULL|sad", "NULL|glad"]
    );
    let uuid = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11";
    for only in [format!("ARRAY['{uuid}'::uuid]"), format!("ARRAY[upper('{uuid}')]")] {
        assert_eq!(
            ids(&mut db, &format!("('{uuid}'::uuid, gen_random_uuid())"), &only),
            [format!("NULL|{uuid}")]
        );
    }
    if db.offers("citext") {
        db.run("CREATE EXTENSION citext");
        assert_eq!(
            ids(&mut db, "('ann'::citext, 'Bob'::citext), ('BOB', 'Ann')", "NULL::int[]"),
            ["NULL|Ann", "NULL|BOB"]
        );
    }
}

#[test]
fn other_encodings() {
    let mut db = Db::bare("ENCODING LATIN1");
    db.run("CREATE EXTENSION pg_closeness; CREATE TABLE \"städte\" (\"ï»¿source\", target, \"länge\") AS VALUES ('Köln', 'Zürich', '2'), ('Köln', 'Åre', '2')");
    assert_eq!(
        db.rows("SELECT node_text, avg_distance FROM closeness('städte', cost => 'LÄNGE')"),
        ["Köln|2", "Zürich|3", "Åre|3"]
    );
    assert_eq!(
        db.value("SELECT closeness_refresh(closeness_create('größe', 'städte', cost => 'länge'))"),
        "3"
    );
    db.fails("SELECT closeness('städte', cost => 'lange')", "42703", &["\"länge\""]);
    db.fails(
        "SELECT closeness(query => $$SELECT target::int, 1 FROM städte$$)",
        "22P02",
        &["Zürich"],
    );
}

#[test]
fn cost_types() {
    let db = &mut with_clean_table(Db::new());
    let costs = [
        "#::int2",
        "#::int8",
        "#::real",
        "#::numeric(9, 3)",
        "# * interval '1 second'",
        "' ' || # || '.0 '",
        "(# || 'e0')::char(9)",
        "#::minutes",
    ];
    db.run("CREATE DOMAIN minutes AS float8");
    for cost in costs {
        let setup = format!(
            "CREATE TABLE t AS SELECT source, target, {} AS c FROM clean",
            cost.replace('#', "minutes")
        );
        assert_same_as_clean(db, &setup, "edges => 't', cost => 'c'");
    }
    let long = "interval '1 year 2 months 3 days 4.5 seconds'";
    let seconds = db.floats(&format!("SELECT extract(epoch FROM {long})"));
    assert_close(
        &db.floats(&format!(
            "SELECT avg_distance FROM closeness(query => $$SELECT 1 u, 2 v, {long} c$$, cost => 'c') LIMIT 1"
        )),
        &seconds,
    );
}

#[test]
fn names_that_are_no_text_in_a_sql_ascii_database() {
    let mut db = Db::bare("ENCODING SQL_ASCII");
    // The client speaks UTF-8, so the Latin-1 bytes only ever come from escapes.
    db.run(
        r"CREATE EXTENSION pg_closeness; DO $$ BEGIN
            EXECUTE format('CREATE SCHEMA %I CREATE TABLE %I (%I text, b text, %I int)', E's\xe9', E't\xe9', E'a\xe9', E'c\xe9');
            EXECUTE format('INSERT INTO %I.%I VALUES (%L, 2, 4), (2, 3, 4)', E's\xe9', E't\xe9', E'\xe9');
        END $$",
    );
    let arguments = r#"E'"s\xe9"."t\xe9"', source => E'a\xe9', target => 'b', cost => E'c\xe9'"#;
    assert_eq!(
        db.rows(&format!("SELECT avg_distance FROM closeness({arguments})")),
        ["4", "6", "6"]
    );
    assert_eq!(
        db.value(&format!(
            r"SELECT closeness_refresh(closeness_create(E'r\xe9', {arguments}))"
        )),
        "3"
    );
    assert_eq!(
        db.value(r#"SELECT count(*) FROM closeness(query => E'SELECT node, rank::text FROM "r\xe9"')"#),
        "4"
    );
    db.fails(
        &format!("SELECT closeness({})", arguments.replace("'b'", "'x'")),
        "42703",
        &[r"a\xe9"],
    );
}
