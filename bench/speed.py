"""Whole SQL queries beside the other tools' computing."""

from dataclasses import replace
from functools import partial

import numpy as np

from .baselines import baseline
from .database import PHASES, median_seconds, seconds
from .graphs import SMALL_CITY
from .peers import hyperball
from .report import ratio
from .suite import Suite, estimator

MOST_NODES_FOR_EXACT = 40_000
SCALED_SOURCES = 200
# Below this, a call is over before it is worth comparing.
FEWEST_ROWS = 100_000


def estimates(suite: Suite) -> None:
    database = suite.database
    columns = ["graph", "nodes", "edge rows", "query", *PHASES, "over plain SQL"]
    columns += ["`ApproxCloseness`", "ratio", "baseline", "ratio"]
    suite.report.table("Estimates with k = 100, in seconds", *columns)
    for graph in suite.graphs.values():
        nodes, rows = suite.size(graph)
        if rows < FEWEST_ROWS:
            continue
        call, table = database.call(estimator(graph), graph, k=100), database.table(graph)
        ours, phases, theirs = database.time(call), database.phases(call), suite.peers.approximate(graph)
        floor = None
        if database.run(f"SELECT pg_typeof(source) <> 'text'::regtype FROM {table} LIMIT 1")[0][0]:
            database.run("SET max_parallel_workers_per_gather = 0")
            plain = [
                f"SELECT sum(source + target) FROM {table}",
                f"SELECT count(*), sum(n) FROM generate_series(1, {nodes}) n",
            ]
            floor = sum(median_seconds(partial(database.run, query), database.runs) for query in plain)
            database.run("RESET max_parallel_workers_per_gather")
        times = [ours, *(phases[phase] for phase in PHASES), None if floor is None else ratio(ours, floor), theirs]
        # A plain search from each source does not solve the directed problem.
        plain_kernel = None if graph.directed else baseline(database, "single", graph, 100)
        suite.report.row(graph.name, nodes, rows, *times, ratio(theirs, ours), plain_kernel, ratio(plain_kernel, ours))


def exact(suite: Suite) -> None:
    database = suite.database
    columns = ["`closeness_exact`", "NetworKit", "ratio", "igraph", "baseline", "ratio"]
    columns += ["exact harmonic", "NetworKit", "ratio"]
    suite.report.table("Exact values, in seconds", "graph", *columns)
    for graph in suite.graphs.values():
        if 1000 < suite.size(graph)[0] <= (MOST_NODES_FOR_EXACT // 2 if suite.quick else MOST_NODES_FOR_EXACT):
            ours, theirs = database.time(database.call("closeness_exact", graph)), suite.peers.exact(graph)
            plain = baseline(database, "many", graph, None)
            classic = [ours, theirs, ratio(theirs, ours), suite.peers.igraph_exact(graph), plain, ratio(plain, ours)]
            ours = database.time(database.call("closeness_harmonic", graph, method="exact"))
            theirs = suite.peers.harmonic(graph)
            suite.report.row(graph.name, *classic, ours, theirs, ratio(theirs, ours))


def cities(suite: Suite) -> None:
    """The other tools would take up to hours, so their times are scaled up from a few hundred searches."""
    database = suite.database
    columns = ["direction", "nodes", "ours", "NetworKit", "ratio", "cppRouting", "ratio", "baseline", "ratio"]
    suite.report.table("Exact values on streets, in seconds", "graph", *columns)
    for given in [SMALL_CITY] + ([] if suite.quick else suite.named("osm-", "USA-road-d")):
        for graph in [replace(given, directed=False)] + [given] * given.directed:
            nodes, call = suite.size(graph)[0], database.call("closeness_exact", graph)
            ours = database.time(call) if nodes < 100_000 else seconds(partial(database.consume, call))
            cells: list[object] = []
            for sample in (suite.peers.searches(graph, SCALED_SOURCES), suite.peers.cpp_routing(graph, SCALED_SOURCES)):
                theirs = None if sample is None else sample.scaled(nodes / SCALED_SOURCES)
                cells += [theirs, ratio(theirs, ours)]
            plain = baseline(database, "single", graph, SCALED_SOURCES) * nodes / SCALED_SOURCES
            suite.report.row(graph.name, graph.direction, nodes, ours, *cells, plain, ratio(plain, ours))


def harmonic(suite: Suite) -> None:
    """Errors are root mean square, relative, over the nodes that anything reaches."""
    database = suite.database
    suite.report.table("Inbound harmonic closeness beside HyperBall", "graph", "method", "computing, s", "error, %")
    for graph in suite.named("soc-Slashdot0902", "cnr-2000"):
        call = partial(database.call, "closeness_harmonic", graph, direction="in")
        values = lambda call: np.array(database.run(f"SELECT closeness FROM {call}"))[:, 0]  # noqa: E731
        truth = values(call(method="exact"))
        for k in (100, 200, 1000):
            errors = [relative_error(values(call(k=k, seed=seed)), truth) for seed in range(suite.seeds)]
            suite.report.row(
                graph.name, f"`auto`, k = {k}", database.phases(call(k=k))["search"], float(np.mean(errors))
            )
        for log2_registers in (6, 8, 10) if suite.peers.runs else ():
            time, estimate = hyperball(graph, log2_registers)
            suite.report.row(
                graph.name, f"HyperBall, {2**log2_registers} registers", time, relative_error(estimate, truth)
            )


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    reached = truth > 0
    return 100 * float(np.sqrt(np.mean((estimate[reached] / truth[reached] - 1) ** 2)))
