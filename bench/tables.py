"""Result tables, and many graphs in one table."""

from functools import partial

from .database import Database
from .report import ratio
from .suite import Suite

TENANTS = 2000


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
