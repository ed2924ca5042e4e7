"""Ratios between our own calls that should stay small on every family of the zoo, and what limits more threads."""

from functools import partial
from itertools import product

import psycopg

from .database import PHASES, THREADS, seconds
from .graphs import SMALL_CITY, Graph
from .report import ratio
from .suite import Suite
from .zoo import FAMILIES, specimen

# A top that takes longer than this many estimates is cut off.
PATIENCE = 20
SEEDS = 2


def cliffs(suite: Suite) -> None:
    database = suite.database
    small, large = (2_000, 20_000) if suite.quick else (20_000, 200_000)
    columns = [
        f"exact at {small:,} nodes, s",
        "the default over that",
        "k = n / 10",
        "the top",
        f"the default at {large:,}, s",
        f"over that at {small:,}",
        "the top over that",
    ]
    suite.report.table("Cliffs: whole queries, each at its slowest seed", "graph", *columns)

    def slowest(function: str, graph: Graph, seeds: int = SEEDS, **arguments: object) -> float:
        calls = [database.call(function, graph, seed=seed, **arguments) for seed in range(seeds)]
        return max(seconds(partial(database.consume, call)) for call in calls)

    for family, costs in [*product(FAMILIES, ["hops", "lengths"]), ("social", "strengths")]:
        direction = "out" if family.startswith("acyclic") else "undirected"
        first, second = (
            Graph(f"{family}, {costs}, {nodes}", partial(specimen, family, nodes, costs, direction), direction == "out")
            for nodes in (small, large)
        )
        default, exact = slowest("closeness", first), slowest("closeness", first, 1, method="exact")
        beside_exact = [default, slowest("closeness", first, 1, k=small // 10), slowest("closeness_top", first, 1)]
        grown = slowest("closeness", second)
        database.run(f"SET statement_timeout = {round(1000 * PATIENCE * grown)}")
        try:
            top = ratio(slowest("closeness_top", second, 1), grown)
        except psycopg.errors.QueryCanceled:
            top = f"over {PATIENCE}×"
        database.run("RESET statement_timeout")
        cells = [exact, *(ratio(time, exact) for time in beside_exact), grown, ratio(grown, default), top]
        suite.report.row(f"{family}, {costs}", *cells)
        database.run(f"DROP TABLE {database.table(first)}, {database.table(second)}")


def beside_the_main_job(suite: Suite) -> None:
    database, nodes = suite.database, 20_000 if suite.quick else 200_000
    suite.report.table("Other estimators beside the main ones", "graph", "call", "seconds", "beside", "ratio")

    def row(graph: Graph, function: str, other: str, **arguments: object) -> None:
        own = database.time(database.call(function, graph))
        beside = database.time(database.call(other, graph, **arguments))
        suite.report.row(graph.name, function, own, other, ratio(own, beside))

    generated = [
        Graph(f"{family}, {costs}", partial(specimen, family, nodes, costs, "out"), True)
        for family, costs in product(["social", "roads", "acyclic band", "acyclic citations"], ["hops", "lengths"])
    ]
    for graph in [*generated, *(graph for graph in suite.graphs.values() if graph.directed)]:
        row(graph, "closeness_directed", "closeness_hybrid", direction="undirected")
    for graph in suite.named("USA-road", "mesh"):
        row(graph, "closeness_harmonic", "closeness")


def few_weights(suite: Suite) -> None:
    database = suite.database
    suite.report.table("Four weighted nodes, in seconds", "graph", "`closeness_local`", "threshold decay", "ratio")
    for graph in suite.named("USA-road-d.", "mesh"):
        assert graph.edges.weight is not None
        radius, table = 100 * float(graph.edges.weight.mean()), database.table(graph)
        database.run(f"CREATE TABLE few AS SELECT DISTINCT source AS id, 1 AS weight FROM {table} LIMIT 4")
        call = partial(database.call, graph=graph, nodes="few", node_weight="weight")
        local = database.time(call("closeness_local", radius=radius))
        decay = database.time(call("closeness_decay", decay="threshold", scale=radius))
        suite.report.row(graph.name, local, decay, ratio(local, decay))
        database.run("DROP TABLE few")


def exact_decays(suite: Suite) -> None:
    """The scale is so wide that every pair counts, and no search can stop early."""
    database, decays = suite.database, ["exponential", "gaussian", "linear", "power"]
    suite.report.table("Exact sums of each decay, over the harmonic one", "graph", "harmonic, s", *decays)
    for graph in suite.named("road-Sydney", "email-Enron") or [SMALL_CITY]:
        scale = database.run(f"SELECT diameter FROM {database.call('closeness_diameter', graph)}")[0][0]
        call = partial(database.call, "closeness_decay", graph, method="exact")
        harmonic = database.time(call())
        times = [database.time(call(decay=decay, scale=scale / 4 if decay == "power" else scale)) for decay in decays]
        suite.report.row(graph.name, harmonic, *(ratio(time, harmonic) for time in times))


def cores(suite: Suite) -> None:
    """On two threads, the time in which only one works is twice the elapsed time less the processor time."""
    database = suite.database
    columns = ["call", *PHASES, "all but the output", "the most tasks of each parallel step"]
    suite.report.table("The serial share of the processor time, in %", "graph", *columns)
    assert THREADS == 2
    for graph, function in product(suite.named("rba", "USA-road-d."), ["closeness_hybrid", "closeness"]):
        elapsed, busy = dict.fromkeys(PHASES, 0.0), dict.fromkeys(PHASES, 0.0)
        for _ in range(database.runs):
            database.consume(database.call(function, graph))
            plan, *times = database.run(f"SELECT plan, {', '.join(PHASES)} FROM closeness_last_call")[0]
            for phase, time in zip(PHASES, times, strict=True):
                elapsed[phase] += time.total_seconds()
                busy[phase] += plan["processor_seconds"][phase]
        shares = []
        for phases in [*([phase] for phase in PHASES), PHASES[:-1]]:
            worked = sum(busy[phase] for phase in phases)
            shares.append(min(100, round(100 * (2 * sum(elapsed[phase] for phase in phases) - worked) / worked)))
        tasks = ", ".join(f"{step} {count}" for step, count in plan["tasks"].items())
        suite.report.row(graph.name, function, *shares, tasks)
