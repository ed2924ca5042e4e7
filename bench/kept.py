"""Live requests on a kept graph, beside the same calls on the table."""

import re
import subprocess
import tempfile
import threading
from functools import partial
from pathlib import Path

import numpy as np

from .database import Database, median_seconds, seconds
from .graphs import Graph, preferential
from .places import some_nodes
from .report import ratio
from .streets import radius_holding
from .suite import Suite

CLIENTS = 4
REACH = 300


def live(suite: Suite) -> None:
    database = suite.database
    suite.report.table(
        "Kept graphs, in ms", "graph", "call", "on the table", "kept", "ratio", "in a new session", "ratio"
    )
    payments = Graph("payments", partial(preferential, 100_000 if suite.quick else 1_000_000, 3))
    loads = []
    for graph in [payments, *suite.named("USA-road-d.")]:
        create = database.call("closeness_create", graph, name="kept", measure="graph")
        database.run(f"DROP TABLE IF EXISTS kept; SELECT {create}")
        some_nodes(database, graph, "shops", suite.size(graph)[0] // REACH)
        radius = 2 if graph is payments else radius_holding(suite, graph, REACH)
        nodes = np.random.default_rng(0).choice(graph.edges.source, 200).tolist()
        reaches = database.run(f"SELECT node, reach FROM closeness_local('kept', {radius}, for_nodes => %s)", nodes)
        node = min(reaches, key=lambda row: abs(row[1] - REACH))[0]
        calls: dict[str, tuple[str, dict[str, object]]] = {
            "one node's local closeness": ("closeness_local", {"radius": radius, "for_nodes": [node]}),
            "its nearest place": ("closeness_distances", {"destinations": "shops", "n": 1, "for_nodes": [node]}),
            "the default estimate": ("closeness", {}),
        }
        for name, (function, arguments) in calls.items():
            given = database.time(database.call(function, graph, **arguments))
            call = database.call(function, graph, edges="kept", cost=None, **arguments)
            database.consume(call)
            kept = median_seconds(partial(database.consume, call), 21 if arguments else database.runs)
            first = float(np.median([first_call(call) for _ in range(database.runs)]))
            cells = [1000 * given, 1000 * kept, ratio(given, kept), 1000 * first, ratio(given, first)]
            suite.report.row(graph.name, name, *cells)
        loads.append([graph.name, *under_load(database, graph, radius, 2 if suite.quick else 10)])
    columns = ["refreshes", "calls a second", "99th percentile, ms", "errors"]
    suite.report.table(
        f"{CLIENTS} clients at random nodes, while the graph is changed and refreshed", "graph", *columns
    )
    for row in loads:
        suite.report.row(*row)


def first_call(call: str) -> float:
    """It includes loading the library."""
    session = Database(runs=1, loads_library=False)
    with session.connection:
        return seconds(partial(session.consume, call))


def under_load(database: Database, graph: Graph, radius: int, duration: int) -> list[object]:
    table, done, refreshes = database.table(graph), threading.Event(), []

    def refresh() -> None:
        while not done.is_set():
            database.run(
                f"UPDATE {table} SET target = 1 + mod(target, 999) WHERE ctid = (SELECT ctid FROM {table} LIMIT 1)"
            )
            refreshes.append(database.run("SELECT closeness_refresh('kept')"))

    skip = '{"unknown_ids": "skip"}'
    script = f"""\\set node random(1, {graph.edges.source.max()})
        SELECT * FROM closeness_local('kept', {radius}, for_nodes => ARRAY[:node], options => '{skip}')"""
    refresher = threading.Thread(target=refresh)
    refresher.start()
    with tempfile.TemporaryDirectory() as folder:
        command = ["pgbench", "-n", "-l", "-f", "-", "-c", str(CLIENTS), "-T", str(duration)]
        run = subprocess.run(command, input=script, text=True, capture_output=True, cwd=folder)
        done.set()
        refresher.join()
        microseconds = np.loadtxt(next(Path(folder).iterdir()), usecols=2)
    errors = len(re.findall("aborted in command", run.stderr))
    return [len(refreshes), len(microseconds) / duration, float(np.percentile(microseconds, 99)) / 1000, errors]
