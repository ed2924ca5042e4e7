//! Many graphs in one table.

use crate::support::{Cluster, Db, assert_close, grid};

const TWO: &str = "CREATE TABLE e (tenant, a, b) AS VALUES ('B', 1, 2), ('A', 1, 2), ('A', 2, 3), (NULL, 3, 4)";
const BY_TENANT: &str = r#"options => '{"partition_by": "tenant"}'"#;

#[test]
fn each_part_is_a_graph_of_its_own() {
    let mut db = Db::with(TWO);
    assert_eq!(
        db.rows("SELECT part, part_text, node, round(closeness::numeric, 2), reach FROM closeness_partitioned('e', 'tenant')"),
        ["NULL|A|1|0.67|2", "NULL|A|2|1.00|2", "NULL|A|3|0.67|2", "NULL|B|1|1.00|1", "NULL|B|2|1.00|1"]
    );
    assert!(matches!(&db.notices()[..], [only] if only.contains("lack an end or a part")));
    assert_eq!(
        db.value("SELECT closeness, avg_distance, reach FROM closeness_partitioned('e', 'tenant', 'harmonic') LIMIT 1"),
        "1.5|NULL|NULL"
    );
    db.fails("SELECT closeness_partitioned('e')", "22004", &["partition_by"]);
    db.fails("SELECT closeness_partitioned('e', 'tenat')", "42703", &["\"tenant\""]);
}

#[test]
fn a_part_equals_a_call_for_it_alone() {
    let sides = [2, 9, 70].map(|side| format!("SELECT {side} AS tenant, * FROM ({}) g", grid(side)));
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {} UNION ALL VALUES (9, 500, 501, 1)",
        sides.join(" UNION ALL ")
    ));
    for (function, measure, arguments) in [
        ("closeness(", "", "cost => 'minutes'"),
        ("closeness(", "", "k => 9, method => 'hybrid', seed => 3"),
        ("closeness(", "", "direction => 'in'"),
        (
            "closeness(",
            "",
            r#"options => '{"largest_component": true, "include_self": true}'"#,
        ),
        ("closeness_harmonic(", "measure => 'harmonic', ", "seed => 1"),
        (
            "closeness_local(radius => 3, ",
            "measure => 'local', scale => 3, ",
            "direction => 'out'",
        ),
    ] {
        let alone = format!(
            "SELECT part, node, closeness FROM unnest(ARRAY[2, 9, 70]) AS part,
            {function}query => 'SELECT * FROM e WHERE tenant = ' || part, {arguments})"
        );
        let together =
            format!("SELECT part, node, closeness FROM closeness_partitioned('e', 'tenant', {measure}{arguments})");
        assert_close(&db.floats(&together), &db.floats(&alone));
    }
}

#[test]
fn nodes_are_split_too_or_only_give_weights() {
    let mut db = Db::with(&format!(
        "{TWO}; CREATE TABLE shared (id, w) AS VALUES (1, 1), (2, 2), (3, 4), (9, 8);
        CREATE TABLE split (tenant, id, w) AS VALUES ('A', 1, 1), ('B', 1, 5), ('B', 9, 2), ('C', 9, 1)"
    ));
    let mut reach = |nodes: &str| {
        db.rows(&format!("SELECT part_text || node, reach FROM closeness_partitioned('e', 'tenant', nodes => '{nodes}', node_weight => 'w')"))
    };
    assert_eq!(reach("shared"), ["A1|6", "A2|5", "A3|3", "B1|2", "B2|1"]);
    assert_eq!(reach("split"), ["A1|0", "A2|1", "A3|1", "B1|0", "B2|5", "B9|0", "C9|0"]);
}

#[test]
fn a_result_table_ranks_within_parts_of_any_type() {
    let mut db = Db::with(TWO);
    for part in [
        "tenant",
        "ascii(tenant)::int2",
        "md5(tenant)::uuid",
        "date '2020-01-01' + ascii(tenant)",
    ] {
        db.run(&format!("BEGIN; CREATE VIEW v AS SELECT {part} AS tenant, a, b FROM e; SELECT closeness_create('r', 'v', {BY_TENANT})"));
        let winners = "SELECT node FROM r WHERE rank = 1 AND part IN (SELECT tenant FROM v) ORDER BY node";
        assert_eq!(db.rows(winners), ["1", "2"]);
        db.run("INSERT INTO e VALUES ('B', 1, 3), ('C', 7, 8); DELETE FROM e WHERE tenant = 'A'; SELECT closeness_refresh('r')");
        assert_eq!(db.rows(winners), ["1", "7"]);
        assert_eq!(
            db.value("SELECT count(*), max(rows_written) FROM r, closeness_tables"),
            "5|8"
        );
        db.run("ROLLBACK");
    }
}

#[test]
fn a_refresh_writes_only_what_changed() {
    // Other tests' writes would count too.
    let cluster = Cluster::new("logged");
    let mut db = cluster.with_extension();
    db.run(&format!(
        "CREATE TABLE e AS SELECT * FROM generate_series(1, 2000) AS tenant, ({}) g",
        grid(4)
    ));
    let mut logged = |statement: &str| {
        let before = db.value("SELECT pg_current_wal_insert_lsn()");
        db.run(statement);
        db.floats(&format!("SELECT pg_current_wal_insert_lsn() - '{before}'"))[0]
    };
    logged("ALTER TABLE e SET (autovacuum_enabled = false); SELECT count(*) FROM e");
    let first = logged(&format!(
        "SELECT closeness_create('r', 'e', cost => 'minutes', {BY_TENANT})"
    ));
    for change in ["", "DELETE FROM e WHERE tenant = 7 AND source = 5;"] {
        assert!(logged(&format!("{change} SELECT closeness_refresh('r')")) < first / 50.0);
    }
    assert_eq!(
        db.value("SELECT count(DISTINCT part) FROM r WHERE xmin <> (SELECT xmin FROM r LIMIT 1)"),
        "1"
    );
    db.fails("TRUNCATE e; SELECT closeness_refresh('r')", "55000", &["no edge"]);
}
