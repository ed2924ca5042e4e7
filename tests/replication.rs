//! Logical replication goes on, whoever makes a result table on either side.

use crate::docs::recipe;
use crate::support::{Cluster, Db, KARATE};

struct Pair {
    publisher: Db,
    subscriber: Db,
    markers: usize,
    _clusters: [Cluster; 2],
}

impl Pair {
    /// Follows the manual, after `setup` has run on the publisher.
    fn new(name: &str, setup: &str, publication: &str) -> Self {
        let clusters = ["pub", "sub"].map(|side| Cluster::new(&format!("{name}_{side}")));
        clusters[0]
            .connect("postgres")
            .run("ALTER SYSTEM SET wal_level = logical");
        clusters[0].manage("stop", "fast");
        clusters[0].manage("start", "");
        let [mut publisher, mut subscriber] = clusters.each_ref().map(|cluster| cluster.connect("postgres"));
        publisher.run(&format!("{setup}; CREATE TABLE markers (id int PRIMARY KEY)"));
        let dump = format!("{}.sql", clusters[0].folder());
        clusters[0].client("pg_dump", &["--schema-only", "-f", &dump, "postgres"]);
        clusters[1].client("psql", &["-X", "-q", "-v", "ON_ERROR_STOP=1", "-f", &dump, "postgres"]);

        let statements = recipe("operations.md", "subscription").replace("ALL TABLES", publication);
        let statements = statements
            .replace("publisher.internal", &clusters[0].folder())
            .replace("mydb", "postgres");
        let (publish, subscribe) = statements.split_once(";\n").unwrap();
        publisher.run(publish);
        subscriber.run(&subscribe.replace("dbname", "user=postgres dbname"));
        Pair {
            publisher,
            subscriber,
            markers: 0,
            _clusters: clusters,
        }
    }

    /// Returns once all that the publisher has committed has arrived. It never would on a stopped subscription.
    fn catch_up(&mut self) {
        self.markers += 1;
        self.subscriber
            .wait_for("bool_and(srsubstate = 'r') FROM pg_subscription_rel");
        self.publisher
            .run(&format!("INSERT INTO markers VALUES ({})", self.markers));
        self.subscriber
            .wait_for(&format!("count(*) = {} FROM markers", self.markers));
    }

    #[track_caller]
    fn assert_follows(&mut self, table: &str) {
        self.catch_up();
        let rows = format!("SELECT * FROM {table} ORDER BY node");
        assert_eq!(self.subscriber.rows(&rows), self.publisher.rows(&rows));
    }
}

fn with_result(version: &str) -> String {
    format!("CREATE EXTENSION pg_closeness {version}; {KARATE}; SELECT closeness_create('r', 'karate')")
}

#[test]
fn all_tables_are_published_with_result_tables_on_either_side() {
    let mut pair = Pair::new("all", &with_result(""), "ALL TABLES");
    pair.assert_follows("r");
    pair.publisher
        .run("INSERT INTO karate VALUES (34, 35); SELECT closeness_refresh('r')");
    pair.assert_follows("r");

    pair.subscriber
        .run("SELECT closeness_create('own', 'karate'), closeness_create('later', 'karate'); TRUNCATE later");
    pair.publisher.run("SELECT closeness_create('later', 'karate')");
    pair.subscriber.run("ALTER SUBSCRIPTION everything REFRESH PUBLICATION");
    pair.publisher
        .run("INSERT INTO karate VALUES (35, 36); SELECT closeness_refresh('later')");
    pair.assert_follows("later");
    assert_eq!(pair.subscriber.value("SELECT closeness_refresh('own')"), "36");
}

#[test]
fn a_result_table_outside_the_published_schema_stops_nothing() {
    if Db::new().value("SELECT current_setting('server_version_num')::int < 150000") == "t" {
        // Schemas cannot be published there.
        return;
    }
    let mut pair = Pair::new("schema", &with_result(""), "TABLES IN SCHEMA public");
    let (role, mut user) = pair.publisher.new_user("analyst");
    pair.publisher.run(&format!(
        "CREATE SCHEMA private AUTHORIZATION {role}; GRANT SELECT ON karate TO {role}"
    ));
    user.run("SELECT closeness_refresh(closeness_create('private.mine', 'karate'))");
    pair.assert_follows("r");
}

#[test]
fn a_subscription_goes_on_through_the_update() {
    let setup = format!("CREATE EXTENSION pg_closeness; {KARATE}");
    let mut pair = Pair::new("update", &setup, "ALL TABLES");
    for side in [&mut pair.subscriber, &mut pair.publisher] {
        side.run("DROP EXTENSION pg_closeness; CREATE EXTENSION pg_closeness VERSION '0.2.0'");
        crate::upgrades::store_result_tables(side);
    }
    pair.publisher.run("ALTER EXTENSION pg_closeness UPDATE");
    pair.catch_up();
    pair.subscriber
        .run("ALTER EXTENSION pg_closeness UPDATE; TRUNCATE r, h");
    pair.subscriber.run("ALTER SUBSCRIPTION everything REFRESH PUBLICATION");
    pair.publisher
        .run("INSERT INTO karate VALUES (34, 35); SELECT closeness_refresh('r')");
    pair.assert_follows("r");
}
