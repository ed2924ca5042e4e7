//! BI tools, standbys, shards and replicas.

use crate::docs::recipe;
use crate::support::{Cluster, Db, GRAPH_CALLS, KARATE, assert_close, grid};

fn foreign_server(db: &mut Db, name: &str, cluster: &Cluster) {
    let options = format!("host '{}', dbname 'postgres', fetch_size '10000'", cluster.folder());
    db.run(&format!("CREATE SERVER {name} FOREIGN DATA WRAPPER postgres_fdw OPTIONS ({options}); CREATE USER MAPPING FOR PUBLIC SERVER {name}"));
}

#[test]
fn a_read_only_role_works_on_a_hot_standby() {
    let primary = Cluster::new("primary");
    primary.with_extension().run(&format!(
        "{KARATE}; SELECT closeness_create('r', 'karate'); CREATE TABLE dots AS SELECT 1 id, point(0, 0) UNION ALL SELECT 2, point(0, 2);
         CREATE ROLE dashboard LOGIN; GRANT SELECT ON r, karate, dots TO dashboard"
    ));
    let standby = primary.standby("standby");
    let mut tool = standby.connect("postgres").as_user("dashboard");
    assert_eq!(tool.value("SELECT pg_is_in_recovery()"), "t");
    let columns = tool.client.query(
        "SELECT column_name::text FROM information_schema.columns WHERE table_name = $1 ORDER BY ordinal_position",
        &[&"r"],
    );
    assert_eq!(
        columns.unwrap().iter().map(|row| row.get(0)).collect::<Vec<String>>()[..3],
        ["node", "rank", "closeness"]
    );
    let page = "SELECT node FROM r JOIN karate ON node IN (source, target) GROUP BY node ORDER BY min(rank) LIMIT $1 OFFSET $2";
    assert_eq!(
        tool.client
            .query(page, &[&2_i64, &1_i64])
            .unwrap()
            .iter()
            .map(|row| row.get(0))
            .collect::<Vec<i32>>(),
        [3, 34]
    );
    let best = tool
        .client
        .query_one(
            "SELECT node, closeness FROM closeness_hybrid($1::text::regclass, $2) ORDER BY 2 DESC LIMIT 1",
            &[&"karate", &100],
        )
        .unwrap();
    assert_eq!((best.get::<_, i64>(0), best.get::<_, f64>(1)), (1, 33.0 / 58.0));
    for call in &*GRAPH_CALLS {
        let call = call.replace("path(", "path(origin => 1, destination => 2, ");
        assert!(!tool.rows(&format!("SELECT {call}edges => 'karate')")).is_empty());
    }
    assert_eq!(
        tool.rows("SELECT closeness FROM closeness_points('dots')"),
        ["0.5", "0.5"]
    );
    assert_eq!(tool.value("SELECT result, nodes FROM closeness_freshness"), "r|34");
    assert_eq!(
        standby
            .connect("postgres")
            .value("SELECT result, nodes FROM closeness_tables"),
        "r|34"
    );
    standby
        .connect("postgres")
        .fails("SELECT closeness_refresh('r')", "25006", &[]);
}

#[test]
fn shards_give_the_same_result_as_one_table() {
    let mut db = Db::with(&format!(
        "CREATE TABLE whole AS {}; CREATE TABLE sharded (LIKE whole) PARTITION BY LIST ((source % 2))",
        grid(40)
    ));
    if !db.offers("postgres_fdw") {
        return;
    }
    db.run("CREATE EXTENSION postgres_fdw");
    let shards = ["shard_0", "shard_1"].map(Cluster::new);
    for (index, shard) in shards.iter().enumerate() {
        shard.connect("postgres").run(&format!(
            "CREATE TABLE part_{index} AS SELECT * FROM ({}) g WHERE source % 2 = {index}",
            grid(40)
        ));
        foreign_server(&mut db, &format!("shard_{index}"), shard);
        db.run(&format!(
            "CREATE FOREIGN TABLE part_{index} PARTITION OF sharded FOR VALUES IN ({index}) SERVER shard_{index}"
        ));
    }
    let scores = |table: &str| format!("SELECT node, closeness FROM closeness_hybrid('{table}', cost => 'minutes')");
    assert_close(&db.floats(&scores("sharded")), &db.floats(&scores("whole")));
}

#[test]
fn the_manuals_recipe_spreads_an_exact_computation_over_replicas() {
    let primary = Cluster::new("coordinator");
    let mut db = primary.with_extension();
    if !db.offers("postgres_fdw") {
        return;
    }
    db.run(&format!("CREATE TABLE edges AS {}", grid(30)));
    let mut statements = recipe("operations.md", "replicas");
    for index in 0..2 {
        let folder = primary.folder().replace("coordinator", &format!("replica_{index}"));
        statements = statements.replace(&format!("replica-{index}.internal"), &folder);
    }
    db.run(&statements.replace("'mydb'", "'postgres'"));
    let _replicas = ["replica_0", "replica_1"].map(|name| primary.standby(name));
    assert_eq!(
        db.rows("EXPLAIN TABLE spread_closeness")
            .iter()
            .filter(|line| line.contains("Async Foreign Scan"))
            .count(),
        2
    );
    let expected = db.floats("SELECT node, closeness FROM closeness_exact('edges')");
    assert_close(
        &db.floats("SELECT node, closeness FROM spread_closeness ORDER BY node"),
        &expected,
    );
}
