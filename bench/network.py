"""The figures of a network."""

from dataclasses import replace
from functools import partial

import networkit as nk

from .baselines import baseline
from .database import seconds
from .graphs import SMALL_CITY
from .peers import sum_sweep
from .report import ratio
from .streets import NODES_WITHIN, radius_holding
from .suite import Suite

MOST_NODES_FOR_EXACT = 100_000


def figures(suite: Suite) -> None:
    database = suite.database
    columns = ["`closeness()`", "diameter", "distribution", "eccentricities", "`closeness_exact`"]
    suite.report.table("The figures of a network, in seconds", "graph", *columns, "diameter by hops", "ExactSumSweep")
    for graph in suite.named("mesh", "osm-", "USA-road-d.", "as-", "email-", "soc-Slashdot", "cnr-", "tailed"):
        call = partial(database.call, graph=graph)
        names = ["closeness", "closeness_diameter", "closeness_distribution", "closeness_eccentricity"]
        times = [database.time(call(name)) for name in names]
        is_small = suite.size(graph)[0] <= MOST_NODES_FOR_EXACT
        exact = seconds(partial(database.consume, call("closeness_exact"))) if is_small else None
        by_hops = call("closeness_diameter", cost=None, direction=None, options='{"largest_component": true}')
        theirs = None
        if suite.peers.runs and not suite.quick:
            theirs, diameter = sum_sweep(replace(graph, directed=False))
            assert database.run(f"SELECT diameter FROM {by_hops}") == [(diameter,)]
        suite.report.row(graph.name, *times, exact, database.time(by_hops), theirs)


def betweenness(suite: Suite) -> None:
    database = suite.database
    suite.report.table("Exact betweenness, in seconds", "graph", "radii", "ours", "peer", "its time", "ratio")
    for graph in suite.named("power", "as-22july06", "email-Enron", "road-SanJoaquin") or [SMALL_CITY]:
        ours = database.time(database.call("closeness_betweenness", graph))
        theirs = suite.peers.networkit(graph, nk.centrality.Betweenness)
        suite.report.row(graph.name, None, ours, "NetworKit", theirs, ratio(theirs, ours))
        plain = baseline(database, "brandes", graph, None)
        suite.report.row(graph.name, None, ours, "baseline", plain, ratio(plain, ours))
    for graph in (replace(given, directed=False) for given in suite.named("osm-")):
        radii = [radius_holding(suite, graph, count) for count in NODES_WITHIN[0]]
        ours = database.time(database.call("closeness_betweenness", graph, radii=radii))
        theirs = suite.peers.igraph_local(graph, radii, "betweenness")
        suite.report.row(graph.name, ", ".join(map(str, radii)), ours, "igraph", theirs, ratio(theirs, ours))
