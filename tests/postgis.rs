//! Streets as PostGIS and pgRouting hold them.

use crate::support::{Db, assert_close};

/// A town of 900 junctions in pgRouting's layout, where a negative cost closes a direction.
pub const TOWN: &str = "SELECT setseed(0.5);
    CREATE TABLE ways AS
    SELECT row_number() OVER () AS id, source, target, 10 + 50 * random() AS cost,
           CASE WHEN random() < 0.2 THEN -1 ELSE 10 + 50 * random() END AS reverse_cost
    FROM generate_series(0, 899) AS source, LATERAL (VALUES (source + 1), (source + 30)) AS next (target)
    WHERE target < 900 AND (target % 30 > 0 OR target = source + 30)";

#[test]
fn local_values_equal_those_of_pgrouting() {
    let db = &mut Db::with(TOWN);
    if !db.offers("pgrouting") {
        return;
    }
    db.run("CREATE EXTENSION pgrouting CASCADE");
    for (direction, is_directed) in [("out", true), ("undirected", false)] {
        for (ours, theirs) in [
            ("reach", "count(*) - 1"),
            ("coalesce(avg_distance * reach, 0)", "sum(agg_cost)"),
        ] {
            let expected = db.floats(&format!(
                "SELECT {theirs} FROM generate_series(0, 899) AS start,
                 pgr_drivingDistance('TABLE ways', start, 200, directed => {is_directed}) GROUP BY start ORDER BY start"
            ));
            let arguments = format!("cost => 'cost', reverse_cost => 'reverse_cost', direction => '{direction}'");
            assert_close(
                &db.floats(&format!("SELECT {ours} FROM closeness_local('ways', 200, {arguments})")),
                &expected,
            );
        }
    }
}

#[test]
fn a_geometry_key_keeps_its_type_and_srid() {
    let db = &mut Db::new();
    if !db.offers("postgis") {
        return;
    }
    db.run(
        "CREATE EXTENSION postgis;
         CREATE TABLE lines AS SELECT ST_MakeLine(ST_Point(n, 0, 3763), ST_Point(n + 1, 0, 3763)) AS geom FROM generate_series(1, 4) n;
         CREATE VIEW ends AS
         SELECT ST_StartPoint(geom)::geometry(Point, 3763) AS source, ST_EndPoint(geom)::geometry(Point, 3763) AS target FROM lines;
         SELECT closeness_create('r', 'ends', measure => 'local', scale => 2);
         SELECT closeness_refresh('r')",
    );
    assert_eq!(
        db.value("SELECT f_geometry_column, type, srid FROM geometry_columns WHERE f_table_name = 'r'"),
        "node|POINT|3763"
    );
    assert_eq!(
        db.value("SELECT ST_AsEWKT(node) FROM r WHERE rank = 1"),
        "SRID=3763;POINT(3 0)"
    );
}

#[test]
fn places_on_edges_equal_those_of_pgrouting() {
    let db = &mut Db::with(TOWN);
    if !db.offers("pgrouting") {
        return;
    }
    db.run(
        "CREATE EXTENSION pgrouting CASCADE;
         CREATE TABLE spots AS SELECT n AS id, 1 + n / 2 * 37 % 1700 AS edge_id, 0.05 + 0.9 * random() AS fraction
         FROM generate_series(1, 60) n",
    );
    for (direction, is_directed) in [("out", true), ("undirected", false)] {
        let expected = db.floats(&format!(
            "SELECT -start_pid, -end_pid, agg_cost FROM pgr_withPointsCost(
                 'TABLE ways', 'SELECT id AS pid, edge_id, fraction FROM spots',
                 ARRAY(SELECT -id FROM spots), ARRAY(SELECT -id FROM spots), directed => {is_directed})
             WHERE start_pid <> end_pid ORDER BY 1, 2"
        ));
        let found = db.floats(&format!(
            r#"SELECT origin, destination, distance FROM closeness_distances('ways', 'spots', 'spots', cost => 'cost',
                 reverse_cost => 'reverse_cost', direction => '{direction}', options => '{{"include_self": false}}') ORDER BY 1, 2"#
        ));
        assert!(expected.len() > 3 * 3000);
        assert_close(&found, &expected);
    }
}
