//! Tables as files and other tools leave them give the clean result, or a message whose hint leads to it.

use std::io::Write;

use crate::support::{Db, assert_close, scoring_calls};

const CLEAN: &str = r#"options => '{"clean_ids": true}'"#;
pub const PATH: [f64; 3] = [2.0 / 3.0, 1.0, 2.0 / 3.0];

pub fn table(db: &mut Db, columns: &str, rows: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS e; CREATE TABLE e ({columns}) AS VALUES {rows}"
    ));
    db.notices();
}

#[track_caller]
pub fn assert_gives(db: &mut Db, arguments: &str, expected: &[f64]) {
    assert_close(
        &db.floats(&format!("SELECT closeness FROM closeness({arguments})")),
        expected,
    );
    db.run(&format!("SELECT closeness_refresh(closeness_create('r', {arguments}))"));
    assert_close(
        &db.floats("SELECT closeness FROM r ORDER BY node; DROP TABLE r"),
        expected,
    );
}

#[track_caller]
pub fn assert_silent(db: &mut Db, arguments: &str, expected: &[f64]) {
    db.notices();
    assert_gives(db, arguments, expected);
    assert_eq!(db.notices(), [""; 0]);
}

/// Every function sends the same one notice, which has these words.
#[track_caller]
pub fn only_notice(db: &mut Db, arguments: &str, words: &[&str]) -> String {
    let mut last = String::new();
    for call in scoring_calls().filter(|call| !call.contains("directed") && !call.contains("hybrid")) {
        db.notices();
        db.run(&format!("SELECT {call}{arguments})"));
        let mut notices = db.notices();
        notices.retain(|notice| !notice.contains("include_self"));
        assert!(
            notices.len() == 1 && words.iter().all(|word| notices[0].contains(word)),
            "{call}{arguments}: {notices:?}"
        );
        last = notices.remove(0);
    }
    last
}

/// The arguments that a message first says to pass.
pub fn advised(message: &str) -> &str {
    let rest = message.split_once("pass ").unwrap().1;
    &rest[..rest.find("'. ").or(rest.rfind('\'')).unwrap() + 1]
}

#[test]
fn blanks_and_placeholders_are_missing_ends() {
    let (db, as_null) = (&mut Db::new(), [4.0 / 15.0, 0.4, 4.0 / 15.0, 0.0, 0.0, 0.0]);
    let rows =
        |missing: &str| format!("('a', 'b'), ('b', 'c'), ('x', '{missing}'), ('y', '{missing}'), ('{missing} ', 'z')");
    table(db, "u, v", &rows(""));
    assert_gives(db, "'e'", &as_null);
    let keep = only_notice(db, "edges => 'e'", &["missing"]);
    assert_eq!(
        db.value(&format!("SELECT count(*) FROM closeness('e', {})", advised(&keep))),
        "8"
    );
    for placeholder in ["NA", "NULL", "nan", "#N/A", r"\N"] {
        table(db, "u, v", &rows(placeholder).replace(" '", "'"));
        let notice = only_notice(db, "edges => 'e'", &[placeholder]);
        assert_gives(db, &format!("'e', {}", advised(&notice)), &as_null);
    }
}

#[test]
fn two_spellings_of_a_number() {
    let db = &mut Db::new();
    for [first, second] in [["2.0", "2"], ["002", "2"], ["2e+00", "2.0"], [" 2", "2"]] {
        table(db, "u, v", &format!("('1', '{first}'), ('{second}', '3')"));
        let notice = only_notice(db, "edges => 'e'", &[first, "two nodes"]);
        assert_silent(db, &format!("'e', {}", advised(&notice)), &PATH);
        assert_eq!(
            db.rows(&format!("SELECT node FROM closeness_exact('e', ARRAY[2], {CLEAN})")),
            ["2"]
        );
        assert_silent(db, r#"'e', options => '{"clean_ids": false}'"#, &[1.0 / 3.0; 4]);
    }
}

#[test]
fn two_spellings_of_a_name() {
    let db = &mut Db::new();
    for twin in [
        "b é\u{a0}",
        "\u{feff}b é",
        "b é\u{200b}",
        "b\u{a0}é",
        "b \u{200b}é",
        "B é",
        "b e\u{301}",
    ] {
        table(db, "u, v", &format!("('a', 'b é'), ('{twin}', 'c')"));
        let notice = only_notice(db, "edges => 'e'", &["\"b é\"", "two nodes"]);
        let arguments = match notice
            .split_once("apply ")
            .and_then(|(_, rest)| rest.split_once(" in a view"))
        {
            Some((apply, _)) => {
                format!(
                    "query => $$SELECT {} u, {} v FROM e$$",
                    apply.replace("(id", "(u"),
                    apply.replace("(id", "(v")
                )
            }
            None => format!("'e', {}", advised(&notice)),
        };
        assert_silent(db, &arguments, &PATH);
    }
}

#[test]
fn files_loaded_into_text_columns() {
    let db = &mut Db::with("CREATE TABLE e (source text, target text)");
    let load = |db: &mut Db, format: &str, file: &str| {
        db.run("TRUNCATE e");
        let mut copy = db
            .client
            .copy_in(&format!("COPY e FROM STDIN (FORMAT csv{format})"))
            .unwrap();
        copy.write_all(file.as_bytes()).unwrap();
        copy.finish().unwrap();
    };
    for (format, file) in [
        // pandas, once a column has held a missing value; R; a spreadsheet, with and without its header; typed.
        (", HEADER", "source,target\n1,2.0\n2,3.0\n3,\n"),
        (", HEADER", "\"source\",\"target\"\n1,2\n2,3e+00\n3,NA\n"),
        (
            ", HEADER, DELIMITER ';'",
            "\u{feff}Source;Target\r\n1;2\r\n2;3\r\n;\r\n\"\";#N/A\r\n",
        ),
        ("", "\u{feff}2,1\r\n2,3\r\n"),
        ("", "1, 2\n2, 3 \n"),
    ] {
        load(db, format, file);
        db.notices();
        db.run("SELECT closeness('e')");
        assert!(db.notices().concat().contains("clean_ids"), "{file}");
        assert_gives(db, &format!("'e', {CLEAN}"), &PATH);
    }
    for file in [
        "source,target\n1,2\n2,3\n",
        "\u{feff}Von,Nach\n1,2\n2,3\n",
        "source,target\na,b\nb,c\n",
    ] {
        load(db, "", file);
        only_notice(db, "edges => 'e'", &["header"]);
        load(db, ", HEADER", file);
        assert_silent(db, "'e'", &PATH);
    }
}

#[test]
fn names_tell_the_ends_and_their_order() {
    let (db, outwards) = (&mut Db::new(), [2.0 / 3.0, 0.5, 0.0]);
    table(db, "to_user, from_user", "(2, 1), (3, 2)");
    assert_silent(db, "'e', direction => 'out'", &outwards);
    for ends in [
        "dest_id, src_id",
        r#""Destination", "Source""#,
        "destination, origin",
        "end_node, start_node",
        "node_end, node_start",
        r#""Target ID", "Source ID""#,
        r#"":END_ID", ":START_ID""#,
        "tonodeid, fromnodeid",
    ] {
        table(
            db,
            &format!("id, {ends}, start_time, end_time"),
            "(7, 2, 1, 8, 9), (7, 3, 2, 8, 9)",
        );
        assert_silent(db, "'e', direction => 'out'", &outwards);
    }
    table(db, "origin, destination, u, v", "(7, 7, 1, 2), (7, 7, 2, 3)");
    assert_silent(db, "'e'", &PATH);
    table(db, "boss, clerk", "(2, 1), (3, 2)");
    assert_silent(db, "'e'", &PATH);
    let guess = only_notice(db, "edges => 'e', direction => 'out'", &["from \"boss\" to \"clerk\""]);
    assert_silent(db, &format!("'e', direction => 'out', {}", advised(&guess)), &outwards);
}

#[test]
fn two_kinds_of_node() {
    let db = &mut Db::with(
        "CREATE TABLE users (id int PRIMARY KEY); CREATE TABLE movies (LIKE users INCLUDING ALL);
        CREATE TABLE e (user_id int REFERENCES users, movie_id int REFERENCES movies);
        INSERT INTO users VALUES (1), (2); INSERT INTO movies VALUES (1); INSERT INTO e VALUES (1, 1), (2, 1)",
    );
    let notice = only_notice(db, "edges => 'e'", &["users", "movies"]);
    assert_silent(db, advised(&notice), &[1.0, 2.0 / 3.0, 2.0 / 3.0]);
}

#[test]
fn nodes_that_match_nothing_or_are_text() {
    let db = &mut Db::with(
        "CREATE TABLE n (fid serial PRIMARY KEY, id int, people int); INSERT INTO n (id, people) VALUES (101, 1), (102, 1), (103, 1);
        CREATE TABLE texts (id, people) AS VALUES ('101', '1'), ('102.0', '1'), (' 103', '1.0')",
    );
    table(db, "u, v", "(101, 102), (102, 103)");
    for arguments in [
        "edges => 'e', nodes => 'n'",
        "edges => 'e', nodes => 'n', node_weight => 'people'",
    ] {
        let notice = only_notice(db, arguments, &["\"fid\""]);
        assert_silent(db, &format!("{arguments}, {}", advised(&notice)), &PATH);
    }
    assert_silent(db, "'e', nodes => 'texts', node_weight => 'people'", &PATH);
}

#[test]
fn ids_of_two_types() {
    let db = &mut Db::new();
    table(db, "u, v", "(1::int8, '2.0'), (2, '3')");
    assert_silent(db, "'e'", &PATH);
    db.run("INSERT INTO e VALUES (3, 'NA')");
    let refusal = db.fails("SELECT closeness('e')", "42804", &["\"NA\""]);
    assert_gives(db, &format!("'e', {}", advised(&refusal.text)), &PATH);
    table(db, "u, v", "(1, 2::float8), (2, 3), (3, 'NaN')");
    assert_gives(db, "'e'", &PATH);
}

#[test]
fn adjacency_lists_and_lines() {
    let db = &mut Db::new();
    let follow_hint = |db: &mut Db, word: &str, expected: &[f64]| {
        let hint = db.attempt("SELECT closeness('e')").unwrap_err().hint.unwrap();
        assert!(hint.contains(word), "{hint}");
        assert_silent(db, advised(&hint), expected);
    };
    table(db, "id, friends", "(1, ARRAY[2]), (2, ARRAY[1, 3])");
    follow_hint(db, "unnest", &PATH);
    if db.offers("postgis") {
        db.run("CREATE EXTENSION postgis");
        // The second line misses the first by a millimetre, and is twice as long.
        let in_metres = "(1, 'a', 'SRID=3763;LINESTRING(0 0, 1 0)'::geometry), (2, 'b', 'SRID=3763;MULTILINESTRING((1.001 0, 3.001 0))')";
        table(db, "id, name, geom", in_metres);
        follow_hint(db, "ST_StartPoint", &[0.5, 2.0 / 3.0, 0.4]);
        db.run("ALTER TABLE e DROP name");
        follow_hint(db, "ST_StartPoint", &[0.5, 2.0 / 3.0, 0.4]);
        // On the equator, this many degrees are a metre.
        db.run("UPDATE e SET geom = ST_SetSRID(ST_Scale(geom, 180 / pi() / 6378137, 1), 4326)");
        follow_hint(db, "ST_StartPoint", &[0.5, 2.0 / 3.0, 0.4]);
    }
}

#[test]
fn unused_costs() {
    let (db, halved) = (&mut Db::new(), PATH.map(|closeness| closeness / 2.0));
    for columns in [
        "length, length_m",
        "x, travel_time",
        "x, distance_km",
        "x, dist",
        "x, duration",
        "x, weight",
    ] {
        table(db, &format!("u, v, {columns}"), "(1, 2, 9, 2), (2, 3, 9, 2)");
        let notice = only_notice(db, "edges => 'e'", &["counts 1"]);
        assert_eq!(notice.contains("cost_is_strength"), columns.contains("weight"));
        assert_silent(db, &format!("'e', {}", advised(&notice)), &halved);
    }
    table(db, "u, v, cost, reverse_cost", "(1, 2, 2, 2), (2, 3, 2, 2)");
    let one_way = "edges => 'e', cost => 'cost', direction => 'out'";
    let notice = only_notice(db, one_way, &["one way"]);
    assert_silent(db, &format!("{one_way}, {}", advised(&notice)), &halved);
}

#[test]
fn closed_roads_other_cost_types_and_strengths() {
    let db = &mut Db::new();
    table(db, "u, v, c", "(1, 2, 1), (2, 3, 'Infinity'::float8)");
    assert_silent(db, "'e', cost => 'c'", &[0.5, 0.5, 0.0]);
    for one in ["1::money", "time '00:00:01'"] {
        table(db, "u, v, c", &format!("(1, 2, {one}), (2, 3, {one})"));
        assert_silent(db, "'e', cost => 'c'", &PATH);
    }
    table(db, "u, v, c", "(1, 2, 2), (2, 3, 4), (3, 2, 1), (1, 3, 0)");
    let notice = only_notice(
        db,
        "query => 'SELECT u, v, 1 / c AS c FROM e WHERE c > 0', cost => 'c'",
        &["integer division"],
    );
    let option = notice.split_once(" with ").unwrap().1.trim_end_matches('.');
    assert_gives(db, &format!("'e', cost => 'c', {option}"), &[1.6, 8.0 / 3.0, 2.0]);
}

#[test]
fn an_island_of_short_edges() {
    let db = &mut Db::with(
        "CREATE TABLE e (u, v, c) AS SELECT n, n + 1, 100.0 FROM generate_series(1, 100) n UNION VALUES (900, 901, 0.1)",
    );
    for function in ["closeness", "closeness_exact", "closeness_top"] {
        let winner = |more: &str| {
            format!("SELECT node FROM {function}('e', cost => 'c'{more}) ORDER BY closeness DESC, node LIMIT 1")
        };
        assert_eq!(db.value(&winner("")), "900");
        let notice = db.notices().concat();
        assert_eq!(
            (db.value(&winner(&format!(", {}", advised(&notice)))), db.notices()),
            ("51".into(), Vec::new())
        );
    }
    table(db, "u, v", "(1, 2), (2, 3), (3, 4), (4, 3), (8, 9), (9, 8)");
    let largest = r#"SELECT node FROM closeness('e', direction => 'out', options => '{"largest_component": true}')"#;
    assert_eq!(db.rows(largest), ["3", "4"]);
}

#[test]
fn a_tolerance_beside_k_gets_a_notice() {
    let db = &mut Db::new();
    table(db, "u, v", "(1, 2)");
    for call in [
        "closeness('e', 9, tolerance => 0.1)",
        r#"closeness_harmonic('e', 9, options => '{"tolerance": 0.1}')"#,
    ] {
        db.run(&format!("SELECT {call}"));
        assert!(db.notices().concat().contains("no effect"));
    }
}
