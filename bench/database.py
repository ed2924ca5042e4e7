"""Loads graphs into the server that the environment names, and times calls there."""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import psycopg
from psycopg import sql

from .graphs import Edges, Graph

THREADS = 2
PHASES = ["scan", "build", "search", "output"]
COPY_ROWS = 1 << 20
# The column that a timed query sums, for the functions that have no closeness.
COLUMNS = {
    "group": "served",
    "distances": "distance",
    "path": "distance",
    "routes": "distance",
    "flows": "forward",
    "access": "gravity",
    "distribution": "pairs",
    "segments": "choice",
}
COLUMNS |= {name: name for name in ("diameter", "eccentricity", "betweenness")}


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def median_seconds(action: Callable[[], object], runs: int) -> float:
    return statistics.median(seconds(action) for _ in range(runs))


class Database:
    def __init__(self, runs: int, loads_library: bool = True) -> None:
        self.runs = runs
        self.connection = psycopg.connect(autocommit=True, prepare_threshold=None)
        self.run("LOAD 'pg_closeness';" * loads_library + f"SET pg_closeness.threads = {THREADS}")

    def run(self, statement: str, *parameters: object) -> list[Any]:
        cursor = self.connection.execute(statement.encode(), parameters or None)
        return cursor.fetchall() if cursor.description else []

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Drops the tables that are made meanwhile, so that no section meets the tables or the edits of another."""
        tables = """SELECT oid::regclass::text FROM pg_class WHERE relkind = 'r' AND relowner = current_user::regrole
                    AND oid NOT IN (SELECT objid FROM pg_depend WHERE deptype = 'e')"""
        before = set(self.run(tables))
        yield
        for (name,) in set(self.run(tables)) - before:
            self.run(f"DROP TABLE {name} CASCADE")

    def table(self, graph: Graph) -> str:
        """The graph's table, loaded on first use."""
        name = sql.Identifier(graph.name).as_string()
        if self.run("SELECT to_regclass(%s)", name)[0][0] is None:
            self.load(name, graph.edges)
        return name

    def load(self, table: str, edges: Edges) -> None:
        id_type = "text"
        if edges.source.dtype.kind == "i":
            id_type = "integer" if max(np.abs(edges.source).max(), np.abs(edges.target).max()) < 2**31 else "bigint"
        columns = [edges.source, edges.target] + ([] if edges.weight is None else [edges.weight])
        weight = "" if edges.weight is None else ", weight float8"
        self.run(f"CREATE UNLOGGED TABLE {table} (source {id_type}, target {id_type}{weight})")
        cursor = self.connection.cursor()
        if id_type == "text":
            with cursor.copy(f"COPY {table} FROM STDIN".encode()) as copy:
                for row in zip(*(column.tolist() for column in columns), strict=True):
                    copy.write_row(row)
        else:
            formats = [">i4" if id_type == "integer" else ">i8"] * 2 + [">f8"]
            with cursor.copy(f"COPY {table} FROM STDIN (FORMAT binary)".encode()) as copy:
                copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8))
                for start in range(0, len(edges.source), COPY_ROWS):
                    copy.write(binary_rows([column[start : start + COPY_ROWS] for column in columns], formats))
                copy.write(b"\xff\xff")
        self.run(f"VACUUM (FREEZE, ANALYZE) {table}")

    def call(self, function: str, graph: Graph, **arguments: object) -> str:
        """SQL for a call with the graph's direction and costs. An argument of None is left out."""
        table = self.table(graph)
        has_costs = self.run("SELECT 1 FROM pg_attribute WHERE attrelid = %s::regclass AND attname = 'weight'", table)
        named = {"edges": table, "direction": graph.direction, "cost": "weight" if has_costs else None} | arguments
        given = (f"{name} => {sql.Literal(value).as_string()}" for name, value in named.items() if value is not None)
        return f"{function}({', '.join(given)})"

    def consume(self, call: str) -> None:
        column = COLUMNS.get(call.partition("(")[0].removeprefix("closeness_"), "closeness")
        self.run(f"SELECT count(*), sum({column}) FROM {call}")

    def time(self, call: str) -> float:
        return median_seconds(lambda: self.consume(call), self.runs)

    def milliseconds(self, statement: str) -> float:
        """The median of a statement that is too quick for a few runs."""
        self.run(statement)
        return 1000 * median_seconds(lambda: self.run(statement), 201)

    def offers(self, extension: str) -> bool:
        """Creates the extension, if the server has it."""
        is_there = bool(self.run("SELECT 1 FROM pg_available_extensions WHERE name = %s", extension))
        self.run(f"CREATE EXTENSION IF NOT EXISTS {extension} CASCADE" if is_there else "")
        return is_there

    def phases(self, call: str) -> dict[str, float]:
        """The median seconds of each phase."""
        runs = []
        for _ in range(self.runs):
            self.consume(call)
            runs.append(self.run(f"SELECT {', '.join(PHASES)} FROM closeness_last_call")[0])
        return {phase: statistics.median(run[at].total_seconds() for run in runs) for at, phase in enumerate(PHASES)}


def binary_rows(columns: list[np.ndarray], formats: list[str]) -> bytes:
    fields = [field for i in range(len(columns)) for field in ((f"size{i}", ">i4"), (f"value{i}", formats[i]))]
    rows = np.empty(len(columns[0]), dtype=[("count", ">i2"), *fields])
    rows["count"] = len(columns)
    for index, column in enumerate(columns):
        rows[f"size{index}"], rows[f"value{index}"] = np.dtype(formats[index]).itemsize, column
    return rows.tobytes()
