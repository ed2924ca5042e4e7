//! Ids as files leave them give the result of their clean form, and ids that only look dirty stay apart.

use std::io::Write;

use crate::read_as_meant::PATH;
use crate::support::{Case, Db, assert_close, table};

const CLEAN: &str = r#"options => '{"clean_ids": true}'"#;
const NODES: &str = "SELECT count(*) FROM closeness({})";
/// A path through the ids that this query selects.
const PATH_THROUGH: &str = "DROP TABLE IF EXISTS e; CREATE TABLE e AS SELECT * FROM (SELECT id AS u, lead(id) OVER () AS v FROM ({}) AS ids (id)) AS pairs WHERE v IS NOT NULL";

fn ids(db: &mut Db) -> Vec<String> {
    db.rows("SELECT node_text FROM closeness('e')")
}

#[test]
fn twins_are_one_id() {
    let db = &mut Db::new();
    for twin in [
        " b é",
        "b é\u{a0}",
        "\u{feff}b é",
        "b é\u{200b}",
        "b\u{a0}é",
        "b \u{200b}é",
        "b e\u{301}",
    ] {
        table(db, "u, v", &format!("(' a', 'b é'), ('{twin}', 'c')"));
        Case::new(db, "").gives(&PATH);
        assert_eq!(ids(db), [" a", "b é", "c"]);
        assert_eq!(
            db.rows(&format!(
                "SELECT node_text FROM closeness_exact('e', ARRAY['a', '{twin}'])"
            )),
            [" a", "b é"]
        );
        Case::new(db, r#"options => '{"clean_ids": false}'"#).gives(&[1.0 / 3.0; 4]);
    }
    for rows in [
        "('1', '2.0'), ('2', '3.0')",
        "('1', '2e+00'), ('2.0', '3')",
        "(1::int8, '2.0'), (2, '3')",
        "(1, 2::float8), (2, 3)",
    ] {
        table(db, "u, v", rows);
        Case::new(db, "").gives(&PATH);
        assert_eq!(
            db.rows(&format!("SELECT node FROM closeness_exact('e', ARRAY[2], {CLEAN})")),
            ["2"]
        );
    }
    let uuid = |digit: char| format!("{digit}0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11");
    table(
        db,
        "u, v",
        &format!(
            "('{}', '{}'), ('{}', '{}')",
            uuid('a'),
            uuid('b'),
            uuid('b').to_uppercase(),
            uuid('c')
        ),
    );
    Case::new(db, "").gives(&PATH);
}

#[test]
fn a_kept_graph_finds_an_id_in_any_spelling() {
    let db = &mut Db::with(
        "CREATE TABLE e (u, v) AS VALUES (' a', 'b'), ('b ', 'c'); SELECT closeness_create('g', 'e', 'graph');
         CREATE TABLE n (id, w) AS VALUES ('id', 'w'), ('a', '5'), (' c', '2')",
    );
    for edges in ["e", "g"] {
        let weighted = format!("edges => '{edges}', nodes => 'n', node_weight => 'w'");
        Case::of(db, "SELECT reach FROM closeness({})", &weighted).gives(&[2.0, 7.0, 5.0]);
        Case::of(
            db,
            "SELECT distance FROM closeness_distances({}, origins => $$SELECT 'a '$$)",
            &format!("edges => '{edges}'"),
        )
        .gives(&[0.0, 1.0, 2.0]);
    }
}

#[test]
fn parts_categories_and_places_follow_the_rules_for_ids() {
    let db = &mut Db::new();
    let parts = "SELECT count(DISTINCT part_text), count(*) FROM closeness_partitioned({}, partition_by => 'p')";
    table(db, "u, v, p", "('a', 'b', 'A'), ('b', 'c', 'A ')");
    Case::of(db, parts, "").gives(&[1.0, 3.0]);
    table(db, "u, v, p", "('Bob', 'cy', 'A'), ('bob', 'cy', 'B')");
    Case::of(db, parts, "").gives(&[2.0, 4.0]);
    db.run("CREATE TABLE n (id, node, category) AS VALUES ('x', 'cy', 'school'), ('y', 'cy', 'school '), (' y', 'cy', 'school'), (NULL, '', '')");
    table(db, "u, v", "('bob', 'cy')");
    Case::of(db, "SELECT reach FROM closeness_access({})", "destinations => 'n'").gives(&[2.0, 2.0]);
}

#[test]
fn placeholders_are_missing_ends() {
    let db = &mut Db::new();
    for missing in ["NA", "NULL", "None", "nan", "-", " ", "", "#N/A", r"\N", "<NA>"] {
        for first in ["'1'", "1"] {
            let third = first.replace('1', "3");
            let rest = format!(
                "({}, '{missing}'), ({}, '{missing}')",
                first.replace('1', "2"),
                first.replace('1', "4")
            );
            table(db, "u, v", &format!("({first}, '2'), ({third}, '4'), {rest}"));
            assert!(
                Case::new(db, "")
                    .gives_and_says(&[1.0 / 3.0; 4])
                    .starts_with("2 of the rows")
            );
        }
    }
    table(db, "u, v", "('a', 'b'), ('b', 'c'), ('c', ''), ('', '\\N')");
    Case::new(db, "").gives_and_says(&PATH);
    table(db, "u, v", "(1, 2::float8), (2, 3), (3, 'NaN')");
    Case::new(db, "").gives_and_says(&PATH);
}

#[test]
fn files_loaded_into_text_columns() {
    let db = &mut Db::new();
    for (columns, format, file) in [
        // pandas writes the first, once a column has held a missing value. R writes the second, and a spreadsheet the third.
        (2, ", HEADER", "source,target\n1,2.0\n2,3.0\n3,\n"),
        (2, ", HEADER", "\"source\",\"target\"\n1,2\n2,3e+00\n3,NA\n"),
        (
            2,
            ", DELIMITER ';'",
            "\u{feff}Source;Target\r\n1;2\r\n2;3\r\n;\r\n\"\";#N/A\r\n",
        ),
        (2, "", "\u{feff}2,1\r\n2,3\r\n"),
        (2, "", "1, 2\n2, 3 \n"),
        (2, "", "source,target\n1,2\nsource,target\n2,3\n"),
        (2, "", "\u{feff}Von,Nach\n1,2\n2,3\n"),
        (2, "", "source,target\na,b\nb,c\n"),
        (3, "", "from,to,metres\na,b,1\n,,\nb,c,1.0\n"),
    ] {
        let declared = ["source text", "target text", "c text"][..columns].join(", ");
        db.run(&format!("DROP TABLE IF EXISTS e; CREATE TABLE e ({declared})"));
        let mut copy = db
            .client
            .copy_in(&format!("COPY e FROM STDIN (FORMAT csv{format})"))
            .unwrap();
        copy.write_all(file.as_bytes()).unwrap();
        copy.finish().unwrap();
        let cost = if columns == 3 { "cost => 'c', " } else { "" };
        Case::of(db, "SELECT closeness FROM closeness({}) ORDER BY closeness", cost).gives_and_says(&[
            2.0 / 3.0,
            2.0 / 3.0,
            1.0,
        ]);
        Case::new(db, &format!("{cost}{CLEAN}")).gives_and_says(&PATH);
    }
}

#[test]
fn ids_that_only_look_dirty() {
    let db = &mut Db::new();
    let digits = "'0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'";
    let base_62 = |places: u32| {
        let digit = |place: u32| format!("substr({digits}, 1 + n / {} % 62, 1)", 62_u32.pow(place));
        (0..places).rev().map(digit).collect::<Vec<_>>().join(" || ")
    };
    for selected in [
        "VALUES ('US'), ('NA'), ('DE'), ('ZA')".to_owned(),
        "VALUES ('1'), ('007'), ('7'), ('2')".into(),
        "VALUES ('02134'), ('10001'), ('00501'), ('94103')".into(),
        "VALUES ('2'), ('2.0'), ('1.10'), ('1.1')".into(),
        "VALUES ('a'), ('source'), ('target'), ('b')".into(),
        format!("SELECT {} FROM generate_series(0, 61) n", base_62(1)),
        format!("SELECT {} FROM generate_series(0, 3000) n", base_62(2)),
        format!("SELECT {} FROM generate_series(7, 230000, 37) n", base_62(3)),
    ] {
        db.run(&PATH_THROUGH.replace("{}", &selected));
        let count = db.floats(&format!("SELECT count(*) FROM ({selected}) AS ids"));
        Case::of(db, NODES, "").gives(&count);
    }
    db.run(
        "CREATE TABLE people (id text PRIMARY KEY); INSERT INTO people VALUES ('Bob'), ('bob'), ('None'); DROP TABLE e;
         CREATE TABLE e (u text REFERENCES people, v text REFERENCES people); INSERT INTO e VALUES ('Bob', 'bob'), ('bob', 'None')",
    );
    Case::of(db, NODES, "").gives(&[3.0]);
}

#[test]
fn many_batches_give_one_result_for_any_ids_and_threads() {
    let db = &mut Db::with(&format!("CREATE TABLE small AS {}", crate::support::grid(200)));
    let total = |db: &mut Db, input: &str| {
        db.floats(&format!("SELECT count(*), sum(reach), sum(avg_distance) FROM closeness_local({input}, radius => 6, cost => 'minutes')"))
    };
    let expected = total(db, "'small'");
    for id in [
        "#::int8 << CASE WHEN # > 20000 THEN 30 ELSE 0 END",
        "md5(#::text)::uuid",
        "' user' || # || '@x.org'",
        "#::numeric",
    ] {
        let [source, target] = ["source", "target"].map(|end| id.replace('#', end));
        db.run(&format!("DROP TABLE IF EXISTS e; CREATE TABLE e AS SELECT {source} AS source, {target} AS target, minutes FROM small"));
        for threads in [1, 2, 5] {
            db.run(&format!("SET pg_closeness.threads = {threads}"));
            assert_close(&total(db, "'e'"), &expected);
        }
    }
}
