"""What matters in production: memory, cancelling, id types, threads and odd shapes."""

import re
import statistics
import threading
import time
from functools import partial
from pathlib import Path

import psycopg

from .database import THREADS, Database, median_seconds
from .graphs import Graph, citations, streets
from .report import ratio
from .suite import Suite

MEGABYTE = 1 << 20


def peak_megabytes(call: str) -> tuple[float, float]:
    """The most private memory of a fresh backend above its idle size, and the call's seconds."""
    database = Database(runs=1)
    status = Path(f"/proc/{database.connection.info.backend_pid}/status")
    private = lambda: int(re.findall(r"RssAnon:\s*(\d+)", status.read_text())[0]) * 1024  # noqa: E731
    idle = peak = private()
    worker, start = threading.Thread(target=database.consume, args=[call]), time.perf_counter()
    worker.start()
    while worker.is_alive():
        peak = max(peak, private())
        time.sleep(0.002)
    return (peak - idle) / MEGABYTE, time.perf_counter() - start


def bound_megabytes(call: str, nodes: int, rows: int) -> float:
    return ((48 if "cost =>" in call else 24) * rows + 160 * nodes) / MEGABYTE


def memory(suite: Suite) -> None:
    suite.report.table(
        "Peak memory in MB", "graph", "hybrid", "its bound", "hybrid, k = 400", "`closeness()`", "foretold"
    )
    for graph in suite.named("rba", "grid", "mesh", "USA-road", "FrozenSea"):
        calls = [suite.database.call("closeness_hybrid", graph, k=k) for k in (100, 400)]
        peaks = [peak_megabytes(call)[0] for call in [*calls, suite.database.call("closeness", graph)]]
        usual = suite.database.run(f"SELECT usual_bytes FROM {suite.database.call('closeness_memory', graph)}")[0][0]
        bound = bound_megabytes(calls[0], *suite.size(graph))
        suite.report.row(graph.name, peaks[0], bound, *peaks[1:], usual / MEGABYTE)


def growth(suite: Suite) -> None:
    """On road-like graphs of New York's size, and ten times that."""
    columns = ["hybrid, s", "peak MB", "its bound", "`closeness()`, s", "peak MB"]
    suite.report.table("Growth on streets", "nodes", "edge rows", *columns)
    for side in (163, 514) if suite.quick else (514, 1626):
        graph = Graph(f"streets-{side}", partial(streets, side))
        hybrid, default = (suite.database.call(function, graph) for function in ("closeness_hybrid", "closeness"))
        cells = [suite.database.time(hybrid), peak_megabytes(hybrid)[0], bound_megabytes(hybrid, *suite.size(graph))]
        suite.report.row(*suite.size(graph), *cells, suite.database.time(default), peak_megabytes(default)[0])


def cancel(suite: Suite) -> None:
    """Times out the call at twenty points of its run."""
    database = suite.database
    suite.report.table("From `statement_timeout` to the error, in ms", "graph", "median", "longest")
    for graph in suite.named("rba", "grid"):
        call = database.call("closeness_hybrid", graph)
        whole, delays = database.time(call), []
        for timeout in (max(1, round(whole * 1000 * step / 21)) for step in range(1, 21)):
            database.run(f"SET statement_timeout = {timeout}")
            start = time.perf_counter()
            try:
                database.consume(call)
            except psycopg.errors.QueryCanceled:
                delays.append((time.perf_counter() - start) * 1000 - timeout)
            database.run("RESET statement_timeout")
        suite.report.row(graph.name, statistics.median(delays), max(delays))


def ids_and_threads(suite: Suite) -> None:
    database = suite.database
    kinds = {"multiples of 2³²": "{}::bigint << 32", "text": "'node-' || {}", "uuid": "md5({}::text)::uuid"}
    suite.report.table("The hybrid by id type and threads", "graph", "integer, s", *kinds, "search, 2 threads over 1")
    for graph in suite.named("rba", "grid"):
        call, cells = database.call("closeness_hybrid", graph), []
        integers = database.time(call)
        for expression in kinds.values():
            ends = ", ".join(f"{expression.format(end)} AS {end}" for end in ("source", "target"))
            database.run(f"CREATE UNLOGGED TABLE recast AS SELECT {ends} FROM {database.table(graph)}")
            database.run("VACUUM (FREEZE, ANALYZE) recast")
            cells.append(ratio(database.time("closeness_hybrid('recast')"), integers))
            database.run("DROP TABLE recast")
        database.run("SET pg_closeness.threads = 1")
        alone = database.phases(call)["search"]
        database.run(f"SET pg_closeness.threads = {THREADS}")
        suite.report.row(graph.name, integers, *cells, ratio(alone, database.phases(call)["search"]))
    for graph in suite.named("karate"):
        milliseconds = 1000 * median_seconds(partial(database.consume, database.call("closeness", graph)), 101)
        suite.report.line(f"\nA call on the karate club takes {milliseconds:.2f} ms.")


def shapes(suite: Suite) -> None:
    database, large = suite.database, 500_000 if suite.quick else 5_000_000
    ends = {"path": "n, n + 1", "star": "0, n", "two-node components": "2 * n, 2 * n + 1"}
    suite.report.table("The hybrid on odd shapes", "shape", "edge rows", "seconds", "peak MB", "its bound")
    for name, expression in ends.items():
        for rows in (large // 10, large):
            database.run(f"CREATE UNLOGGED TABLE shape (u, v) AS SELECT {expression} FROM generate_series(1, {rows}) n")
            database.run("VACUUM (FREEZE, ANALYZE) shape")
            call = "closeness_hybrid('shape')"
            nodes = database.run(f"SELECT count(*) FROM {call}")[0][0]
            suite.report.row(
                name, rows, database.time(call), peak_megabytes(call)[0], bound_megabytes(call, nodes, rows)
            )
            database.run("DROP TABLE shape")


def large(suite: Suite) -> None:
    """The largest roads of the 2014 paper, and twice its most edges. It takes 16 GB of memory and 10 GB of disk."""
    suite.report.table("Large graphs, in single runs", "graph", "edge rows", "function", "seconds", "peak MB")
    database = suite.database
    for name, make, directions in [
        ("roads", partial(streets, 4900), ["undirected"]),
        ("citations", partial(citations, 20_000_000, 12), ["undirected", "in"]),
    ]:
        # The edges must not stay in this process's memory.
        table = database.table(Graph(name, make))
        rows = database.run(f"SELECT count(*) FROM {table}")[0][0]
        for direction in directions:
            function = "closeness_hybrid" if direction == "undirected" else "closeness_directed"
            peak, whole = peak_megabytes(database.call(function, Graph(name, make), direction=direction))
            suite.report.row(name, rows, function, whole, peak)
        database.run(f"DROP TABLE {table}")
