"""Local closeness beside igraph and cityseer."""

from dataclasses import replace
from itertools import product

import numpy as np

from .graphs import Graph, mesh
from .report import ratio
from .suite import Suite

NODES_WITHIN = [[70, 200, 850], [1000, 4000, 15_000]]
TOWN_NODES = 23_000
METRES_PER_UNIT = 12_000


def local(suite: Suite) -> None:
    database = suite.database
    columns = ["nodes", "mean reach", "`closeness_local`", "igraph", "ratio", "cityseer", "ratio"]
    suite.report.table("Local closeness for three radii, in seconds", "graph", *columns)
    places, edges = mesh(TOWN_NODES)
    assert edges.weight is not None
    in_metres = replace(edges, weight=edges.weight * METRES_PER_UNIT)
    town = Graph("town", lambda: in_metres)
    graphs = [town] + [replace(given, directed=False) for given in suite.named("osm-", "USA-road-d.")]
    for counts, graph in product(NODES_WITHIN[: 1 if suite.quick else None], graphs):
        radii = [radius_holding(suite, graph, count) for count in counts]
        call = database.call("closeness_local", graph, radii=radii)
        reach = database.run(f"SELECT round(avg(reach))::int FROM {call} GROUP BY radius ORDER BY radius")
        ours, igraph = database.time(call), suite.peers.igraph_local(graph, radii)
        # cityseer takes lengths from geometries, which only the town has.
        cityseer = suite.peers.cityseer_local(places * METRES_PER_UNIT, edges, radii) if graph is town else None
        times = [ours, igraph, ratio(igraph, ours), cityseer, ratio(cityseer, ours)]
        suite.report.row(graph.name, suite.size(graph)[0], ", ".join(str(row[0]) for row in reach), *times)


def radius_holding(suite: Suite, graph: Graph, count: int) -> int:
    """The least whole radius within which some random nodes reach that many on average."""
    database = suite.database
    nodes = np.random.default_rng(0).choice(np.unique(graph.edges.source), 300).tolist()
    assert graph.edges.weight is not None
    low, high = 0.0, 2.0 * min(count, 1000) * float(graph.edges.weight.mean())
    for _ in range(2):
        radii = np.linspace(low, high, 32).tolist()
        call = database.call("closeness_local", graph, radii=radii, for_nodes=nodes)
        reach = np.array(database.run(f"SELECT avg(reach) FROM {call} GROUP BY radius ORDER BY radius"))[:, 0]
        above = min(int(np.searchsorted(reach, count)), len(radii) - 1)
        low, high = radii[above - 1], radii[above]
    return int(np.ceil(np.interp(count, reach, radii)))
