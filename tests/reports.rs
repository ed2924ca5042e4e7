//! What a call needs, and what it did.

use crate::support::{Db, KARATE, assert_close, grid};

const SMALL_WORLD: &str =
    "SELECT n % 30000 AS source, abs(hashint4(n)) % 30000 AS target FROM generate_series(1, 150000) n";

fn with_graphs() -> Db {
    Db::with(&format!(
        "CREATE TABLE streets AS SELECT * FROM ({}) g WHERE hashint4(source + 7 * target) % 4 <> 0;
        CREATE TABLE world AS {SMALL_WORLD}; CREATE TABLE named AS SELECT md5(source::text) u, md5(target::text) v FROM world",
        grid(200)
    ))
}

#[test]
fn the_least_memory_suffices_and_a_third_of_it_does_not() {
    let mut db = with_graphs();
    for arguments in [
        "'streets'",
        "'streets', cost => 'minutes'",
        "'streets', method => 'hybrid'",
        "'streets', measure => 'local', scale => 9",
        "'world'",
        "'world', direction => 'out'",
        "'world', method => 'exact'",
        "'world', measure => 'harmonic'",
        "'named', method => 'hybrid'",
    ] {
        let needs = db.floats(&format!(
            "RESET pg_closeness.max_memory; SELECT * FROM closeness_memory({arguments})"
        ));
        let call = format!("DO $$ BEGIN PERFORM closeness_create('r', {arguments}); DROP TABLE r; END $$");
        let real = db.floats(&format!(
            "{call}; SELECT nodes, edges, peak_bytes FROM closeness_last_call"
        ));
        let ratios = [needs[0] / real[0], needs[1] / real[1]];
        assert!(
            ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.03),
            "{arguments}: {needs:?} for {real:?}"
        );
        assert!(
            (0.5..2.5).contains(&(needs[3] / real[2])),
            "{arguments}: {needs:?} for {real:?}"
        );
        let within = |bytes: f64| format!("SET pg_closeness.max_memory = '{}kB'; {call}", (bytes / 1024.0).ceil());
        db.run(&within(needs[2]));
        db.fails(&within(needs[2] / 3.0), "53400", &[]);
    }
}

#[test]
fn a_refusal_names_a_limit_that_is_enough() {
    let mut db = with_graphs();
    for call in [
        "closeness('named')",
        "closeness_top('streets')",
        "closeness_group('world')",
    ] {
        let refusal = db.fails(
            &format!("SET pg_closeness.max_memory = '1MB'; SELECT {call}"),
            "53400",
            &["is enough"],
        );
        db.run(&format!(
            "SET {}",
            refusal
                .hint
                .unwrap()
                .split_once(" set ")
                .unwrap()
                .1
                .trim_end_matches('.')
        ));
        db.run(&format!("SELECT count(*) FROM {call}"));
    }
}

#[test]
fn the_last_call_is_the_sessions_last_that_finished() {
    let mut db = Db::with(KARATE);
    assert!(db.rows("TABLE closeness_last_call").is_empty());
    let error = db.floats("SELECT sqrt(avg(rel_error ^ 2)) FROM closeness_hybrid('karate', 9)");
    db.fails("SELECT closeness('karate', cost => 'none')", "42703", &[]);
    assert_close(&db.floats("SELECT rel_error FROM closeness_last_call"), &error);
    let facts = "SELECT function, nodes, edges, method, searches, peak_bytes > 0 AND duration >= scan + search FROM closeness_last_call";
    assert_eq!(db.value(facts), "closeness_hybrid|34|78|hybrid|9|t");
    db.run("SELECT closeness_create('r', 'karate')");
    assert_eq!(db.value(facts), "closeness_create|34|78|exact|34|t");
    assert_eq!(
        db.value("SELECT method, searches, rel_error, rows_written FROM closeness_tables"),
        "exact|34|0|34"
    );
}

#[test]
fn readers_see_how_fresh_their_tables_are() {
    let mut db = Db::with(&format!(
        "{KARATE}; SELECT closeness_create('r', 'karate'), closeness_create('hidden', 'karate')"
    ));
    let (role, mut reader) = db.new_user("reader");
    db.run(&format!("GRANT SELECT (node, rank) ON r TO {role}"));
    assert_eq!(
        reader.rows("SELECT result, refreshed_at < now(), nodes FROM closeness_freshness; TABLE closeness_tables"),
        ["r|t|34"]
    );
}

#[test]
fn the_plan_tells_the_shape_the_kernels_and_the_rounds() {
    let mut db = with_graphs();
    let plan = "SELECT plan #> '{shape,is_small_world}', plan -> 'kernels', plan #>> '{strategy,0}',
                jsonb_array_length(plan -> 'rounds') > 0, is_top_settled IS NOT NULL FROM closeness_last_call";
    db.run("SELECT count(*) FROM closeness('streets', cost => 'minutes')");
    assert_eq!(db.value(plan), r#"0.0|["rows"]|calibrated|t|t"#);
    db.run("SELECT count(*) FROM closeness_hybrid('world')");
    assert_eq!(db.value(plan), r#"1.0|["bits"]|hybrid|f|f"#);
}

#[test]
fn a_top_that_is_not_settled_is_reported() {
    let mut db = Db::with(
        "CREATE TABLE e AS SELECT n AS source, (n * step + 1) % 40009 AS target FROM generate_series(0, 40008) n, unnest('{1,1234}'::int[]) step",
    );
    db.run("SELECT count(*) FROM closeness('e')");
    assert_eq!(db.value("SELECT is_top_settled FROM closeness_last_call"), "f");
}

#[test]
fn decays_keep_a_tolerance_unless_k_is_given() {
    let mut db = Db::with(&format!("CREATE TABLE streets AS {}", grid(300)));
    let rounds = "SELECT method, rel_error < 0.01, plan #>> '{rounds,0,size}' = '160' FROM closeness_last_call";
    db.run("SELECT count(*) FROM closeness_harmonic('streets', cost => 'minutes')");
    assert_eq!(db.value(rounds), "fields|t|f");
    db.run("SELECT count(*) FROM closeness_harmonic('streets', 10, cost => 'minutes')");
    assert_eq!(db.value(rounds), "fields|f|t");
}

#[test]
fn further_decays_follow_their_formulas_in_functions_and_tables() {
    let mut db = Db::with("CREATE TABLE e (source, target) AS VALUES (1, 2), (2, 3), (3, 4)");
    for (decay, options, expected) in [
        ("gaussian", "{}", 0.5_f64.powf(0.25) + 0.5 + 0.5_f64.powf(2.25)),
        ("linear", "{}", 0.5),
        ("power", "{}", 2.0 + 4.0 / 9.0),
        ("power", r#"{"exponent": 1}"#, 2.0 + 2.0 / 3.0),
    ] {
        let arguments = format!("scale => 2, options => '{options}'");
        let found = db.floats(&format!(
            "SELECT closeness FROM closeness_decay('e', decay => '{decay}', {arguments}) WHERE node = 1;
             DO $$ BEGIN PERFORM closeness_replace('r', 'e', '{decay}', {arguments}); END $$; SELECT closeness FROM r WHERE node = 1"
        ));
        assert_close(&found, &[expected; 2]);
    }
    db.fails(
        r#"SELECT closeness_harmonic('e', options => '{"exponent": 2}')"#,
        "22023",
        &["exponent"],
    );
}

#[test]
fn a_summary_can_be_exact() {
    let mut db = with_graphs();
    let summary = |options| format!("SELECT rel_error = 0 FROM closeness_summary('world', options => '{options}')");
    assert_eq!(
        db.rows(&format!("{}; {}", summary("{}"), summary(r#"{"exact": true}"#))),
        ["f", "t"]
    );
}
