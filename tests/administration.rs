//! The manual's recipes for restricting the extension, and for removing it.

use crate::docs::recipe;
use crate::support::{Cluster, KARATE};

const VIEWS: [&str; 6] = ["tables", "freshness", "progress", "memory_use", "last_call", "cache"];

#[test]
fn views_and_jobs_work_for_the_roles_that_may_use_the_functions() {
    let cluster = Cluster::new("restricted");
    let mut db = cluster.connect("postgres");
    db.run("ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC; ALTER DEFAULT PRIVILEGES GRANT ALL ON SCHEMAS TO PUBLIC");
    db.run(&format!(
        "CREATE EXTENSION pg_closeness; {KARATE}; GRANT SELECT ON karate TO PUBLIC"
    ));
    db.run("GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA public TO PUBLIC");
    let ((member, mut analyst), (_, mut other)) = (db.new_user("analyst"), db.new_user("other"));
    db.run(&recipe("operations.md", "restriction"));
    db.run(&format!(
        "REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA public FROM PUBLIC; GRANT analysts TO {member}"
    ));

    other.fails("SELECT closeness('karate')", "42501", &[]);
    other.fails("CREATE TABLE closeness_internal.mine ()", "42501", &[]);
    analyst.run(
        "GRANT USAGE ON SCHEMA public TO PUBLIC; SELECT closeness_create('r', 'karate'); GRANT SELECT ON r TO PUBLIC",
    );
    VIEWS
        .iter()
        .for_each(|view| analyst.run(&format!("TABLE closeness_{view}")));
    assert_eq!(
        other.value("SELECT nodes, last_status FROM closeness_freshness"),
        "34|NULL"
    );
    if db.offers("pg_cron") {
        db.run("ALTER DEFAULT PRIVILEGES GRANT EXECUTE ON FUNCTIONS TO PUBLIC; CREATE EXTENSION pg_cron");
        analyst.run("SELECT closeness_schedule('r', '0 3 1 1 *')");
        assert_eq!(analyst.value(&db.value("SELECT command FROM cron.job")), "34");
    }
}

#[test]
fn removing_it_leaves_only_ordinary_tables() {
    let cluster = Cluster::new("uninstalled");
    let mut db = cluster.connect("postgres");
    let has_cron = db.offers("pg_cron");
    db.run(if has_cron { "CREATE EXTENSION pg_cron" } else { "" });
    db.run(&format!(
        "CREATE EXTENSION pg_closeness; {KARATE};
        SELECT closeness_create('r', 'karate'), closeness_create('g', 'karate', measure => 'graph'); SELECT closeness('g')"
    ));
    db.run(if has_cron {
        "SELECT closeness_schedule('r', '0 3 1 1 *')"
    } else {
        ""
    });
    db.another().run(&recipe("operations.md", "removal"));

    assert_eq!(db.value("SELECT count(*), to_regclass('g') FROM r"), "34|NULL");
    assert_eq!(
        db.rows("SELECT pg_ls_dir('base/pgsql_tmp/pgsql_tmp_closeness')"),
        [""; 0]
    );
    let dump = cluster.client("pg_dump", &["postgres"]);
    assert!(
        !dump.contains("closeness_definition") && !dump.contains("closeness_internal"),
        "{dump}"
    );
}
