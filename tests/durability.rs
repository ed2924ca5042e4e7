//! What users stored outlives dumps, schemas and the extension itself.

use crate::support::{Cluster, Db, KARATE};

#[test]
fn a_dump_restores_into_a_fresh_cluster() {
    let mut db = Db::bare("");
    db.run(&format!("CREATE SCHEMA \"Graph tools\"; CREATE EXTENSION pg_closeness SCHEMA \"Graph tools\"; SET search_path = public, \"Graph tools\"; {KARATE}"));
    db.run("SELECT closeness_create('r', 'karate', k => 9, seed => 3), closeness_create('h', query => 'TABLE karate', measure => 'harmonic')");
    db.run("CREATE MATERIALIZED VIEW m AS SELECT * FROM closeness_hybrid('karate', 100)");
    let everything = "TABLE r; TABLE h; TABLE m; SELECT result, definition, refreshed_at FROM \"Graph tools\".closeness_tables ORDER BY result::text";
    let (fresh, dump) = (Cluster::new("restored"), format!("{}.dump", Cluster::main().folder()));
    Cluster::main().client("pg_dump", &["-Fc", "-f", &dump, &db.name]);
    fresh.client("pg_restore", &["--exit-on-error", "-d", "postgres", &dump]);

    let mut restored = fresh.connect("postgres");
    assert_eq!(restored.rows(everything), db.rows(everything));
    restored.run("INSERT INTO karate VALUES (34, 35); REFRESH MATERIALIZED VIEW m");
    assert_eq!(
        restored.value(
            "SELECT \"Graph tools\".closeness_refresh('r'), \"Graph tools\".closeness_refresh('h'), count(*) FROM m"
        ),
        "35|35|35"
    );
    restored.fails("DROP TABLE karate", "2BP01", &["materialized view m"]);
}

#[test]
fn the_schema_can_be_renamed_and_the_extension_dropped() {
    let mut db = Db::bare("");
    db.run(&format!(
        "CREATE SCHEMA old; CREATE EXTENSION pg_closeness SCHEMA old; {KARATE}"
    ));
    db.run("SELECT old.closeness_create('kept', 'karate'), old.closeness_create('dropped', 'karate'); ALTER SCHEMA old RENAME TO new; DROP TABLE dropped");
    assert_eq!(
        db.value("SELECT result, new.closeness_refresh(result) FROM new.closeness_tables"),
        "kept|34"
    );
    assert_eq!(db.value("DROP EXTENSION pg_closeness; SELECT count(*) FROM kept"), "34");
}

/// As release 0.1.0 stores it. Later releases must read it unchanged.
#[test]
fn a_definition_of_the_first_release_still_refreshes() {
    let stored = r#"{"edges": {"schema": "public", "name": "karate"}, "query": null, "source": null, "target": null, "cost": null,
        "reverse_cost": null, "nodes": null, "node_id": null, "node_weight": null, "measure": "threshold", "direction": "undirected",
        "k": null, "method": "auto", "tolerance": 0.01, "scale": 1.0, "seed": 0, "options": {}, "search_path": "public, pg_temp"}"#;
    let mut db = Db::with(&format!(
        "{KARATE}; CREATE TABLE r (node int PRIMARY KEY, rank int8, closeness float8, rel_error float8)"
    ));
    db.run(&format!(
        "INSERT INTO closeness_definitions (result, definition) VALUES ('r', '{stored}'); SELECT closeness_refresh('r')"
    ));
    assert_eq!(db.value("SELECT node, closeness FROM r WHERE rank = 1"), "34|17");
}
