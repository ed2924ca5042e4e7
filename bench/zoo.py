"""The promise of the defaults, on families of graphs crossed with costs, node weights and directions."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, product
from math import isqrt

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from . import graphs
from .accuracy import Errors
from .graphs import Edges, Graph
from .suite import Suite

TOLERANCE = 0.01
SEEDS = 10
# It is prime to the number of each kind, so the combinations that are taken meet every value of each.
STEP = 7


def beside(*parts: Edges) -> Edges:
    firsts = np.cumsum([0] + [node_count(part) for part in parts[:-1]])
    moved = [(part.source + first, part.target + first) for part, first in zip(parts, firsts, strict=True)]
    return Edges(*map(np.concatenate, zip(*moved, strict=True)))


def joined(edges: Edges, source: np.ndarray, target: np.ndarray) -> Edges:
    return Edges(np.concatenate([edges.source, source]), np.concatenate([edges.target, target]))


def node_count(edges: Edges) -> int:
    return int(max(edges.source.max(), edges.target.max())) + 1


def social(nodes: int) -> Edges:
    return graphs.preferential(nodes, 3)


def regular(nodes: int) -> Edges:
    """Two random cycles through all nodes."""
    cycles = [np.arange(nodes), np.random.default_rng(6).permutation(nodes)]
    return Edges(np.concatenate(cycles), np.concatenate([np.roll(cycle, 1) for cycle in cycles]))


def two_worlds(nodes: int) -> Edges:
    worlds = beside(social(2 * nodes // 3), social(nodes // 3))
    path = np.concatenate([[0], node_count(worlds) + np.arange(60), [node_count(worlds) - 1]])
    return joined(worlds, path[:-1], path[1:])


def roads(nodes: int) -> Edges:
    streets = graphs.streets(isqrt(nodes))
    return Edges(streets.source, streets.target)


def ferries(nodes: int) -> Edges:
    land = roads(nodes)
    ports = np.random.default_rng(9).integers(0, node_count(land), (2, nodes // 500))
    return joined(land, ports[0], ports[1])


def recent(nodes: int, window: int, degree: int) -> Edges:
    """Each node has arcs to some of those just before it."""
    source = np.repeat(np.arange(1, nodes), degree)
    return Edges(source, np.random.default_rng(10).integers(np.maximum(source - window, 0), source))


def islands(nodes: int) -> Edges:
    return beside(*((roads if number % 2 else social)(nodes >> number + 1) for number in range(7)))


FAMILIES: dict[str, Callable[[int], Edges]] = {
    "social": social,
    "regular": regular,
    "rewired ring": lambda nodes: graphs.watts_strogatz(nodes, 6, 0.25),
    "tail": lambda nodes: graphs.with_tail(nodes, 3, nodes // 20),
    "two worlds": two_worlds,
    "roads": roads,
    "ferries": ferries,
    "grid": lambda nodes: graphs.grid(isqrt(nodes)),
    "tree": lambda nodes: recent(nodes, nodes, 1),
    "deep tree": lambda nodes: recent(nodes, 50, 1),
    "acyclic band": lambda nodes: recent(nodes, 19, 2),
    "acyclic citations": social,
    "islands": islands,
}
# Each turns uniform numbers in [0, 1) into costs.
COSTS: dict[str, Callable[[np.ndarray], np.ndarray | None]] = {
    "hops": lambda _: None,
    "lengths": lambda coins: 20 + 180 * coins,
    "strengths": lambda coins: 1 / np.floor(1 / (1 - coins)),
    "zeros": lambda coins: np.where(coins < 0.4, 0, 100 * coins),
}


def specimen(family: str, nodes: int, costs: str, direction: str) -> Edges:
    edges, random = FAMILIES[family](nodes), np.random.default_rng(7)
    if direction != "undirected" and not family.startswith("acyclic"):
        is_two_way = random.random(len(edges.source)) < 0.8
        edges = joined(edges, edges.target[is_two_way], edges.source[is_two_way])
    return Edges(edges.source, edges.target, COSTS[costs](random.random(len(edges.source))))


def concentrate(suite: Suite, edges: Edges) -> dict[str, object]:
    """Gives most of the weight to the twentieth of the nodes that lie around one, and returns the arguments."""
    nodes = node_count(edges)
    arcs = coo_array((np.ones(len(edges.source)), (edges.source, edges.target)), shape=(nodes, nodes))
    around = breadth_first_order(arcs.tocsr(), edges.source[len(edges.source) // 3], False, False)[: nodes // 20]
    suite.database.run("DROP TABLE IF EXISTS people; CREATE UNLOGGED TABLE people (id int PRIMARY KEY, people int)")
    suite.database.run("INSERT INTO people SELECT generate_series(0, %s), 1", nodes - 1)
    suite.database.run("UPDATE people SET people = 200 WHERE id = ANY (%s)", around.tolist())
    return {"nodes": "people", "node_weight": "people"}


def combinations() -> Iterator[tuple[str, str, str, str]]:
    directions = ["undirected", "out", "in", "roundtrip"]
    return islice(product(["even", "concentrated"], directions, COSTS, FAMILIES), 0, None, STEP)


def check(suite: Suite, function: str, graph: Graph, **arguments: object) -> list[object]:
    database = suite.database

    def scores(**more: object) -> np.ndarray:
        call = database.call(function, graph, **arguments, **more)
        return np.array(database.run(f"SELECT closeness, rel_error FROM {call}"))

    truth = scores(method="exact")[:, 0]
    runs, misled = [], 0
    for seed in range(SEEDS):
        found = scores(seed=seed)
        method, is_settled = database.run("SELECT method, is_top_settled FROM closeness_last_call")[0]
        first_ten = np.argsort(-found[:, 0])[:10]
        misled += bool(is_settled and truth[first_ten].min() < np.sort(truth)[-10] * (1 - 1e-9))
        runs.append(found[truth > 0])
    if not truth.any():
        return [method]
    values, bars = np.moveaxis(np.array(runs), 2, 0)
    relative = values / truth[truth > 0] - 1
    errors = Errors(relative, relative, bars)
    missed = int((np.sqrt((relative**2).mean(axis=1)) > TOLERANCE).sum())
    outliers = int((np.abs(relative) > 10 * bars + 1e-9).any(axis=1).sum())
    return [method, f"{errors.rms():.2f}", missed, errors.honesty(), outliers, misled]


def zoo(suite: Suite) -> None:
    nodes = 5_000 if suite.quick else 20_000
    columns = ["function", "method", "error, %", "seeds over the tolerance", "error bars"]
    columns += ["seeds with a node beyond ten bars", "wrong tops unannounced"]
    suite.report.table(f"The defaults on the zoo: about {nodes:,} nodes, {SEEDS} seeds", "graph", *columns)
    for weights, direction, costs, family in combinations():
        graph = Graph(f"{family}, {costs}, {weights}, {direction}", partial(specimen, family, nodes, costs, direction))
        arguments = {"direction": direction, **(concentrate(suite, graph.edges) if weights == "concentrated" else {})}
        for function in ["closeness"] if direction == "roundtrip" else ["closeness", "closeness_harmonic"]:
            suite.report.row(graph.name, function, *check(suite, function, graph, **arguments))
        suite.database.run(f"DROP TABLE {suite.database.table(graph)}")
