"""`closeness_group` beside known optima, NetworKit, and an estimate's time."""

from dataclasses import replace
from functools import partial

import numpy as np

from .database import seconds
from .graphs import SMALL_CITY, Edges, Graph
from .report import ratio
from .suite import Suite


def groups(suite: Suite) -> None:
    database = suite.database
    columns = ["ours, s", "mean distance", "`GroupCloseness`, s", "mean distance", "ratio"]
    suite.report.table("Ten members, by hops in the largest component", "graph", *columns)
    found = suite.named("osm-", "email-Enron", "power") or [SMALL_CITY]
    for graph in [replace(given, directed=False) for given in found]:
        call = partial(database.call, "closeness_group", graph, cost=None, options='{"largest_component": true}')
        ours, theirs = database.time(call(n=10)), suite.peers.group(graph, 10)
        calls = [call(n=10)] + ([call(n=0, fixed=theirs[1])] if theirs else [])
        means = [f"{database.run(f'SELECT group_avg_distance FROM {one}')[0][0]:.4f}" for one in calls]
        peer = [theirs[0], means[1], ratio(theirs[0], ours)] if theirs else [None] * 3
        suite.report.row(graph.name, ours, means[0], *peer)

    suite.report.table("Groups with costs, in seconds", "graph", "`closeness()`", "10 members", "100 members")
    for graph in suite.named("USA-road-d.") or suite.named("mesh"):
        calls = [database.call("closeness", graph)] + [database.call("closeness_group", graph, n=n) for n in (10, 100)]
        suite.report.row(graph.name, *map(database.time, calls))


def p_median(suite: Suite) -> None:
    if suite.problems is None:
        return
    database, rows, excesses, times = suite.database, np.loadtxt(suite.problems, int, delimiter=",", skiprows=1), [], []
    for instance in np.unique(rows[:, 0]):
        _, members, optimum, *edges = rows[rows[:, 0] == instance].T
        graph = Graph(f"p-median {instance}", partial(Edges, *edges))
        call = database.call("closeness_group", graph, n=int(members[0]))
        times.append(seconds(partial(database.consume, call)))
        total = database.run(f"SELECT sum(served * avg_distance) FROM {call}")[0][0]
        excesses.append(100 * (round(total) / int(optimum[0]) - 1))
    suite.report.table("p-median problems", "problems", "solved", "mean excess, %", "most, %", "longest, s")
    suite.report.row(len(times), excesses.count(0), float(np.mean(excesses)), max(excesses), max(times))
