//! Reading a table's pages gives what the executor gives, however its rows are laid out.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::support::Db;

/// Types of every length and alignment, each with a value for the row `n`.
const FILLERS: [(&str, &str); 12] = [
    ("bool", "n % 2 = 0"),
    ("\"char\"", "'x'"),
    ("int2", "n"),
    ("int4", "n"),
    ("int8", "n"),
    ("timetz", "'10:00+02'"),
    ("macaddr", "'08:00:2b:01:02:03'"),
    ("uuid", "md5(n::text)::uuid"),
    ("name", "'n' || n"),
    ("numeric", "n / 7.0"),
    ("text", "repeat('x', n % 200)"),
    (
        "text",
        "(SELECT string_agg(md5(i::text), '') FROM generate_series(1, n % 3 * 50) i)",
    ),
];
const NUMBERS: [&str; 6] = ["int2", "int4", "int8", "float4", "float8", "numeric"];

/// Statements that make the table `t` in steps, so that its rows differ in their columns.
fn random_table(random: &mut Pcg64Mcg) -> Vec<String> {
    let mut pick = |types: &[&'static str]| *types.choose(random).unwrap();
    let ends = match pick(&["numbers", "numbers", "numbers", "text"]) {
        "text" => [pick(&["text", "varchar", "char(9)"]), "text"],
        _ => [pick(&NUMBERS), pick(&NUMBERS)],
    };
    let mut columns = vec![
        ("source".to_owned(), ends[0], "n % 41 - 9"),
        ("target".to_owned(), ends[1], "n * n % 53 - 9"),
        ("minutes".to_owned(), pick(&NUMBERS), "n % 7"),
    ];
    for index in 0..random.random_range(0..10) {
        let (of, value) = FILLERS[..if random.random_bool(0.7) { 9 } else { 12 }]
            .choose(random)
            .unwrap();
        columns.push((format!("filler_{index}"), of, value));
    }
    columns.shuffle(random);
    let (mut steps, mut present) = (vec!["CREATE TABLE t ()".to_owned()], Vec::new());
    for (index, (name, of, value)) in columns.iter().enumerate() {
        let default = if name.starts_with("filler") { "NULL" } else { "3" };
        steps.push(format!("ALTER TABLE t ADD {name} {of} DEFAULT {default}"));
        let nulls = if name == "minutes" || random.random_bool(0.6) {
            1000
        } else {
            random.random_range(2..9)
        };
        present.push(format!("CASE WHEN n % {nulls} > 0 THEN ({value})::{of} END"));
        if index + 1 == columns.len() || random.random_bool(0.3) {
            let last = random.random_range(1..400);
            steps.push(format!(
                "INSERT INTO t SELECT {} FROM generate_series({index} + 1, {index} + {last}) n",
                present.join(", ")
            ));
        }
    }
    let dropped = columns
        .iter()
        .filter(|column| column.0.starts_with("filler") && random.random_bool(0.3));
    steps.extend(dropped.map(|column| format!("ALTER TABLE t DROP {}", column.0)));
    steps.push("DELETE FROM t WHERE minutes = 1; UPDATE t SET minutes = 9 WHERE minutes = 2".into());
    steps
}

#[test]
fn pages_equal_the_executor_on_random_layouts() {
    let (mut db, mut random) = (Db::new(), Pcg64Mcg::seed_from_u64(1));
    for _ in 0..60 {
        let steps = random_table(&mut random).join(";\n");
        db.run(&format!("BEGIN; {steps}"));
        // The second table has its columns in another order than its parent.
        db.run(
            "CREATE TABLE whole AS SELECT minutes, target, source FROM t WHERE minutes < 4; ALTER TABLE t INHERIT whole;
             CREATE VIEW filtered AS SELECT * FROM t WHERE minutes::text NOT IN (SELECT n::text FROM generate_series(4, 5) n)",
        );
        for input in ["'t'", "query => 'TABLE t'", "'whole'", "'filtered'"] {
            let [pages, executor] = [true, false].map(|is_on| {
                let settings = format!(
                    "SET LOCAL client_min_messages = debug1; SET LOCAL pg_closeness.enable_page_scan = {is_on}"
                );
                let rows = db.rows(&format!(
                    "{settings}; SELECT * FROM closeness_exact({input}, cost => 'minutes')"
                ));
                assert_eq!(db.notices().concat().contains("page by page"), is_on, "{input}");
                rows
            });
            assert!(!pages.is_empty() && pages == executor, "{input}: {steps}");
        }
        db.run("ROLLBACK");
    }
}

#[test]
fn partitions_are_read_by_page_and_counted_as_read() {
    let mut db = Db::with(
        "CREATE TABLE t (source int, target int) PARTITION BY HASH (source);
         CREATE TABLE t0 PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE t1 PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         INSERT INTO t SELECT n, n + 1 FROM generate_series(1, 50000) n; SET client_min_messages = debug1",
    );
    let read = "SELECT sum(seq_tup_read) FROM pg_stat_xact_user_tables WHERE relname LIKE 't_'";
    let counts = db.rows(&format!(
        "SELECT count(*), max(size) FROM closeness_components('t'); {read}"
    ));
    assert_eq!(counts, ["50001|50001", "50000"]);
    assert!(db.notices().concat().contains("page by page"));
}
