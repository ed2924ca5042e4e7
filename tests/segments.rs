//! `closeness_segments` on PostGIS tables.

use crate::support::{Db, assert_close};

/// A street of three lines, and a side street that leaves it at a right angle.
const STREETS: &str = "CREATE EXTENSION postgis;
    CREATE TABLE streets (gid int, geom geometry, homes int);
    INSERT INTO streets VALUES
        (1, 'SRID=3763;LINESTRING(0 0, 100 0)', 1), (2, 'SRID=3763;MULTILINESTRING((300 0, 100 0))', 2),
        (3, 'SRID=3763;LINESTRING ZM(300 0 5 1, 400 0 90 2)', 3), (4, 'SRID=3763;LINESTRING(300 0.005, 300 100)', 4)";
const VALUES: &str = "SELECT line, reach, total_depth, integration, choice FROM closeness_segments";
const EXPECTED: [&str; 4] = ["1|4|1|16|0", "2|4|1|16|2", "3|4|1|16|0", "4|4|3|5.333333333333333|0"];

fn with_streets() -> Option<Db> {
    let mut db = Db::new();
    db.offers("postgis").then(|| {
        db.run(STREETS);
        db
    })
}

#[test]
fn angles_lengths_radii_and_weights() {
    let Some(mut db) = with_streets() else { return };
    assert_eq!(db.rows(&format!("{VALUES}('streets')")), EXPECTED);
    assert_eq!(
        db.rows(&format!(
            "{VALUES}(query => 'SELECT gid, ST_Reverse(geom) FROM streets ORDER BY gid DESC')"
        )),
        EXPECTED
    );
    assert_eq!(db.notices(), [""; 0]);
    assert_eq!(
        db.value(&format!("{VALUES}('streets', '{{150}}') WHERE line = 1")),
        "1|2|0|NULL|0"
    );
    assert_eq!(
        db.value(&format!("{VALUES}('streets', weight => 'homes') WHERE line = 2")),
        "2|10|4|25|7"
    );
    assert_close(
        &db.floats("SELECT reach FROM closeness_segments('streets', weight => 'length') LIMIT 1"),
        &[499.995],
    );
    assert_close(
        &db.floats("SELECT total_depth FROM closeness_segments('streets', cost => 'length') LIMIT 1"),
        &[749.9975],
    );
    assert_eq!(
        db.value(&format!(
            r#"{VALUES}('streets', options => '{{"snap": 0}}') WHERE line = 4"#
        )),
        "4|1|0|NULL|0"
    );
}

#[test]
fn longitude_and_latitude_are_measured_in_metres() {
    let Some(mut db) = with_streets() else { return };
    let expected = db.floats("SELECT sum(ST_Length(ST_Transform(ST_Force2D(geom), 4326)::geography)) FROM streets");
    for geom in [
        "ST_Transform(geom, 4326)",
        "ST_Transform(geom, 4326)::geography",
        "ST_Transform(geom, 4258)",
    ] {
        let call = format!("closeness_segments(query => 'SELECT gid::text, {geom} FROM streets', weight => 'length')");
        assert_close(
            &db.floats(&format!("SELECT reach FROM {call} WHERE line_text = '1'")),
            &expected,
        );
    }
}

#[test]
fn lines_without_a_length_are_skipped() {
    let Some(mut db) = with_streets() else { return };
    let void = "VALUES (5, NULL), (6, 'LINESTRING EMPTY'::geometry), (0, 'POINT EMPTY'), (8, 'SRID=3763;LINESTRING(1 1, 1 1)'), (NULL, NULL)";
    assert_eq!(
        db.rows(&format!(
            "{VALUES}(query => $$SELECT gid, geom FROM streets UNION ALL {void}$$)"
        )),
        EXPECTED
    );
    assert!(db.notices().concat().starts_with("4 of the lines, such as 0"));
    assert_eq!(db.rows(&format!("{VALUES}(query => 'TABLE streets LIMIT 0')")), [""; 0]);
}

#[test]
fn bad_lines_get_an_error_with_the_row_and_its_mending() {
    let Some(mut db) = with_streets() else { return };
    for (geometry, mending) in [
        (
            "SRID=3763;MULTILINESTRING((0 0, 1 1), (2 2, 3 3))",
            "ST_Dump(ST_LineMerge(geom))",
        ),
        ("SRID=3763;CIRCULARSTRING(0 0, 1 1, 2 0)", "ST_CurveToLine"),
        (
            "SRID=3763;CURVEPOLYGON(CIRCULARSTRING(0 0, 2 0, 0 0))",
            "ST_CurveToLine",
        ),
        ("SRID=3763;POLYGON((0 0, 1 1, 2 0, 0 0))", "ST_CollectionExtract"),
        ("SRID=4326;LINESTRING(0 0, 1 1)", "ST_Transform"),
        ("SRID=3763;LINESTRING(0 0, 1e300 1)", "ST_IsValid"),
    ] {
        let query = format!("SELECT gid, geom FROM streets UNION ALL SELECT 77, '{geometry}'");
        db.fails(
            &format!("{VALUES}(query => $${query}$$)"),
            "22023",
            &["gid = 77", mending],
        );
    }
    for (arguments, code, word) in [
        (
            "query => 'SELECT gid, ST_SetSRID(geom, 4326) FROM streets'",
            "22023",
            "true SRID",
        ),
        ("query => 'SELECT 1 AS id, geom FROM streets'", "21000", "two lines"),
        (
            "query => 'SELECT NULL::int AS id, geom FROM streets'",
            "22004",
            "missing",
        ),
        (
            "query => 'SELECT gid, geom, geom AS other FROM streets'",
            "42702",
            "geom =>",
        ),
        ("query => 'SELECT gid FROM streets'", "42703", "geography"),
        ("'streets', geom => 'homes'", "42804", "integer"),
        ("'streets', cost => 'time'", "22023", "'angle'"),
        (r#"'streets', options => '{"clean_ids": true}'"#, "22023", "snap"),
        (r#"'streets', options => '{"snap": -1}'"#, "22023", "snap"),
        ("", "22023", "neither"),
    ] {
        db.fails(&format!("{VALUES}({arguments})"), code, &[word]);
    }
}

#[test]
fn a_city_shows_progress_keeps_to_the_budget_and_can_be_cancelled() {
    let Some(mut db) = with_streets() else { return };
    db.run("CREATE TABLE city AS SELECT row_number() OVER () AS id, ST_MakeLine(ST_Point(x, y), ST_Point(x + east, y + 1 - east))
            FROM generate_series(1, 200) x, generate_series(1, 200) y, generate_series(0, 1) east");
    let call = "SELECT count(*) FROM closeness_segments('city')";
    db.fails(
        &format!("SET LOCAL pg_closeness.max_memory = '4MB'; {call}"),
        "53400",
        &["max_memory"],
    );
    let mut other = db.another();
    let process = other.process();
    let running = other.in_background(call);
    db.wait_for_phase(&process, "search");
    db.run("SELECT pg_cancel_backend(pid) FROM closeness_progress WHERE datname = current_database()");
    assert_eq!(running.join().unwrap().1.unwrap_err().code, "57014");
}

#[test]
fn a_huge_junction_is_refused_and_a_huge_line_keeps_to_the_budget() {
    let Some(mut db) = with_streets() else { return };
    db.run("CREATE TABLE star AS SELECT n AS id, ST_MakeLine(ST_Point(0, 0), ST_Point(1000, 10 * n)) AS geom FROM generate_series(1, 10000) n;
            CREATE TABLE chain AS SELECT id, ST_MakeLine(ST_Point(100 * id, 0), ST_Point(100 * id + 100, 0)) AS geom FROM star;
            CREATE TABLE long AS SELECT 1 AS id, ST_Segmentize('LINESTRING(0 0, 1000000 0)'::geometry, 1) AS geom;
            SET pg_closeness.max_memory = '64MB'");
    for call in ["'star'", "'chain', options => '{\"snap\": 200}'"] {
        db.fails(
            &format!("{VALUES}({call})"),
            "54000",
            &["256 lines", "snap", "the line"],
        );
    }
    db.fails(&format!("{VALUES}('long')"), "53400", &["max_memory"]);
    db.run("RESET pg_closeness.max_memory");
    assert_eq!(db.rows(&format!("{VALUES}('long')")), ["1|1|0|NULL|0"]);
}
