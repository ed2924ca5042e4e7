"""Distances and access between places, beside pgRouting, cppRouting and pandana."""

import contextlib
import io
from dataclasses import replace
from functools import partial

import numpy as np
import pandana
import pandas as pd

from .database import Database, median_seconds, seconds
from .graphs import SMALL_CITY, Graph
from .operations import peak_megabytes
from .peers import numbered, timed
from .report import ratio
from .streets import radius_holding
from .suite import Suite

HOMES, AMENITIES, CATEGORIES = 80_000, 2500, 8
# About as many junctions lie within walks of 400, 800 and 1,200 m.
NODES_WITHIN = [70, 200, 450]


def cities(suite: Suite) -> list[Graph]:
    found = [replace(given, directed=False) for given in suite.named("osm-")]
    return found or [SMALL_CITY]


def some_nodes(database: Database, graph: Graph, name: str, count: int) -> None:
    database.run(f"DROP TABLE IF EXISTS {name}")
    distinct = f"SELECT DISTINCT source AS node FROM {database.table(graph)}"
    database.run(f"CREATE TABLE {name} AS SELECT * FROM ({distinct}) AS n ORDER BY md5('{name}' || node) LIMIT {count}")


def matrices(suite: Suite) -> None:
    database = suite.database
    suite.report.table("Matrices of distances, in seconds", "graph", "size", "ours", "beside", "its time", "ratio")
    for graph, size in [(city, 1200) for city in cities(suite)] + [
        (given, 1000) for given in suite.named("USA-road-d.")
    ]:
        for name, count in [("starts", size), ("ends", size), ("few", 100)]:
            some_nodes(database, graph, name, count)
        matrix = partial(database.call, "closeness_distances", graph, destinations="ends")
        ours = database.time(matrix(origins="starts"))

        starts = [row[0] for row in database.run("TABLE starts")]
        floor = database.time(database.call("closeness_exact", graph, for_nodes=starts))
        rows = f"SELECT count(*), sum(n) FROM generate_series(1, {size * size}) n"
        floor += median_seconds(partial(database.run, rows), database.runs)
        theirs = suite.peers.cpp_routing(graph, size, is_square=True)
        for peer, time in [("its searches and as many rows", floor), ("cppRouting, once contracted", theirs)]:
            suite.report.row(graph.name, f"{size}²", ours, peer, time, ratio(time, ours))

        if suite.peers.runs and database.offers("pgrouting"):
            edges = f"SELECT row_number() OVER () AS id, source, target, weight AS cost FROM {database.table(graph)}"
            query = "SELECT sum(agg_cost) FROM pgr_dijkstraCost(%s, ARRAY(TABLE few), ARRAY(TABLE ends), false)"
            ours, time = database.time(matrix(origins="few")), seconds(partial(database.run, query, edges))
            suite.report.row(graph.name, f"100 × {size}", ours, "`pgr_dijkstraCost`", time, ratio(time, ours))


def huge_matrix(suite: Suite) -> None:
    database, size = suite.database, 2000 if suite.quick else 10_000
    suite.report.table("A matrix that would not fit in memory", "graph", "pairs", "peak MB", "seconds")
    for graph in cities(suite)[:1]:
        some_nodes(database, graph, "starts", size)
        call = database.call("closeness_distances", graph, origins="starts", destinations="starts")
        suite.report.row(graph.name, size * size, *peak_megabytes(call))


def access(suite: Suite) -> None:
    """Our homes and amenities lie on edges, with a walk to them. pandana knows only junctions."""
    database = suite.database
    columns = ["question", "ours", "pandana's queries", "with its build", "ratio"]
    suite.report.table(f"{HOMES:,} homes and {AMENITIES:,} amenities, in seconds", "graph", *columns)
    for graph in cities(suite):
        database.run("DROP TABLE IF EXISTS roads, homes, amenities; SELECT setseed(0)")
        database.run(f"CREATE TABLE roads AS SELECT row_number() OVER () AS id, * FROM {database.table(graph)}")
        for name, count in [("homes", HOMES), ("amenities", AMENITIES)]:
            database.run(
                f"""CREATE TABLE {name} AS
                    SELECT id, 1 + floor(random() * {suite.size(graph)[1]})::int AS edge_id, random() AS fraction,
                           20 * random() AS approach, mod(id, {CATEGORIES})::text AS category
                    FROM generate_series(1, {count}) AS id"""
            )
        database.run("VACUUM ANALYZE roads, homes, amenities")
        call = partial(database.call, graph=graph, edges="roads", origins="homes", destinations="amenities")
        radii = [radius_holding(suite, graph, count) for count in NODES_WITHIN]
        questions = {
            "three radii with gravity": call("closeness_access", radii=radii, decay="exponential", scale=radii[0]),
            "the three nearest": call("closeness_distances", n=3),
        }
        build, *queries = pandana_times(graph, radii) if suite.peers.runs else [None] * 3
        for (question, sql), theirs in zip(questions.items(), queries, strict=True):
            ours, whole = database.time(sql), None if build is None or theirs is None else build + theirs
            suite.report.row(graph.name, question, ours, theirs, whole, ratio(whole, ours))


def pandana_times(graph: Graph, radii: list[int]) -> list[float]:
    """Its build, its counts with gravity, and its three nearest."""
    ids, edges = numbered(graph)
    random = np.random.default_rng(0)
    # Only its search for the nearest junction uses coordinates.
    x, y = (pd.Series(random.random(len(ids))) for _ in range(2))
    amenities = random.integers(0, len(ids), (CATEGORIES, AMENITIES // CATEGORIES))
    networks = []

    def build() -> None:
        ends = pd.Series(edges.source), pd.Series(edges.target)
        networks.append(pandana.Network(x, y, *ends, pd.DataFrame({"length": edges.weight})))
        networks[0].precompute(radii[-1])

    def count() -> None:
        for nodes in amenities:
            networks[0].set(pd.Series(nodes))
            for radius in radii:
                networks[0].aggregate(radius, type="count")
            networks[0].aggregate(radii[-1], type="sum", decay="exp")

    def nearest() -> None:
        # It needs a limit, which is far enough here for most homes.
        for category, nodes in enumerate(amenities):
            networks[0].set_pois(str(category), 2 * radii[-1], 3, x[nodes], y[nodes])
            networks[0].nearest_pois(2 * radii[-1], str(category), num_pois=3)

    with contextlib.redirect_stdout(io.StringIO()):
        return [timed(action, 1) for action in (build, count, nearest)]
