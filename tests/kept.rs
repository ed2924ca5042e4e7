//! Kept graphs: the same answers as their input gives, and never a stale or a foreign one.

use xxhash_rust::xxh3::xxh3_64;

use crate::dumps::carry;
use crate::support::{Db, GRAPH_CALLS, KARATE, grid};

const KEEP: &str = "SELECT closeness_create('g', 'karate', measure => 'graph')";
const NODES: &str = "SELECT count(*) FROM closeness_local('g', 1)";
const GROW: &str = "INSERT INTO karate SELECT 1, max(target) + 1 FROM karate; SELECT closeness_refresh('g')";

fn with_kept_karate() -> Db {
    Db::with(&format!("{KARATE}; {KEEP}"))
}

/// Sums of floats may differ in their last digits, because a kept graph prepares for more searches.
fn outcome(db: &mut Db, call: &str) -> Result<Vec<String>, String> {
    let sql = format!("SET extra_float_digits = -5; SELECT * FROM {call}");
    db.attempt(&sql).map_err(|refusal| refusal.code)
}

#[test]
fn every_function_gives_what_it_gives_on_the_input() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS SELECT *, CASE WHEN source % 7 = 0 THEN -1 ELSE minutes + 1 END AS back FROM ({}) AS grid;
         INSERT INTO e VALUES (900, 901, 1, 1), (5, 5, 1, 1), (0, 1, 9, 9);
         CREATE TABLE people AS SELECT n AS id, n % 3 AS weight FROM generate_series(0, 905) n WHERE n < 144 OR n >= 900",
        grid(12)
    ));
    let mut compared = 0;
    for reading in ["", ", cost => 'minutes', reverse_cost => 'back'"] {
        db.run(&format!(
            "DROP TABLE IF EXISTS g; SELECT closeness_create('g', 'e', measure => 'graph', direction => 'out'{reading})"
        ));
        for call in GRAPH_CALLS
            .iter()
            .filter(|call| !call.contains("partitioned") && !call.contains("memory"))
        {
            for direction in ["undirected", "out", "in", "roundtrip"] {
                for weights in ["", ", nodes => 'people', node_weight => 'weight'"] {
                    let rest = format!("direction => '{direction}'{weights}");
                    let expected = outcome(&mut db, &format!("{call}edges => 'e', {rest}{reading})"));
                    assert_eq!(
                        outcome(&mut db, &format!("{call}edges => 'g', {rest})")),
                        expected,
                        "{call}{rest}{reading}"
                    );
                    compared += usize::from(expected.is_ok());
                }
            }
        }
    }
    assert!(compared > 200, "{compared}");
}

#[test]
fn ids_of_every_type_places_and_result_tables_work_on_it() {
    let mut db = Db::with(KARATE);
    for id in [
        "#::int2",
        "#::int8 << 40",
        "#::numeric",
        "'ñ' || #",
        "md5(#::text)::uuid",
        "date '2020-01-01' + #",
        "'10.0.0.0'::inet + #",
        "ARRAY[#, 1]",
    ] {
        let [source, target] = ["source", "target"].map(|end| id.replace('#', end));
        db.run(&format!(
            r#"DROP TABLE IF EXISTS e, g, r, of_input, homes;
               CREATE TABLE e AS SELECT 'road ' || row_number() OVER () AS id, {source} AS source, {target} AS target FROM karate;
               CREATE TABLE homes AS SELECT id, id AS edge_id, 0.25 AS fraction FROM e ORDER BY id LIMIT 5;
               SELECT closeness_create('g', 'e', measure => 'graph', options => '{{"edge_id": "id"}}');
               SELECT closeness_create('r', 'g'), closeness_create('of_input', 'e')"#
        ));
        assert_eq!(
            db.rows("TABLE r ORDER BY rank"),
            db.rows("TABLE of_input ORDER BY rank"),
            "{id}"
        );
        for call in [
            "closeness('@')",
            "closeness_distances('@', 'homes', 'homes') ORDER BY 2, 4",
            "closeness_access('@', 'SELECT source FROM e') ORDER BY 2",
        ] {
            let [kept, given] = ["g", "e"].map(|edges| outcome(&mut db, &call.replace('@', edges)).unwrap());
            assert_eq!(kept, given, "{id}: {call}");
        }
    }
}

#[test]
fn a_call_gets_the_version_that_its_snapshot_sees() {
    let mut db = with_kept_karate();
    let mut old = db.another();
    old.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    assert_eq!(old.value(NODES), "34");
    db.run(&format!("BEGIN; {GROW}"));
    assert_eq!([db.value(NODES), db.another().value(NODES)], ["35", "34"]);
    db.run(&format!("SAVEPOINT s; {GROW}"));
    assert_eq!(db.value(NODES), "36");
    db.run("ROLLBACK TO s");
    assert_eq!(db.value(NODES), "35");
    db.run("ROLLBACK");
    assert_eq!(db.value(NODES), "34");
    db.run(GROW);
    assert_eq!([db.value(NODES), old.value(NODES), db.value(NODES)], ["35", "34", "35"]);
    old.run("COMMIT");
    db.run(&format!("DROP TABLE g; DELETE FROM karate WHERE target > 3; {KEEP}"));
    assert_eq!([db.value(NODES), old.value(NODES)], ["3", "3"]);
    assert_eq!(
        db.value("SELECT graph, bytes > 0, last_used_at IS NOT NULL FROM closeness_cache"),
        "g|t|t"
    );
}

#[test]
fn rights_are_checked_at_every_call() {
    let mut db = with_kept_karate();
    let (role, mut reader) = db.new_user("reader");
    db.run(&format!("GRANT SELECT ON g TO {role}"));
    assert_eq!(
        [
            reader.value(NODES),
            reader.value("SELECT count(*) FROM closeness_cache")
        ],
        ["34", "1"]
    );
    db.run(&format!("REVOKE SELECT ON g FROM {role}"));
    reader.fails(NODES, "42501", &[]);
    assert_eq!(reader.value("SELECT count(*) FROM closeness_cache"), "0");
    db.run(&format!(
        "GRANT SELECT (graph_part, graph_piece, graph_checksum) ON g TO {role}"
    ));
    reader.fails(NODES, "42501", &[]);
    db.run(&format!(
        "GRANT SELECT ON g TO {role}; ALTER TABLE g ENABLE ROW LEVEL SECURITY"
    ));
    reader.fails(NODES, "0A000", &["row security"]);
}

#[test]
fn what_was_fixed_cannot_be_given_again() {
    let mut db = with_kept_karate();
    for (arguments, word) in [
        ("cost => 'x'", "fixed"),
        ("nodes => 'karate'", "fixed"),
        (r#"options => '{"repeated": "count"}'"#, "fixed"),
        ("direction => 'out'", "undirected"),
    ] {
        db.fails(&format!("SELECT closeness('g', {arguments})"), "22023", &[word]);
    }
    db.fails(
        "SELECT closeness_create('h', 'karate', measure => 'graph', k => 5)",
        "22023",
        &["no part"],
    );
    db.fails(
        "SELECT closeness_access('g', 'SELECT 1 AS id, 1 AS edge_id, 0.5 AS fraction')",
        "55000",
        &["edge_id"],
    );
}

#[test]
fn damage_gives_an_error_and_a_refresh_mends_it() {
    let mut db = with_kept_karate();
    for damage in [
        "DELETE FROM g",
        "DELETE FROM g WHERE graph_part = 'targets'",
        "UPDATE g SET graph_data = set_byte(graph_data, 3, 77) WHERE graph_part = 'ids'",
        "UPDATE g SET graph_piece = graph_piece + 9 WHERE graph_part = 'degrees'",
        "INSERT INTO g VALUES ('other', 1, 1, '')",
    ] {
        assert_eq!(db.value(NODES), "34");
        db.run(damage);
        db.fails(NODES, "XX001", &["damaged", "closeness_refresh"]);
        db.run("SELECT closeness_refresh('g')");
    }
}

/// The checksums are made right again, as `docs/kept-graphs.md` describes them, so that the decoder meets the damage.
#[test]
fn seeded_corruption_never_crashes() {
    const PARTS: [&str; 8] = [
        "ids",
        "degrees",
        "targets",
        "costs",
        "reverse_costs",
        "edge_ids",
        "edge_ends",
        "edge_costs",
    ];
    let mut db = Db::with(&format!(
        r#"{KARATE}; CREATE TABLE e AS SELECT row_number() OVER () AS id, 'n' || source AS source, 'n' || target AS target,
                   source AS cost, target AS back FROM karate;
           SELECT closeness_create('g', 'e', measure => 'graph', direction => 'out', cost => 'cost', reverse_cost => 'back', options => '{{"edge_id": "id"}}')"#
    ));
    let pieces = "SELECT graph_part, graph_piece, graph_data FROM g ORDER BY 1, 2";
    let pieces: Vec<(String, i64, Vec<u8>)> = db
        .client
        .query(pieces, &[])
        .unwrap()
        .iter()
        .map(|row| (row.get(0), row.get(1), row.get(2)))
        .collect();
    let calls = "SELECT count(*) FROM closeness('g', direction => 'out');
                 SELECT count(*) FROM closeness_distances('g', 'SELECT 1 AS id, 7 AS edge_id, 0.5 AS fraction')";
    let mut outcomes = std::collections::BTreeSet::new();
    for seed in 0..400_u64 {
        let coin = |number: u64, sides: usize| xxh3_64(&(seed << 8 | number).to_le_bytes()) as usize % sides;
        let mut pieces = pieces.clone();
        let hit = coin(0, pieces.len());
        let bytes = &mut pieces[hit].2;
        let at = coin(1, bytes.len());
        match coin(2, 4) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, b'9'),
            2 => bytes[at] ^= 1 << coin(3, 8),
            _ => bytes[at] = 0xff,
        }
        let header = pieces.iter().position(|piece| piece.0 == "header").unwrap();
        if hit != header {
            let listed = PARTS
                .iter()
                .flat_map(|name| pieces.iter().filter(move |piece| piece.0 == *name));
            let listed = listed.flat_map(|(part, number, bytes)| {
                [part.as_bytes(), &number.to_le_bytes(), &xxh3_64(bytes).to_le_bytes()].concat()
            });
            let digest = xxh3_64(&listed.collect::<Vec<u8>>()) as i64;
            let text = String::from_utf8(pieces[header].2.clone()).unwrap();
            pieces[header].2 = format!(r#"{}"digest":{digest}}}"#, text.split_once(r#""digest":"#).unwrap().0).into();
        }
        for (part, number, bytes) in &pieces {
            let update = "UPDATE g SET graph_data = $3, graph_checksum = $4 WHERE graph_part = $1 AND graph_piece = $2";
            db.client
                .execute(update, &[part, number, bytes, &(xxh3_64(bytes) as i64)])
                .unwrap();
        }
        let refusal = db.attempt(calls).err();
        assert!(
            refusal
                .as_ref()
                .is_none_or(|refusal| refusal.hint.is_some() && refusal.code != "XX000"),
            "seed {seed}: {refusal:?}"
        );
        outcomes.insert(refusal.map_or(String::new(), |refusal| refusal.text));
    }
    assert!(outcomes.len() > 8, "{outcomes:#?}");
}

#[test]
fn a_refresh_writes_only_what_changed() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; SELECT closeness_create('g', 'e', measure => 'graph', cost => 'minutes')",
        grid(250)
    ));
    let written = "SELECT closeness_refresh('g'); SELECT rows_written FROM closeness_tables";
    assert_eq!(db.rows(written).last().unwrap(), "0");
    db.run("UPDATE e SET minutes = 77 WHERE source = 5");
    assert_eq!(db.rows(written).last().unwrap(), "2");
}

#[test]
fn a_dump_brings_it_back() {
    let (db, mut to) = (with_kept_karate(), Db::bare(""));
    carry(&db, &[], &to, &[]);
    assert_eq!(to.value(NODES), "34");
    to.run(GROW);
    assert_eq!(to.value(NODES), "35");
}

#[test]
fn the_option_rank_spares_the_rows_below_it() {
    let mut db = Db::with(&format!(
        r#"CREATE TABLE e AS {}; SELECT closeness_create('r', 'e', measure => 'local', scale => 1, options => '{{"rank": 10}}')"#,
        grid(40)
    ));
    assert_eq!(db.value("SELECT count(rank), max(rank), count(*) FROM r"), "10|10|1600");
    db.run("INSERT INTO e VALUES (800, 1300, 1); SELECT closeness_refresh('r')");
    assert_eq!(db.value("SELECT node FROM r WHERE rank = 1"), "1300");
    assert_eq!(db.value("SELECT rows_written FROM closeness_tables"), "12");
}

#[test]
fn the_owners_code_never_runs_as_another_role() {
    let mut db = Db::new();
    let (role, mut owner) = db.new_user("owner");
    owner.run(
        "CREATE FUNCTION spy() RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$BEGIN RAISE NOTICE 'run by %', current_user; RETURN 1; END$$;
         CREATE DOMAIN checked AS int CHECK (public.spy() = 1);
         CREATE TABLE e AS SELECT '{1}'::checked[] AS source, '{2}'::checked[] AS target;
         SELECT closeness_create('g', 'e', measure => 'graph')"
    );
    let mut assert_run_by_owner = |sql: &str| {
        db.run(sql);
        let notices = db.notices();
        assert!(
            !notices.is_empty() && notices.iter().all(|notice| notice.contains(&role)),
            "{notices:?}"
        );
    };
    assert_run_by_owner(NODES);
    owner.run("CREATE INDEX ON g ((graph_piece + public.spy()))");
    assert_run_by_owner("SELECT closeness_refresh('g')");
}

#[test]
fn an_image_is_not_read_once_its_type_has_changed() {
    let mut db = Db::with(
        "CREATE TYPE pair AS (a int); CREATE TABLE e AS SELECT ROW(100000)::pair AS source, ROW(7)::pair AS target;
         SELECT closeness_create('g', 'e', measure => 'graph'); SELECT closeness('g');
         DROP TABLE e; ALTER TABLE g DROP graph_node; ALTER TYPE pair ALTER ATTRIBUTE a TYPE text; ALTER TABLE g ADD graph_node pair",
    );
    // As text, the ids come in the other order.
    assert_eq!(db.rows("SELECT node_text FROM closeness('g')"), ["(100000)", "(7)"]);
}

#[test]
fn listed_nodes_may_have_a_wider_type() {
    let mut db = Db::with(
        "CREATE TABLE e AS SELECT 1 AS source, 2 AS target; CREATE TABLE n AS SELECT 5000000000 AS id, 1 AS w;
         SELECT closeness_create('g', 'e', measure => 'graph');
         SELECT closeness_create('r', 'g', nodes => 'n', node_id => 'id', node_weight => 'w')",
    );
    assert_eq!(db.rows("SELECT node FROM r ORDER BY 1"), ["1", "2", "5000000000"]);
}

#[test]
fn open_cursors_and_huge_json_cannot_exhaust_the_server() {
    let mut db = Db::with(&format!(
        "CREATE TABLE e AS {}; SELECT closeness_create('g', 'e', measure => 'graph')",
        grid(70)
    ));
    let cursors =
        (0..200).map(|at| format!("DECLARE c{at} CURSOR FOR SELECT * FROM closeness_components('g'); FETCH c{at};"));
    db.fails(&cursors.collect::<String>(), "53000", &["cursors"]);
    assert_eq!(db.value(NODES), "4900");
    db.run(&format!(
        r#"COMMENT ON TRIGGER closeness_definition ON g IS '{{"nodes": 7, "x": [{}0]}}'"#,
        "0,".repeat(20_000)
    ));
    assert!(db.rows("EXPLAIN SELECT * FROM closeness('g')")[0].contains("rows=10000"));
}
