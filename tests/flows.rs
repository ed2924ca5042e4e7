//! `closeness_flows`.

use crate::routes::TOWN;
use crate::support::{Db, KARATE, assert_close};

const BY_CAR: &str = r#"cost => 'metres', options => '{"one_way": "oneway"}'"#;

#[test]
fn without_places_the_flow_is_edge_betweenness() {
    let mut db = Db::with(KARATE);
    // NetworkX gives this value for the busiest tie. All flows add up to the distances of all pairs.
    assert_eq!(db.rows("SELECT edge, least(source_node, target_node), greatest(source_node, target_node), round(forward::numeric, 2), abs(forward - backward) < 1e-9, std_error FROM closeness_flows('karate') ORDER BY forward DESC LIMIT 1"), ["NULL|1|32|71.39|t|0"]);
    assert_close(
        &db.floats("SELECT count(*), sum(forward + backward) FROM closeness_flows('karate')"),
        &db.floats("SELECT 78, sum(avg_distance * reach) FROM closeness_exact('karate')"),
    );
    let both_ways =
        "closeness_flows(query => 'TABLE karate UNION ALL SELECT target, source FROM karate', direction => #)";
    for (direction, expected) in [("'undirected'", "78|78"), ("'out'", "156|0")] {
        assert_eq!(
            db.value(&format!(
                "SELECT count(*), count(*) FILTER (WHERE backward > 0) FROM {}",
                both_ways.replace('#', direction)
            )),
            expected
        );
    }
    db.run("CREATE TABLE people AS SELECT n AS id, (n IN (12, 32))::int * n AS size FROM generate_series(1, 34) n");
    assert_eq!(
        db.rows(
            "SELECT forward FROM closeness_flows('karate', nodes => 'people', node_weight => 'size') WHERE forward > 0"
        ),
        ["384"; 2]
    );
}

#[test]
fn places_trips_and_the_nearest_give_their_flows() {
    let mut db = Db::with(TOWN);
    let mut flows = |arguments: &str| {
        db.rows(&format!("SELECT edge_text, forward, backward FROM closeness_flows('ways', {arguments}, {BY_CAR}) WHERE forward + backward > 0"))
    };
    let people = "'SELECT *, 4 AS weight FROM homes', 'shops'";
    assert_eq!(flows(people), ["a|4|0", "b|0|8", "c|8|0", "d|0|4"]);
    assert_eq!(flows(&format!("{people}, n => 1")), ["a|2|0", "b|0|2", "c|4|0"]);
    assert_eq!(flows(&format!("{people}, radius => 100")), ["a|2|0", "b|0|1"]);
    assert_eq!(
        flows(&format!("{people}, decay => 'linear', scale => 170, radius => 100")),
        ["a|1|0", "b|0|0.5"]
    );
    assert_eq!(
        flows("trips => 'SELECT * FROM (VALUES (4, 1, 2.5), (1, 9, 7)) t (origin, destination, weight)'"),
        ["a|0|2.5", "c|0|2.5", "d|0|2.5"]
    );
    assert_eq!(
        db.value(&format!("SELECT count(*) FROM closeness_flows('ways', {BY_CAR})")),
        "6"
    );
    db.fails(
        "SELECT closeness_flows('ways', n => 1, decay => 'linear', scale => 1)",
        "22023",
        &["beside n or trips"],
    );
    db.fails(
        "SELECT closeness_flows('ways', $$SELECT * FROM (VALUES (7, 1, 1), (7, 2, 3)) t (id, node, weight)$$)",
        "21000",
        &["origins lists the id 7 with two weights"],
    );
}

#[test]
fn equal_parallel_edges_share_their_flow() {
    let mut db = Db::with(
        "CREATE TABLE e (id, source, target, minutes) AS VALUES (1, 1, 2, 1), (2, 1, 2, 1), (3, 1, 2, 2), (4, 1, 3, 0.5), (5, 3, 2, 0.5)",
    );
    assert_eq!(
        db.rows("SELECT forward FROM closeness_flows('e', trips => 'SELECT 1, 2', cost => 'minutes')"),
        ["0.25", "0.25", "0", "0.5", "0.5"]
    );
}
