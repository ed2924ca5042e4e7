"""Estimates against exact values."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .database import seconds
from .graphs import Graph
from .report import show
from .suite import Suite

CHECKED_NODES = 1000
SYMMETRIC_METHODS: dict[str, dict[str, object]] = {
    "sampling": {"method": "sampling"},
    "pivoting": {"method": "pivoting"},
    "upper bound": {"method": "pivot_upper_bound"},
    "hybrid": {"method": "hybrid"},
    "adaptive": {"method": "hybrid", "options": '{"adaptive": true}'},
    "pps": {"method": "pps"},
    "calibrated": {"method": "calibrated"},
}
DIRECTED_METHODS: dict[str, dict[str, object]] = {"reachability": {"method": "reachability"}, "auto": {}}

# Mean relative errors in %, k = 100, from Cohen, Delling, Pajor and Werneck (2014). Their Florida has travel times.
PAPER_2014 = {
    "USA-road-FLA-unweighted": {"sampling": 5.4, "pivoting": 3.2, "hybrid": 2.5, "adaptive": 2.8},
    "grid20": {"sampling": 4.3, "pivoting": 3.5, "hybrid": 2.9, "adaptive": 3.3},
    "FrozenSea": {"sampling": 3.0, "pivoting": 4.1, "hybrid": 2.1, "adaptive": 3.4},
    "rba20": {"sampling": 0.8, "pivoting": 9.7, "hybrid": 0.8, "adaptive": 1.0},
    "p2p-Gnutella31": {"reachability": 2.8},
    "soc-Epinions1-wcc": {"reachability": 5.4},
    "soc-Slashdot0902": {"reachability": 2.2},
}
# Normalised root mean square errors in %, k = 100, from Inariba, Akiba and Yoshida (2017).
PAPER_2017 = {"wiki-Vote": 1.95, "email-Enron": 2.87, "soc-Slashdot0902": 2.99}


@dataclass
class Errors:
    """One row a seed, and one column a node."""

    avg_distance: np.ndarray
    closeness: np.ndarray
    bars: np.ndarray
    seconds: float = 0.0

    def mean(self) -> float:
        return 100 * float(np.abs(self.avg_distance).mean())

    def rms(self) -> float:
        return 100 * float(np.sqrt((self.closeness**2).mean(axis=1)).mean())

    def honesty(self) -> str:
        """The share within two error bars, and the bars' size over the real errors'."""
        real = np.sqrt((self.closeness**2).mean())
        if real < 1e-9:
            return "exact"
        covered = (np.abs(self.closeness) <= 2 * self.bars + 1e-9).mean()
        return f"{100 * covered:.0f}%, {np.sqrt((self.bars**2).mean()) / real:.1f}×"


class Truth:
    """The exact values of random nodes, leaving out those that reach nothing."""

    def __init__(self, suite: Suite, graph: Graph, direction: str) -> None:
        self.suite, self.graph, self.direction = suite, graph, direction
        database = suite.database
        nodes = database.call("closeness", graph, k=1, direction=direction)
        chosen = f"ARRAY(SELECT node_text FROM {nodes} WHERE reach > 0 ORDER BY md5(node_text) LIMIT {CHECKED_NODES})"
        exact = database.call("closeness_exact", graph, direction=direction).removesuffix(")")
        rows = database.run(f"SELECT node_text, avg_distance, closeness FROM {exact}, for_nodes => {chosen})")
        rows = [row for row in rows if row[2] > 0]
        self.ids, self.values = [row[0] for row in rows], np.array([row[1:] for row in rows])

    def errors(self, **arguments: object) -> Errors:
        database, found, times = self.suite.database, [], []
        for seed in range(self.suite.seeds):
            call = database.call("closeness", self.graph, direction=self.direction, seed=seed, **arguments)
            query = f"SELECT avg_distance, closeness, rel_error FROM {call} WHERE node_text = ANY (%s)"
            times.append(seconds(lambda: found.append(database.run(query, self.ids))))  # noqa: B023
        values = np.array(found, dtype=float)
        relative = values[:, :, :2] / self.values - 1
        return Errors(relative[:, :, 0], relative[:, :, 1], values[:, :, 2], float(np.median(times)))


truth_of = cache(Truth)


def methods(suite: Suite) -> None:
    for directed, table in [(False, SYMMETRIC_METHODS), (True, DIRECTED_METHODS)]:
        graphs = [
            graph for graph in suite.graphs.values() if graph.directed == directed and suite.size(graph)[0] > 1000
        ]
        measured = {}
        suite.report.table("Mean relative error of `avg_distance` in %, k = 100 (the 2014 paper's)", "graph", *table)
        for graph in graphs:
            truth, paper = truth_of(suite, graph, graph.direction), PAPER_2014.get(graph.name, {})
            errors = measured[graph.name] = {name: truth.errors(k=100, **given) for name, given in table.items()}
            suite.report.row(
                graph.name, *(f"{e.mean():.2f}" + (f" ({paper[n]})" if n in paper else "") for n, e in errors.items())
            )
        with_bars = [name for name in table if name not in ("pivoting", "upper bound")]
        timed = [] if directed else ["calibrated over hybrid, time"]
        suite.report.table(
            "Share within two `rel_error`, and `rel_error` over the real error", "graph", *with_bars, *timed
        )
        for name, errors in measured.items():
            slowdown = [errors["calibrated"].seconds / errors["hybrid"].seconds for _ in timed]
            suite.report.row(name, *(errors[method].honesty() for method in with_bars), *slowdown)


def tolerance(suite: Suite) -> None:
    columns = ["direction", "error at 0.01, %", "error bars", "seconds", "over k = 100", "error at 0.002, %", "seconds"]
    suite.report.table("`closeness()`: root mean square error of `closeness`", "graph", *columns)
    for graph in suite.graphs.values():
        for direction in suite.directions(graph):
            truth = truth_of(suite, graph, direction)
            if not truth.ids:
                continue
            default, tight = truth.errors(), truth.errors(tolerance=0.002)
            fixed = truth.errors(k=100, method="reachability" if direction in ("out", "in") else "hybrid")
            cells = [
                f"{default.rms():.2f}",
                default.honesty(),
                default.seconds,
                f"{default.seconds / fixed.seconds:.1f}×",
            ]
            suite.report.row(graph.name, direction, *cells, f"{tight.rms():.3f}", tight.seconds)


def balls(suite: Suite) -> None:
    columns = ["normalised RMSE, % (the 2017 paper's)", "error bars", "seconds"]
    suite.report.table("Inbound harmonic closeness by `rrb`, k = 100", "graph", *columns)
    for graph in suite.named(*PAPER_2017, "rba16"):
        direction = "in" if graph.directed else "undirected"
        calls = [suite.database.call("closeness_harmonic", graph, direction=direction, method="exact")]
        calls += [
            suite.database.call("closeness_harmonic", graph, direction=direction, method="rrb", seed=s)
            for s in range(4 * suite.seeds)
        ]
        exact, *runs = (np.array(suite.database.run(f"SELECT closeness, rel_error FROM {call}")) for call in calls)
        truth, found = exact[:, 0], np.array(runs)[:, exact[:, 0] > 0]
        relative = found[:, :, 0] / truth[truth > 0] - 1
        error = 100 * float(np.sqrt((relative[:, truth[truth > 0] >= truth.mean()] ** 2).mean(axis=0)).mean())
        paper = f" ({PAPER_2017[graph.name]})" if graph.name in PAPER_2017 else ""
        honesty = Errors(relative, relative, found[:, :, 1]).honesty()
        suite.report.row(graph.name, show(error) + paper, honesty, suite.database.time(calls[1]))


def decays(suite: Suite) -> None:
    """Over random nodes that reach another; local closeness without a limit gives their exact sums."""
    database = suite.database
    suite.report.table("`closeness_harmonic`: root mean square error", "graph", "error, %", "error bars", "seconds")
    for graph in suite.named("osm-", "USA-road-d.", "email-Enron", "soc-Slashdot0902") or suite.named("mesh"):
        ids = truth_of(suite, graph, graph.direction).ids
        exact = database.call("closeness_local", graph, radius="Infinity", for_nodes="{" + ",".join(ids) + "}")
        truth = np.array(database.run(f"SELECT harmonic FROM {exact}"))[:, 0]
        calls = [database.call("closeness_harmonic", graph, seed=seed) for seed in range(suite.seeds)]
        queries = (f"SELECT closeness, rel_error FROM {call} WHERE node_text = ANY (%s)" for call in calls)
        found = np.array([database.run(query, ids) for query in queries])
        errors = Errors(found[:, :, 0] / truth - 1, found[:, :, 0] / truth - 1, found[:, :, 1])
        suite.report.row(graph.name, f"{errors.rms():.2f}", errors.honesty(), database.time(calls[0]))
