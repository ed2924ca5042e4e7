"""The two pictures of the manual."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .accuracy import truth_of
from .database import Database, seconds
from .peers import approximate, networkit_graph
from .suite import Suite

METHODS = ["sampling", "pivoting", "hybrid", "pps", "calibrated"]
SOURCES = [16, 32, 100, 256]
RADIUS = 2000
FOOTWAYS = ["footway", "pedestrian", "path", "steps", "cycleway", "bridleway", "track", "service"]
# In the units of the web Mercator projection.
HALF_WIDTH = 9000


def error_against_time(suite: Suite) -> None:
    graph = suite.named("USA-road-d.NY", "grid")[0]
    truth, figure = truth_of(suite, graph, "undirected"), Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for method in METHODS:
        errors = [truth.errors(method=method, k=k) for k in SOURCES]
        axes.plot([e.seconds for e in errors], [e.mean() for e in errors], "o-", label=method)
    if suite.peers.runs:
        ids, built = networkit_graph(graph)
        places, points = np.searchsorted(ids, np.array(truth.ids, dtype=ids.dtype)), []
        for k in SOURCES[:3]:
            runs = [approximate(k)(built) for _ in range(3)]
            times = [seconds(run.run) for run in runs]
            distances = np.array([1 / np.array(run.scores())[places] / (len(ids) - 1) for run in runs])
            points.append((np.median(times), 100 * np.abs(distances / truth.values[:, 0] - 1).mean()))
        axes.plot(*zip(*points, strict=True), "s--", color="black", label="NetworKit (k up to 100)")
    axes.set(xscale="log", yscale="log", xlabel="seconds", ylabel="mean relative error, %")
    axes.set_title(f"{graph.name}, k = {', '.join(map(str, SOURCES))}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    figure.savefig(suite.report.folder / "error-against-time.png", dpi=110)


def city(suite: Suite) -> None:
    """Follows the guide to streets."""
    if suite.city is None:
        return
    database = suite.database
    import_streets(suite.city, database)
    database.run(
        f"""CREATE TEMPORARY TABLE roads AS SELECT gid, the_geom FROM ways JOIN configuration USING (tag_id)
            WHERE tag_value <> ALL (ARRAY{FOOTWAYS})"""
    )
    rows = database.run(
        f"""SELECT ST_AsGeoJSON(ST_Transform(the_geom, 3857))::json -> 'coordinates', choice
            FROM closeness_segments('roads', ARRAY[{RADIUS}]) JOIN roads ON gid = line ORDER BY choice"""
    )
    lines, choice = [np.array(row[0]) for row in rows], np.array([row[1] for row in rows])
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots()
    shares = np.maximum(choice / choice.max(), 0.003)
    widths = 0.3 + 1.8 * np.sqrt(shares)
    streets = LineCollection(lines, array=shares, cmap="turbo", norm=LogNorm(0.003, 1), linewidths=widths)
    axes.add_collection(streets)
    # The window that holds the busiest streets.
    middle = np.average([line[0] for line in lines], axis=0, weights=shares**2)
    axes.set(xlim=middle[0] + HALF_WIDTH * np.array([-1, 1]), ylim=middle[1] + HALF_WIDTH * np.array([-0.75, 0.75]))
    axes.set(aspect="equal", xticks=[], yticks=[])
    axes.text(
        0.985, 0.02, "© OpenStreetMap contributors", backgroundcolor="white", ha="right", transform=axes.transAxes
    )
    figure.colorbar(
        streets, label=f"angular choice within {RADIUS:,} m, as a share of the highest", shrink=0.8, format="{x:g}"
    )
    figure.savefig(suite.report.folder / "city.png", dpi=110)


def import_streets(extract: Path, database: Database) -> None:
    database.run("CREATE EXTENSION IF NOT EXISTS pgrouting CASCADE")
    server = database.connection.info
    with tempfile.TemporaryDirectory() as folder:
        xml = Path(folder) / "city.osm"
        subprocess.run(["osmium", "cat", extract, "-o", xml], check=True)
        place = [
            "--host",
            server.host,
            "--port",
            str(server.port),
            "--username",
            server.user,
            "--dbname",
            server.dbname,
        ]
        subprocess.run(["osm2pgrouting", "--file", xml, "--clean", *place], check=True, stdout=subprocess.DEVNULL)
