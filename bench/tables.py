"""Reading tables of each kind, result tables, and many graphs in one table."""

import statistics
from functools import partial

from .database import Database, seconds
from .report import ratio
from .suite import Suite

TENANTS = 2000
# Each is SQL for an id, with {} in place of the small integer.
ID_KINDS = {
    "64-bit ids": "{} * 7919::bigint + 10000000000",
    "uuids": "md5({}::text)::uuid",
    "text": "left(md5({0}::text), 8) || '.' || {0} || '@example.org'",
}


def reading(suite: Suite) -> None:
    """The same graph in the kinds of table that users have."""
    database = suite.database
    suite.report.table("Reading a table", "graph", "the table", "scan, s", "whole, s", "over small integers")
    for graph in suite.named("rba")[:1]:
        plain = database.table(graph)
        tables = {"small integers": plain}
        for number, (kind, template) in enumerate(ID_KINDS.items()):
            tables[kind] = f"ids{number}"
            ends = ", ".join(f"{template.format(end)} AS {end}" for end in ("source", "target"))
            database.run(f"CREATE UNLOGGED TABLE ids{number} AS SELECT {ends} FROM {plain}")
        database.run(f"CREATE TABLE split (LIKE {plain}) PARTITION BY HASH (source)")
        for part in range(4):
            database.run(
                f"CREATE UNLOGGED TABLE split{part} PARTITION OF split FOR VALUES WITH (MODULUS 4, REMAINDER {part})"
            )
        database.run(
            f"INSERT INTO split TABLE {plain}; CREATE VIEW filtered AS SELECT * FROM {plain} WHERE source <> target"
        )
        database.run("VACUUM (FREEZE, ANALYZE)")
        tables |= {"four partitions": "split", "a view with a filter": "filtered"}
        calls = {kind: f"closeness_hybrid('{table}')" for kind, table in tables.items()}
        # The kinds take turns, so that a drift of the machine's speed meets them all alike.
        rounds = [
            {kind: seconds(partial(database.consume, call)) for kind, call in calls.items()}
            for _ in range(database.runs)
        ]
        times = {kind: statistics.median(times[kind] for times in rounds) for kind in calls}
        for kind, call in calls.items():
            over = f"{times[kind] / times['small integers']:.2f}×"
            suite.report.row(graph.name, kind, database.phases(call)["scan"], times[kind], over)
        database.run("DROP VIEW filtered; DROP TABLE split, ids0, ids1, ids2")


def logged(database: Database, statement: str) -> list[float]:
    """The seconds of the output phase, and the kilobytes of WAL."""
    before = database.run("SELECT pg_current_wal_insert_lsn()::text")[0][0]
    database.run(statement)
    cost = (
        "SELECT extract(epoch FROM output), (pg_current_wal_insert_lsn() - %s::pg_lsn) / 1024 FROM closeness_last_call"
    )
    return [float(cell) for cell in database.run(cost, before)[0]]


def refresh(suite: Suite) -> None:
    database = suite.database
    columns = [f"{step}, {unit}" for step in ("first fill", "unchanged", "all changed") for unit in ("s", "kB of WAL")]
    suite.report.table("Writing a result table", "graph", "rows", *columns)
    for graph in suite.named("grid", "email-Enron"):
        replace = partial(database.call, "closeness_replace", graph, name="ranks", method="hybrid")
        cells = logged(database, f"SELECT {replace()}")
        database.run("VACUUM ranks")
        cells += logged(database, "SELECT closeness_refresh('ranks')") + logged(database, f"SELECT {replace(seed=1)}")
        suite.report.row(graph.name, suite.size(graph)[0], *cells)
        database.run("DROP TABLE ranks")


def parts(suite: Suite) -> None:
    database, most = suite.database, 100_000 if suite.quick else 1_000_000
    columns = ["edge rows each", "seconds", "peak MB", "an indexed call for each, s", "ratio"]
    suite.report.table("`closeness_partitioned`", "parts", *columns)
    for count, rows in [(TENANTS, 20), (TENANTS, 200), (most // 10, 3), (most, 3)]:
        database.run(
            f"""CREATE UNLOGGED TABLE tenants AS
            SELECT tenant, n / 2 AS source, abs(hashint4(tenant * {rows} + n)) % {rows // 2 + 2} AS target
            FROM generate_series(1, {count}) AS tenant, generate_series(1, {rows}) AS n;
            CREATE INDEX ON tenants (tenant)"""
        )
        database.run("VACUUM (FREEZE, ANALYZE) tenants")
        together = database.time("closeness_partitioned('tenants', 'tenant')")
        peak = database.run("SELECT peak_bytes FROM closeness_last_call")[0][0] / 2**20
        each = f"generate_series(1, {count}) AS n, closeness(query => 'SELECT * FROM tenants WHERE tenant = ' || n)"
        apart = database.time(each) if count == TENANTS else None
        suite.report.row(count, rows, together, peak, apart, ratio(apart, together))
        database.run("DROP TABLE tenants")
