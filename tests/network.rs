//! The figures of a network. Those of the karate club are the ones that NetworkX and igraph print.

use crate::support::{Db, KARATE, assert_close, grid};

#[test]
fn the_karate_club_has_its_known_figures() {
    let mut db = Db::with(KARATE);
    assert_eq!(
        db.value("SELECT diameter, radius FROM closeness_diameter('karate')"),
        "5|3"
    );
    let of_ends = "SELECT eccentricity FROM closeness_diameter('karate'),
        closeness_eccentricity('karate', ARRAY[source_node, target_node, center]) ORDER BY 1";
    assert_eq!(db.rows(of_ends), ["3", "5", "5"]);
    assert_eq!(
        db.rows("SELECT distance, pairs, std_error FROM closeness_distribution('karate')"),
        ["1|78|0", "2|265|0", "3|137|0", "4|73|0", "5|8|0"]
    );
    assert_eq!(
        db.rows("SELECT distance, pairs FROM closeness_distribution('karate', step => 2.5)"),
        ["2.5|343", "5|218"]
    );
    assert_close(
        &db.floats("SELECT betweenness FROM closeness_betweenness('karate') WHERE node IN (1, 34) ORDER BY node"),
        &[3235.0 / 14.0, 160.551_587_301_587_3],
    );
    // A pair two hops apart has one node between it.
    assert_eq!(
        db.rows(
            "SELECT radius, round(sum(betweenness)) FROM closeness_betweenness('karate', '{1,2}') GROUP BY 1 ORDER BY 1"
        ),
        ["1|0", "2|265"]
    );
}

#[test]
fn directions_text_ids_and_islands() {
    let mut db = Db::with(
        "CREATE TABLE e (source, target, km) AS VALUES ('a', 'b', 1), ('b', 'a', 1), ('b', 'c', 5), ('x', 'y', 2)",
    );
    let mut rows = |columns: &str, function: &str, direction: &str| {
        db.rows(&format!(
            "SELECT {columns} FROM closeness_{function}('e', cost => 'km', direction => '{direction}')"
        ))
        .join(" ")
    };
    assert_eq!(
        rows("node_text, component, size", "components", "out"),
        "a|1|3 b|1|3 c|1|3 x|2|2 y|2|2"
    );
    assert_eq!(rows("component", "components", "roundtrip"), "1 1 2 3 4");
    assert_eq!(rows("eccentricity", "eccentricity", "out"), "6 5 0 2 0");
    assert_eq!(rows("eccentricity", "eccentricity", "in"), "1 1 6 0 2");
    let extremes = "diameter, source_node_text, target_node_text, radius, center_text";
    assert_eq!(rows(extremes, "diameter", "out"), "6|a|c|5|b");
    assert_eq!(rows(extremes, "diameter", "in"), "6|a|c|1|a");
    assert_eq!(rows("betweenness", "betweenness", "in"), "0 1 0 0 0");
    assert_eq!(
        rows("count(*), sum(pairs), max(distance), max(share)", "distribution", "out"),
        "30|5|6|1"
    );
    db.run("TRUNCATE e");
    assert_eq!(db.value("SELECT diameter IS NULL FROM closeness_diameter('e')"), "t");
    assert_eq!(db.value("SELECT count(*) FROM closeness_distribution('e')"), "0");
}

#[test]
fn eccentricity_and_betweenness_are_measures() {
    let mut db = Db::with(&format!(
        "{KARATE}; SELECT closeness_create('r', 'karate', measure => 'eccentricity')"
    ));
    assert_eq!(db.value("SELECT node, eccentricity FROM r WHERE rank = 1"), "15|5");
    db.run(r#"SELECT closeness_replace('r', 'karate', measure => 'betweenness', options => '{"radius": 2}'); SELECT closeness_refresh('r')"#);
    assert_eq!(
        db.rows("SELECT node, betweenness, std_error FROM r ORDER BY 1"),
        db.rows("SELECT node, betweenness, std_error FROM closeness_betweenness('karate', '{2}')")
    );
    assert!(
        db.value("SELECT col_description('r'::regclass, 2)")
            .contains("highest betweenness")
    );
    db.run("SELECT closeness_replace('r', 'karate')");
    assert_eq!(db.value("SELECT node FROM r WHERE rank = 1 AND closeness > 0"), "1");
}

#[test]
fn an_estimate_does_not_pass_for_exact() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS SELECT *, 1 AS part FROM ({}) AS grid",
        grid(70)
    ));
    for (call, error) in [
        ("closeness_betweenness('e', k => 20)", "std_error"),
        ("closeness_distribution('e', k => 20)", "std_error"),
        (
            "closeness_partitioned('e', partition_by => 'part', measure => 'betweenness', k => 20)",
            "rel_error",
        ),
    ] {
        assert_eq!(db.value(&format!("SELECT min({error}) > 0 FROM {call}")), "t", "{call}");
        assert_eq!(
            db.value("SELECT method, rel_error > 0 FROM closeness_last_call"),
            "sampling|t"
        );
    }
}

#[test]
fn bad_arguments_are_named() {
    let mut db = Db::with(KARATE);
    for (call, code, word) in [
        ("diameter('karate', direction => 'roundtrip')", "22023", "roundtrip"),
        ("distribution('karate', step => 0)", "22023", "step"),
        ("distribution('karate', step => 'NaN')", "22023", "step"),
        ("distribution('karate', step => 1e-9)", "54000", "larger step"),
        ("betweenness('karate', k => 0)", "22023", "at least 1"),
        ("betweenness('karate', '{-1}')", "22023", "radii"),
        (
            r#"betweenness('karate', options => '{"include_self": true}')"#,
            "22023",
            "include_self",
        ),
        (
            "create('r', 'karate', measure => 'eccentricity', k => 5)",
            "22023",
            "always exact",
        ),
        (
            "create('r', 'karate', measure => 'betweenness', scale => 5)",
            "22023",
            "radius",
        ),
    ] {
        db.fails(&format!("SELECT closeness_{call}"), code, &[word]);
    }
}
