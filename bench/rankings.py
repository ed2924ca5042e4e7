"""The top of a ranking: estimated, after a small change, and proven."""

from functools import partial
from itertools import product

import numpy as np

from .database import seconds
from .report import ratio
from .suite import Suite

SEEDS_PER_SEED = 4
ESTIMATORS = {"closeness": "closeness", "harmonic": "closeness_harmonic"}


def head(suite: Suite) -> None:
    database, runs = suite.database, SEEDS_PER_SEED * suite.seeds
    columns = ["direction", "measure", f"first ten right, of {runs}", "fewest of the first 100 that belong"]
    suite.report.table("The head of an estimated ranking", "graph", *columns)
    for graph in suite.graphs.values():
        for direction, (measure, function) in product(suite.directions(graph), ESTIMATORS.items()):
            if (direction, measure) == ("roundtrip", "harmonic"):
                continue
            call = partial(database.call, graph=graph, direction=direction)
            truth = database.run(f"SELECT node_text, closeness FROM {call('closeness_top', n=400, measure=measure)}")
            scores, best = dict(truth), np.array([score for _, score in truth[:100]])
            right, fewest = 0, 100
            for seed in range(runs):
                query = f"SELECT node_text, closeness, rel_error FROM {call(function, seed=seed)}"
                found = database.run(f"{query} ORDER BY 2 DESC LIMIT 100")
                is_exact = not any(row[2] for row in found[:10])
                right += is_exact and np.allclose([row[1] for row in found[:10]], best[:10], rtol=1e-9, atol=0)
                fewest = min(fewest, 100 - sum(scores.get(row[0], 0) < best[-1] * (1 - 1e-9) for row in found))
            suite.report.row(graph.name, direction, measure, int(right), int(fewest))


def steadiness(suite: Suite) -> None:
    """The shift is a root mean square, and so is the `rel_error` that it is set against."""
    database = suite.database
    suite.report.table("How far a new leaf moves `closeness()`, in `rel_error`", "graph", "median", "most")
    for graph in suite.graphs.values():
        table, shifts = database.table(graph), []
        if graph.edges.source.dtype.kind != "i":
            continue
        for seed in range(suite.seeds):
            call = database.call("closeness", graph, seed=seed)
            with database.connection.transaction(force_rollback=True):
                database.run(f"CREATE TEMP TABLE earlier AS SELECT * FROM {call}")
                weight = "" if graph.edges.weight is None else ", weight"
                database.run(f"INSERT INTO {table} SELECT source, -1{weight} FROM {table} OFFSET {seed * 11} LIMIT 1")
                shift = "sqrt(sum((later.closeness / earlier.closeness - 1) ^ 2) / sum(earlier.rel_error ^ 2))"
                both = f"earlier JOIN {call} AS later USING (node)"
                shifts.append(database.run(f"SELECT {shift} FROM {both} WHERE earlier.rel_error > 0")[0][0] or 0.0)
        database.run(f"VACUUM (FREEZE) {table}")
        suite.report.row(graph.name, float(np.median(shifts)), max(shifts))


def top(suite: Suite) -> None:
    database = suite.database
    columns = ["direction", "`closeness_top`", "over `closeness()`", "harmonic", "all nodes over that"]
    suite.report.table("The exact top 10, in seconds", "graph", *columns)
    for graph in suite.named("email-Enron", "osm-", "USA-road-d.", "cnr-2000") or suite.named("mesh"):
        for direction in sorted({"undirected", graph.direction}):
            call = partial(database.call, graph=graph, direction=direction)
            classic, estimate = database.time(call("closeness_top")), database.time(call("closeness"))
            harmonic = database.time(call("closeness_top", measure="harmonic"))
            every = None
            if graph.edges.weight is not None:
                every = seconds(partial(database.consume, call("closeness_harmonic", method="exact")))
            suite.report.row(graph.name, direction, classic, ratio(classic, estimate), harmonic, ratio(every, harmonic))
