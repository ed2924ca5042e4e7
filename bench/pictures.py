"""The two pictures of the manual."""

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .accuracy import truth_of
from .database import seconds
from .graphs import Graph, mesh
from .peers import approximate, networkit_graph
from .suite import Suite

METHODS = ["sampling", "pivoting", "hybrid", "pps", "calibrated"]
SOURCES = [16, 32, 100, 256]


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


def coloured_mesh(suite: Suite) -> None:
    places, edges = mesh(12_000)
    call = suite.database.call("closeness", Graph("pictured", lambda: edges))
    rows = np.array(suite.database.run(f"SELECT node, closeness FROM {call} WHERE reach > 1000"))
    closeness = np.full(len(places), np.nan)
    closeness[rows[:, 0].astype(int)] = rows[:, 1]
    figure = Figure(figsize=(8, 4.3), layout="constrained")
    axes = figure.subplots()
    segments = np.stack([places[edges.source], places[edges.target]], axis=1)
    roads = LineCollection(
        list(segments), array=closeness[edges.source], cmap=matplotlib.colormaps["turbo"], linewidths=0.6
    )
    axes.add_collection(roads)
    axes.plot(*places[np.nanargmax(closeness)], "*", color="white", markeredgecolor="black", markersize=16)
    axes.set_aspect("equal")
    axes.margins(0.005)
    axes.set_axis_off()
    figure.colorbar(roads, label="closeness (the star is the highest)", shrink=0.8)
    figure.savefig(suite.report.folder / "mesh.png", dpi=110)
