//! `closeness_distances` and `closeness_access`.

use crate::support::{Db, assert_close, grid};

/// A street 1 - 2 - 3 - 4 whose middle is one-way, a longer way beside that, and an island.
const TOWN: &str = "
    CREATE TABLE ways (gid text, source int, target int, metres float8, oneway text);
    INSERT INTO ways VALUES ('a', 1, 2, 100, 'no'), ('b', 3, 2, 100, '-1'), ('c', 3, 4, 100, 'no'), ('d', 2, 3, 400, 'no'), ('e', 8, 9, 5, 'no');
    CREATE TABLE homes (id, edge_id, fraction, approach) AS VALUES ('ann', 'a', 0.5, 10), ('bob', 'b', 0.25, 0);
    CREATE TABLE shops (id, node, edge_id, fraction, category, weight) AS
    VALUES (1, 4, NULL, NULL, 'food', 2), (1, 1, NULL, NULL, 'food', 2), (2, NULL, 'b', 0.75, 'food', 1), (3, 9, NULL, NULL, NULL, 1)";
const BY_CAR: &str = r#"cost => 'metres', direction => 'out', options => '{"one_way": "oneway"}'"#;

#[test]
fn entrances_approaches_and_one_way_streets_count() {
    let mut db = Db::with(TOWN);
    let mut distances = |arguments: &str| {
        db.rows(&format!(
            "SELECT * FROM closeness_distances('ways', 'homes', 'shops', {arguments}) ORDER BY 2, rank, 3"
        ))
    };
    assert_eq!(
        distances(BY_CAR),
        [
            "NULL|ann|1|1|food|60|NULL",
            "NULL|ann|2|2|food|85|NULL",
            "NULL|bob|1|1|food|125|NULL",
            "NULL|bob|2|2|food|450|NULL"
        ]
    );
    assert_eq!(
        distances("n => 1, cost => 'metres'"),
        ["NULL|ann|1|1|food|60|1", "NULL|bob|2|2|food|50|1"]
    );
    assert_eq!(
        distances("radius => 50, cost => 'metres'"),
        ["NULL|bob|2|2|food|50|NULL"]
    );
    assert_eq!(
        distances(&format!("n => 1, {}", BY_CAR.replace("'out'", "'in'")))[1],
        "NULL|bob|2|2|food|50|1"
    );
}

#[test]
fn access_has_a_row_for_every_origin_category_and_radius() {
    let mut db = Db::with(TOWN);
    assert_eq!(
        db.rows(&format!(
            "SELECT category, radius, reach, round(avg_distance), nearest, gravity
             FROM closeness_access('ways', 'homes', 'shops', '{{500,200}}', 'linear', 250, {BY_CAR}) WHERE origin_text = 'bob'"
        )),
        ["food|200|2|125|125|1", "food|500|3|233|125|1", "NULL|200|0|NULL|NULL|0", "NULL|500|0|NULL|NULL|0"]
    );
    assert_eq!(
        db.rows("SELECT * FROM closeness_access('ways', destinations => 'SELECT 4 AS node, true AS weight UNION ALL VALUES (4, true), (1, false)', for_nodes => ARRAY[1])"),
        ["1|1|NULL|Infinity|2|3|3|NULL"]
    );
    assert_eq!(
        db.rows("SELECT reach FROM closeness_access('ways', 'VALUES(1)', 'SELECT 1 WHERE false')"),
        ["0"]
    );
}

#[test]
fn without_places_access_is_local_closeness() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; CREATE TABLE n AS SELECT n AS id, n % 4 AS w FROM generate_series(0, 3599) n",
        grid(60)
    ));
    for own in [true, false] {
        let arguments = format!(
            r#"'e', radii => '{{9,40}}', cost => 'minutes', nodes => 'n', node_weight => 'w', options => '{{"include_self": {own}}}'"#
        );
        let expected = db.floats(&format!(
            "SELECT reach, avg_distance, harmonic FROM closeness_local({arguments}) ORDER BY node, radius"
        ));
        let found = format!(
            "SELECT reach, avg_distance, gravity FROM closeness_access({arguments}, decay => 'harmonic') ORDER BY origin, radius"
        );
        if own {
            db.fails(&found, "22023", &["distance 0", "include_self"]);
        } else {
            assert_close(&db.floats(&found), &expected);
        }
        let plain = |call: &str| format!("SELECT reach, avg_distance FROM {call}({arguments}) ORDER BY 1, 2");
        assert_close(
            &db.floats(&plain("closeness_access")),
            &db.floats(&plain("closeness_local")),
        );
    }
}

#[test]
fn a_place_leaves_out_its_own_id_whatever_the_type() {
    let mut db = Db::with(TOWN);
    let nearest = r#"SELECT destination_text FROM closeness_distances('ways', $$SELECT 7 AS id, 1 AS node$$,
        $$SELECT * FROM (VALUES ('7', 1), ('x', 2)) AS v (id, node)$$, n => 1, options => '{"include_self": false}')"#;
    assert_eq!(db.rows(nearest), ["x"]);
    assert_eq!(db.rows(&nearest.replace("false", "true")), ["7"]);
}

#[test]
fn bad_places_show_their_row() {
    let mut db = Db::with(&format!("{TOWN}; INSERT INTO ways VALUES ('d', 3, 4, 1, 'no')"));
    for (places, code, words) in [
        ("SELECT 1 AS id, 2 AS at", "42703", &["\"node\"", "\"at\""][..]),
        ("SELECT 1 AS id, 'a' AS edge_id", "42703", &["fraction"]),
        ("SELECT 'a' AS edge_id, 0.5 AS fraction", "42703", &["\"id\""]),
        (
            "SELECT 1 AS id, 'a' AS edge_id, 1.5 AS fraction",
            "22023",
            &["between 0 and 1", "Row 1"],
        ),
        (
            "SELECT 1 AS id, 'a' AS edge_id, -0.5 AS fraction",
            "22023",
            &["negative", "Row 1"],
        ),
        (
            "SELECT 1 AS id, 'a' AS edge_id, NULL::real AS fraction",
            "22004",
            &["fraction", "Row 1"],
        ),
        (
            "SELECT 1 AS id, 'z' AS edge_id, 0 AS fraction",
            "22023",
            &["no edge has", "edge_id = \"z\"", "unknown_ids"],
        ),
        (
            "SELECT 1 AS id, 'd' AS edge_id, 0 AS fraction",
            "21000",
            &["several edges"],
        ),
        (
            "SELECT 1 AS node, -2 AS approach",
            "22023",
            &["negative", "approach = -2"],
        ),
        ("SELECT 77", "22023", &["not in the graph", "Row 1"]),
        ("SELECT NULL::int AS node, 'a clinic' AS name", "22004", &["Row 1"]),
        (
            "SELECT 1 AS id, 1 AS node, generate_series(1, 2) AS weight",
            "21000",
            &["two weights"],
        ),
        ("DELETE FROM homes RETURNING 1", "25006", &["read-only"]),
        ("nowhere", "42P01", &["nowhere"]),
    ] {
        let refusal = db.fails(
            &format!("SELECT closeness_access('ways', destinations => $${places}$$)"),
            code,
            words,
        );
        assert!(refusal.hint.is_some(), "{places}");
    }
    for (arguments, word) in [
        ("decay => 'gaussian'", "needs a scale"),
        ("scale => 3", "without decay"),
        ("'homes', for_nodes => ARRAY[1]", "both"),
        ("direction => 'roundtrip'", "roundtrip"),
        (r#"'homes', options => '{"repeated": "count"}'"#, "merges"),
    ] {
        db.fails(
            &format!("SELECT closeness_access('ways', {arguments})"),
            "22023",
            &[word],
        );
    }
    let on_the_island = r#"SELECT count(*) FROM closeness_access('ways', $$SELECT 1 AS id, 'e' AS edge_id, 0.5 AS fraction$$,
        options => '{"largest_component": true, "unknown_ids": "error"}')"#;
    db.fails(on_the_island, "22023", &["largest component"]);
    assert_eq!(db.value(&on_the_island.replace("error", "skip")), "0");
}

#[test]
fn places_are_read_with_the_callers_rights_and_cannot_write() {
    let mut db = Db::with(&format!("{TOWN}; CREATE SEQUENCE counter"));
    let (role, mut user) = db.new_user("planner");
    db.run(&format!("GRANT SELECT ON ways TO {role}"));
    user.fails("SELECT closeness_distances('ways', 'homes')", "42501", &["homes"]);
    db.run(&format!("GRANT SELECT ON homes TO {role}; ALTER TABLE homes ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON homes USING (id = 'bob')"));
    assert_eq!(
        user.rows("SELECT origin_text FROM closeness_access('ways', 'public.homes')"),
        ["bob"]
    );
    db.fails(
        "SELECT closeness_distances('ways', $$SELECT nextval('counter')$$)",
        "25006",
        &[],
    );
}

#[test]
fn pages_come_as_they_are_read_and_in_little_memory() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; SET pg_closeness.max_memory = '8MB'",
        grid(40)
    ));
    let sums = "SELECT count(*), sum(distance) / 2 FROM closeness_distances('e', cost => 'minutes')";
    let expected = db.value(r#"SELECT 1600 * 1600, distance_sum FROM closeness_summary('e', cost => 'minutes', options => '{"exact": true}')"#);
    assert_eq!(db.value(&format!("SET temp_file_limit = 0; {sums}")), expected);
    assert_eq!(db.value("SELECT searches FROM closeness_last_call"), "1600");
    db.run("SELECT * FROM closeness_distances('e') LIMIT 1");
    assert_eq!(db.value("SELECT searches < 100 FROM closeness_last_call"), "t");

    db.run("BEGIN; DECLARE c SCROLL CURSOR FOR SELECT * FROM closeness_distances('e')");
    let early = db.rows("FETCH ABSOLUTE 70000 FROM c");
    let last = db.rows("FETCH ABSOLUTE 2560000 FROM c");
    assert!(db.rows("FETCH 2 FROM c; FETCH 2 FROM c").is_empty());
    assert_eq!(db.rows("FETCH PRIOR FROM c"), last);
    assert_eq!(db.rows("MOVE BACKWARD 2489999 FROM c; FETCH PRIOR FROM c"), early);
    assert_eq!(
        db.value(&format!(
            "COMMIT; RESET temp_file_limit; SET pg_closeness.enable_streaming = off; {sums}"
        )),
        expected
    );
}

#[test]
fn a_call_of_endless_pairs_can_be_cancelled_and_terminated() {
    let mut db = Db::with(&format!("CREATE TABLE e AS {}", grid(400)));
    for (signal, codes) in [("cancel", ["57014"; 2]), ("terminate", ["57P01", "closed"])] {
        let mut other = db.another();
        let process = other.process();
        let running = other.in_background("SELECT count(*) FROM closeness_distances('e', cost => 'minutes')");
        let progress = format!("closeness_progress WHERE pid = {}", process.0);
        db.wait_for(&format!(
            "EXISTS (SELECT FROM {progress} AND total = 160000 AND done > 0)"
        ));
        db.run(&format!("SELECT pg_{signal}_backend({})", process.0));
        let refusal = running.join().unwrap().1.unwrap_err();
        assert!(codes.contains(&refusal.code.as_str()), "{refusal:?}");
    }
    db.wait_for("NOT EXISTS (SELECT FROM closeness_progress WHERE datname = current_database())");
}
