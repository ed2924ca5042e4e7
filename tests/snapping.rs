//! Places as geometry, against what PostGIS makes of them.

use crate::support::{Db, assert_close};

/// Crooked streets in Portugal's projection, of which every third is drawn against its row, and an island among them.
const CITY: &str = "CREATE EXTENSION postgis; SELECT setseed(0.5);
    CREATE TABLE spots AS SELECT n, ST_Point(-40000 + n % 12 * 100 + 30 * random(), 165000 + n / 12 * 100 + 30 * random(), 3763) AS geom FROM generate_series(0, 143) n;
    CREATE TABLE ways AS
    SELECT row_number() OVER () AS id, a.n AS source, b.n AS target, 1 + random() AS pace, random() < 0.8 AS is_quiet,
           ST_MakeLine(ARRAY[a.geom, ST_Translate(ST_Centroid(ST_Collect(a.geom, b.geom)), 9, 7), b.geom]) AS line
    FROM spots a JOIN spots b ON b.n = a.n + 12 OR (b.n = a.n + 1 AND b.n % 12 > 0);
    INSERT INTO ways VALUES (0, 900, 901, 1, true, 'SRID=3763;LINESTRING(-39950 165050, -39000 166000)');
    CREATE TABLE homes AS SELECT n AS id, ST_Point(-40100 + 1300 * random(), 164900 + 1300 * random(), 3763) AS geom FROM generate_series(1, 60) n;
    CREATE VIEW snapped AS SELECT homes.id, edge.* FROM homes, LATERAL (
        SELECT id AS edge_id, ST_LineLocatePoint(line, geom) AS fraction, pace * ST_Distance(line, geom) AS approach
        FROM ways WHERE is_quiet AND id > 0 ORDER BY ST_Distance(line, geom), id LIMIT 1) edge";

fn city() -> Option<Db> {
    let mut db = Db::new();
    db.offers("postgis").then(|| db.run(CITY)).map(|()| db)
}

/// The streets, with this expression of their lines.
fn make_streets(db: &mut Db, shape: &str) {
    let line = shape.replace('#', "CASE WHEN id % 3 = 0 THEN ST_Reverse(line) ELSE line END");
    db.run(&format!(
        r#"DROP TABLE IF EXISTS streets, kept;
        CREATE TABLE streets AS SELECT id, source, target, is_quiet, pace * ST_Length(line) AS seconds, {line} AS geom FROM ways;
        SELECT closeness_create('kept', 'streets', measure => 'graph', cost => 'seconds', options => '{{"geom": "geom", "snap_to": "is_quiet"}}')"#
    ));
}

#[test]
fn points_snap_where_postgis_puts_them() {
    let Some(db) = &mut city() else { return };
    for (shape, tolerance) in [
        ("#", 1e-9),
        ("ST_Transform(#, 4326)", 1e-3),
        ("ST_Transform(#, 4326)::geography", 1e-3),
        ("ST_Transform(#, 3857)", 1e-3),
    ] {
        make_streets(db, shape);
        let distances = |arguments: &str| {
            format!(
                "SELECT distance FROM closeness_distances({arguments}, destinations => 'VALUES (0), (140)') ORDER BY origin, destination"
            )
        };
        let expected = db.floats(&distances("'streets', 'snapped', cost => 'seconds'"));
        for place in ["geom", "ST_Buffer(geom, 20)"] {
            let homes = format!("'SELECT id, {} AS spot FROM homes'", shape.replace('#', place));
            for graph in [
                format!(r#"'streets', {homes}, cost => 'seconds', options => '{{"snap_to": "is_quiet"}}'"#),
                format!("'kept', {homes}"),
            ] {
                let found = db.floats(&distances(&graph));
                assert!(
                    found.len() == 120
                        && found
                            .iter()
                            .zip(&expected)
                            .all(|(a, b)| (a / b - 1.0).abs() < tolerance),
                    "{graph}"
                );
            }
        }
    }
}

#[test]
fn a_path_takes_two_points() {
    let Some(db) = &mut city() else { return };
    make_streets(db, "#");
    let path = |options: &str| {
        format!(
            "SELECT min(distance), max(distance) FROM homes a, homes b, closeness_path('kept', a.geom, b.geom, options => '{options}') WHERE (a.id, b.id) = (1, 2)"
        )
    };
    let expected = db.floats("SELECT approach, distance FROM snapped, closeness_distances('kept', 'snapped', 'snapped') WHERE (id, origin, destination) = (1, 1, 2)");
    assert_close(&db.floats(&path("{}")), &expected);
    let approaches = db.floats("SELECT sum(approach) FROM snapped WHERE id < 3")[0];
    assert_close(
        &db.floats(&path(r#"{"approach_cost": 0}"#)),
        &[0.0, expected[1] - approaches],
    );
    db.run("DROP VIEW snapped; CREATE DOMAIN plot AS geometry; ALTER TABLE homes ALTER geom TYPE plot USING ST_Buffer(geom, 20)");
    assert_close(&db.floats(&path("{}")), &expected);
}

#[test]
fn a_geometry_that_cannot_be_snapped_is_refused_with_its_row() {
    let Some(db) = &mut city() else { return };
    make_streets(db, "#");
    let from =
        |graph: &str, homes: &str| format!("SELECT closeness_access('{graph}', $$SELECT id, {homes} FROM homes$$)");
    for graph in ["streets", "kept"] {
        db.fails(
            &from(graph, "ST_Transform(geom, 4326) AS geom"),
            "22023",
            &["SRID 4326", "ST_Transform(geom, 3763)", "Row 1"],
        );
        db.fails(
            &from(graph, "CASE WHEN id <> 3 THEN geom END AS geom"),
            "22004",
            &["NULL or empty", "Row 3", "id = 3"],
        );
        db.fails(
            &from(graph, "'SRID=3763;POLYGON EMPTY'::geometry"),
            "22004",
            &["NULL or empty"],
        );
        db.fails(
            &from(graph, "geom, geom AS other"),
            "42702",
            &["several geometry columns"],
        );
    }
    db.fails(
        "SELECT closeness_access('streets', 'SELECT geom FROM homes')",
        "42703",
        &["no column \"id\""],
    );
    db.run("CREATE TABLE bare AS SELECT id, source, target FROM streets; SELECT closeness_create('unlined', 'streets', measure => 'graph')");
    db.fails(&from("bare", "geom"), "42703", &["no column of type geometry"]);
    db.fails(
        &from("unlined", "geom"),
        "55000",
        &["holds no lines", "closeness_replace"],
    );
    db.run("UPDATE streets SET geom = NULL WHERE id = 7");
    db.fails(
        &from("streets", "geom"),
        "22004",
        &["NULL or empty", "id = 7", "ST_MakeLine"],
    );
}

#[test]
fn segments_keep_to_the_largest_component() {
    let Some(db) = &mut city() else { return };
    let segments = |options: &str| {
        format!("SELECT * FROM closeness_segments('ways', '{{400}}', options => '{{\"snap\": 0.1{options}}}')")
    };
    let all = db.rows(&segments(""));
    let largest = db.rows(&segments(r#", "largest_component": true"#));
    assert!(all[0].starts_with("0|") && all[1..] == largest);
}

#[test]
fn a_rare_bridge_may_share_a_vertex_with_the_street_below_but_a_junction_may_not() {
    let Some(db) = &mut city() else { return };
    db.run(
        "CREATE TABLE lines AS SELECT n AS id, ST_MakeLine(ARRAY[ST_Point(10 * n, 0), ST_Point(10 * n + 5, 0), ST_Point(10 * n + 10, 0)]) AS geom
         FROM generate_series(0, 1499) n;
         INSERT INTO lines VALUES (-1, 'LINESTRING(5 -9, 5 0, 5 9)')",
    );
    let reach = "SELECT reach FROM closeness_segments('lines', '{20}') WHERE line = -1";
    assert_eq!(db.value(reach), "1");
    for more in ["15 -9, 15 0, 15 9", "15 0, 15 9"] {
        db.run(&format!(
            "DELETE FROM lines WHERE id = -2; INSERT INTO lines VALUES (-2, 'LINESTRING({more})')"
        ));
        db.fails(reach, "22023", &["share a vertex"]);
    }
}
