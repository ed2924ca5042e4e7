"""Street segments beside cityseer and sDNA, and against depthmapX's figures."""

import csv
import logging
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
from cityseer.tools import graphs, io

from .database import THREADS, Database, seconds
from .peers import timed
from .pictures import import_streets
from .report import PeerTime, ratio
from .suite import Suite

RADII = [400, 800, 2000]
# With the third radius, sDNA takes far longer than all else in this section.
SDNA_RADII = RADII[:2]
# The lines that count as a city: those nearest to the middle of the extract.
LINES = 30_000


def make_lines(suite: Suite) -> None:
    """The table `lines` in metres: of the extract, or else of a town with crooked streets."""
    database = suite.database
    database.run("CREATE EXTENSION IF NOT EXISTS postgis")
    if suite.city is None:
        corner = "ST_Point(80 * ({0}) + 20 * sin(({0}) * ({1})), 80 * ({1}) + 20 * cos(7 * ({0}) + {1}), 32629)".format
        start, end = corner("x", "y"), corner("x + east", "y + 1 - east")
        database.run(
            f"""CREATE TABLE lines AS
                SELECT row_number() OVER () AS id, ST_MakeLine({start}, {end}) AS geom
                FROM generate_series(1, 30) x, generate_series(1, 30) y, generate_series(0, 1) east"""
        )
        return
    import_streets(suite.city, database)
    x, y = database.run("SELECT avg(x1), avg(y1) FROM ways")[0]
    utm_zone = (32601 if y > 0 else 32701) + int((x + 180) // 6)
    database.run(
        f"""CREATE TABLE lines AS SELECT gid AS id, ST_Transform(the_geom, {utm_zone}) AS geom FROM ways
            WHERE length_m > 0 ORDER BY the_geom <-> ST_Point({x}, {y}, 4326) LIMIT {LINES}"""
    )


def segments(suite: Suite) -> None:
    database = suite.database
    if not database.run("SELECT 1 FROM pg_available_extensions WHERE name = 'postgis'"):
        return
    make_lines(suite)
    columns = ["lines", "mean reach", "three radii", "cityseer", "ratio", "two radii", "sDNA", "ratio", "no radius"]
    suite.report.table("Integration and choice of street segments, in seconds", "cost", *columns)
    peer = cityseer_network(database) if suite.peers.runs else None
    for cost, method in [("angle", "centrality_simplest"), ("length", "centrality_shortest")]:
        call = f"closeness_segments('lines', ARRAY{RADII}, '{cost}')"
        reach = database.run(f"SELECT round(avg(reach))::int, count(*) FROM {call} GROUP BY radius ORDER BY radius")
        ours, theirs = database.time(call), None
        if peer:
            sums = {"closeness_exprs": [("reach", "1"), ("depth", "c")], "betweenness_exprs": [("choice", "1")]}
            no_cycles = {"compute_cycles": False} if cost == "length" else {}
            theirs = timed(partial(getattr(peer, method), distances=RADII, pbar_disabled=True, **sums, **no_cycles), 1)
        whole = seconds(partial(database.consume, f"closeness_segments('lines', cost => '{cost}')"))
        reaches = ", ".join(str(row[0]) for row in reach)
        near = database.time(f"closeness_segments('lines', ARRAY{SDNA_RADII}, '{cost}')")
        other = sdna(database, cost) if peer else None
        times = [ours, theirs, ratio(theirs, ours), near, other, ratio(other, near), whole]
        suite.report.row(cost, reach[0][1], reaches, *times)
    if suite.depthmap:
        against_depthmap(suite)


def read_lines(database: Database) -> gpd.GeoDataFrame:
    shapes, srids = zip(*database.run("SELECT ST_AsText(geom), ST_SRID(geom) FROM lines"), strict=True)
    return gpd.GeoDataFrame(geometry=gpd.GeoSeries.from_wkt(list(shapes), crs=srids[0]))


def cityseer_network(database: Database) -> object:
    os.environ["RAYON_NUM_THREADS"] = str(THREADS)
    logging.disable(logging.WARNING)
    return io.network_structure_from_nx(graphs.nx_to_dual(io.nx_from_generic_geopandas(read_lines(database))))[2]


def sdna(database: Database, cost: str) -> PeerTime:
    """It is a program, so its time includes reading and writing a shapefile."""
    metric = "ANGULAR" if cost == "angle" else "EUCLIDEAN"
    settings = f"radii={','.join(map(str, SDNA_RADII))};metric={metric};nohull;nojunctions"
    with tempfile.TemporaryDirectory() as folder:
        read_lines(database).to_file(Path(folder) / "lines.shp")
        command = [str(Path(sys.executable).parent / "sdnaintegral"), "-i", "lines.shp", "-o", "out.shp", settings]
        environment = os.environ | {"OMP_NUM_THREADS": str(THREADS)}
        return timed(partial(subprocess.run, command, cwd=folder, env=environment, check=True, capture_output=True), 1)


def against_depthmap(suite: Suite) -> None:
    assert suite.depthmap is not None
    with suite.depthmap.open() as file:
        rows = list(csv.DictReader(file))
    shapes = [row["wkt"] for row in rows]
    suite.database.run("DROP TABLE lines; CREATE TABLE lines (id serial, geom geometry)")
    suite.database.run("INSERT INTO lines (geom) SELECT ST_GeomFromText(unnest(%s::text[]))", shapes)
    ours = np.array(suite.database.run("SELECT reach, total_depth, choice FROM closeness_segments('lines')")).T
    theirs = np.array([[float(row[name]) for row in rows] for name in ("node_count", "total_depth", "choice")])
    columns = ["equal node counts", "largest difference in total depth, %", "correlation of choice"]
    suite.report.table("Beside depthmapX", "lines", *columns)
    difference = 100 * float(np.abs(ours[1] / theirs[1] - 1).max())
    correlation = float(np.corrcoef(ours[2], theirs[2])[0, 1])
    suite.report.row(len(rows), int((ours[0] == theirs[0]).sum()), difference, correlation)
