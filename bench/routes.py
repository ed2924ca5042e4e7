"""Routes and flows, beside fast_paths, NetworKit, igraph and pgRouting."""

from dataclasses import replace
from functools import partial

import networkit as nk
import numpy as np

from . import baselines
from .database import median_seconds, seconds
from .graphs import SMALL_CITY, Graph, with_tail
from .peers import networkit_graph, numbered, timed
from .places import cities, some_nodes
from .report import ratio
from .suite import Suite

ZONES = 320
# The peer's times for pairs and for summed paths are scaled up from a sample of so many.
SAMPLED_PAIRS, SAMPLED_ZONES = 10_000, 16
MOST_NODES_FOR_EXACT = 40_000


def routes(suite: Suite) -> None:
    database, count = suite.database, 5000 if suite.quick else 100_000
    suite.report.table("Routes, in ms", "graph", "work", "ours", "beside", "its time", "ratio")

    def row(graph: Graph, work: str, ours: float, beside: str | None = None, theirs: float | None = None) -> None:
        suite.report.row(graph.name, work, ours, beside, theirs, ratio(theirs, ours))

    for graph in [SMALL_CITY] * suite.quick + suite.named("USA-road-d.", "rba")[:2]:
        ids, edges = numbered(graph)
        pairs = np.random.default_rng(0).integers(0, len(ids), (count, 2))
        database.run("DROP TABLE IF EXISTS kept, trips")
        database.run(
            "CREATE TABLE trips AS SELECT * FROM unnest(%s::int[], %s::int[]) t (a, b)", *ids[pairs].T.tolist()
        )
        create = database.call("closeness_create", graph, name="kept", measure="graph")
        making = 1000 * seconds(partial(database.run, f"SELECT {create}"))

        nothing = database.milliseconds("SELECT count(*) FROM closeness_local('kept', 1, for_nodes => '{}'::int[])")
        paths = [f"SELECT count(*) FROM closeness_path('kept', {a}, {b})" for a, b in ids[pairs[:9]]]
        row(graph, "one path", float(np.median(list(map(database.milliseconds, paths)))), "an empty call", nothing)

        listed = "closeness_routes('kept', trips => 'trips', steps => false)"
        ours, work = 1000 * database.time(listed), f"{count:,} pairs"
        if suite.peers.runs and edges.weight is not None and (edges.weight % 1 == 0).all():
            time, total, preparation = baselines.run("pairs", graph, edges, pairs, 1)[0]
            assert database.run(f"SELECT sum(distance) FROM {listed}") == [(total,)]
            row(graph, work, ours, "`fast_paths`", 1000 * time)
            row(graph, "making the graph", making, "`fast_paths`", 1000 * preparation)
        elif suite.peers.runs and edges.weight is None:
            row(graph, work, ours, "`BidirectionalBFS`, one thread", 1000 * bidirectional(graph, pairs))
        if edges.weight is None:
            continue
        for size in (100, 1000):
            some_nodes(database, graph, "starts", size)
            some_nodes(database, graph, "ends", size)
            row(graph, f"a matrix of {size}²", 1000 * database.time("closeness_distances('kept', 'starts', 'ends')"))
        if suite.peers.runs and database.offers("pgrouting"):
            origin, destination = ids[pairs[0]].tolist()
            ours = database.time(database.call("closeness_path", graph, origin=origin, destination=destination))
            query = (
                f"SELECT count(*) FROM pgr_dijkstra('{for_pgrouting(suite, graph)}', {origin}, {destination}, false)"
            )
            theirs = median_seconds(partial(database.run, query), database.runs)
            row(graph, "one path from the table", 1000 * ours, "`pgr_dijkstra`", 1000 * theirs)


def bidirectional(graph: Graph, pairs: np.ndarray) -> float:
    """A search that is used again takes ever more memory, so each pair gets its own. Only its run is timed."""
    built, sample = networkit_graph(graph)[1], pairs[: SAMPLED_PAIRS // 10].tolist()
    return (
        sum(seconds(nk.distance.BidirectionalBFS(built, a, b, False).run) for a, b in sample) * len(pairs) / len(sample)
    )


def for_pgrouting(suite: Suite, graph: Graph) -> str:
    return f"SELECT row_number() OVER () AS id, source, target, weight AS cost FROM {suite.database.table(graph)}"


def flows(suite: Suite) -> None:
    database = suite.database
    suite.report.table("Exact flows, in seconds", "graph", "work", "ours", "beside", "its time", "ratio")
    for graph in suite.named("as-22july06", "road-SanJoaquin") or [SMALL_CITY]:
        ours, nodes = (
            database.time(database.call(name, graph)) for name in ("closeness_flows", "closeness_betweenness")
        )
        theirs = suite.peers.igraph_local(graph, [None], "edge_betweenness")
        for beside, time in [("`closeness_betweenness`", nodes), ("igraph", theirs)]:
            suite.report.row(graph.name, "edge betweenness", ours, beside, time, ratio(time, ours))
    for graph in cities(suite)[:1]:
        some_nodes(database, graph, "zones", ZONES)
        database.run("CREATE TABLE trips AS SELECT a.node AS origin, b.node AS destination FROM zones a, zones b")
        ours, summing = database.time(database.call("closeness_flows", graph, trips="trips")), None
        if suite.peers.runs and database.offers("pgrouting"):
            ends = f"ARRAY(TABLE zones LIMIT {SAMPLED_ZONES}), ARRAY(TABLE zones)"
            query = (
                f"SELECT edge, count(*) FROM pgr_dijkstra('{for_pgrouting(suite, graph)}', {ends}, false) GROUP BY 1"
            )
            summing = seconds(partial(database.run, query)) * ZONES / SAMPLED_ZONES
        suite.report.row(graph.name, f"{ZONES**2:,} trips", ours, "`pgr_dijkstra`", summing, ratio(summing, ours))


def kadabra(suite: Suite) -> None:
    """KADABRA's bound is halved until it is within a tenth on the top 100. Our k then grows until we err no more."""
    database = suite.database
    columns = ["KADABRA", "its error, %", "k", "ours", "error, %", "ratio"]
    suite.report.table("Estimated betweenness of the true top 100, in seconds", "graph", *columns)
    # KADABRA first finds the diameter. On rba20 that takes it many minutes, and a short tail makes it easy.
    large = Graph("short tail", partial(with_tail, 2 ** (16 if suite.quick else 20), 6, 20))
    for given in [*suite.named("as-22july06", "email-Enron", "soc-Slashdot"), large] * bool(suite.peers.runs):
        graph = replace(given, directed=False)
        call = partial(database.call, "closeness_betweenness", graph)
        values = lambda call: np.array(database.run(f"SELECT betweenness FROM {call}"))[:, 0]  # noqa: E731
        # On a large graph, a far better estimate stands in for the truth.
        truth = values(call(k=None if suite.size(graph)[0] <= MOST_NODES_FOR_EXACT else 200, seed=99))
        top = np.argsort(truth)[-100:]
        error = partial(top_error, truth, top)
        built, bound, theirs, allowed = networkit_graph(graph)[1], 0.04, 0.0, np.inf
        while allowed > 10:
            bound /= 2
            algorithm = nk.centrality.KadabraBetweenness(built, bound, 0.1)
            theirs, scores = timed(algorithm.run, 1), np.array(algorithm.scores())
            allowed = min(error(scores * len(truth) * (len(truth) - 1) / share) for share in (1, 2, 4))
        k, ours = 1, np.inf
        while ours > allowed:
            k += 1 + k // 2
            ours = float(np.mean([error(values(call(k=k, seed=seed))) for seed in range(2)]))
        time = database.time(call(k=k))
        suite.report.row(graph.name, theirs, allowed, k, time, ours, ratio(theirs, time))


def top_error(truth: np.ndarray, top: np.ndarray, estimate: np.ndarray) -> float:
    return 100 * float(np.mean(np.abs(estimate[top] / truth[top] - 1)))
