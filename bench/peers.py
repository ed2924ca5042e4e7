"""The other tools. Only their computing is timed: they get a clean graph that is already in memory."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import cityseer.rustalgos
import igraph
import networkit as nk
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from .database import THREADS, median_seconds
from .graphs import Edges, Graph
from .report import PeerTime

nk.setNumberOfThreads(THREADS)
WEBGRAPH = Path(__file__).parent / "webgraph"
PHAST = Path(__file__).parent / "phast.R"


def timed(action: Callable[[], object], runs: int) -> PeerTime:
    started, busy = time.perf_counter(), processor_seconds()
    median = median_seconds(action, runs)
    return PeerTime(median, (processor_seconds() - busy) / (time.perf_counter() - started))


def processor_seconds() -> float:
    children = os.times()
    return time.process_time() + children.children_user + children.children_system


def numbered(graph: Graph, costs: bool = True, largest_only: bool = False) -> tuple[np.ndarray, Edges]:
    """The ids in order, and the edges between their places, without loops or repeats."""
    edges = graph.edges
    ids, ends = np.unique(np.stack([edges.source, edges.target]), return_inverse=True)
    ends = ends.reshape(2, -1) if graph.directed else np.sort(ends.reshape(2, -1), axis=0)
    weight = edges.weight if costs else None
    rows = np.flatnonzero(ends[0] != ends[1])
    if weight is not None:
        rows = rows[np.argsort(weight[rows])]
    rows = rows[np.unique(ends[0, rows] * len(ids) + ends[1, rows], return_index=True)[1]]
    if largest_only:
        matrix = coo_matrix((np.ones(len(rows)), tuple(ends[:, rows])), shape=(len(ids), len(ids)))
        component = connected_components(matrix, directed=False)[1]
        kept = component == np.bincount(component).argmax()
        ids, rows, ends = ids[kept], rows[kept[ends[0, rows]]], (np.cumsum(kept) - 1)[ends]
    return ids, Edges(ends[0, rows], ends[1, rows], None if weight is None else weight[rows])


def networkit_graph(graph: Graph, costs: bool = True, largest_only: bool = False) -> tuple[np.ndarray, nk.Graph]:
    ids, edges = numbered(graph, costs, largest_only)
    built = nk.Graph(len(ids), weighted=edges.weight is not None, directed=graph.directed)
    ends = (edges.source.astype(np.uint64), edges.target.astype(np.uint64))
    built.addEdges(ends if edges.weight is None else (edges.weight, ends))
    return ids, built


class Peers:
    def __init__(self, runs: int) -> None:
        """With no runs, the peers are skipped and every time is None."""
        self.runs = runs

    def networkit(
        self, graph: Graph, algorithm: Callable, costs: bool = True, largest: bool = False
    ) -> PeerTime | None:
        if not self.runs:
            return None
        built = networkit_graph(graph, costs, largest)[1]
        return timed(lambda: algorithm(built).run(), self.runs)

    def approximate(self, graph: Graph) -> PeerTime | None:
        # On undirected graphs it assumes one component.
        return self.networkit(graph, approximate(100), largest=not graph.directed)

    def searches(self, graph: Graph, count: int = 100) -> PeerTime | None:
        def from_random_sources(built: nk.Graph) -> object:
            sources = np.random.default_rng(0).permutation(built.numberOfNodes())[:count]
            return nk.distance.SPSP(built, sources.tolist())

        return self.networkit(graph, from_random_sources, largest=not graph.directed)

    def cpp_routing(self, graph: Graph, count: int, is_square: bool = False) -> PeerTime | None:
        """cppRouting's distances from so many sources to all nodes or to as many, once it has contracted the graph."""
        has_package = ["Rscript", "-e", "library(cppRouting)"]
        if not self.runs or not shutil.which("Rscript") or subprocess.run(has_package, capture_output=True).returncode:
            return None
        edges = numbered(graph, largest_only=not graph.directed)[1]
        weight = np.ones(len(edges.source)) if edges.weight is None else edges.weight
        with tempfile.NamedTemporaryFile() as rows:
            np.column_stack([edges.source, edges.target, weight]).astype("<f8").tofile(rows.name)
            arguments = (PHAST, rows.name, len(weight), int(graph.directed), count, THREADS, int(is_square))
            output = subprocess.run(["Rscript", *map(str, arguments)], check=True, stdout=subprocess.PIPE).stdout
        elapsed, busy = map(float, output.split()[-2:])
        return PeerTime(elapsed, busy / elapsed)

    def exact(self, graph: Graph) -> PeerTime | None:
        variant = nk.centrality.ClosenessVariant.GENERALIZED
        return self.networkit(graph, lambda built: nk.centrality.Closeness(built, True, variant))

    def harmonic(self, graph: Graph) -> PeerTime | None:
        return self.networkit(graph, lambda built: nk.centrality.HarmonicCloseness(built, False))

    def group(self, graph: Graph, members: int) -> tuple[float, list[int]] | None:
        """The seconds and the ids of its greedy choice, by hops in the largest component."""
        if not self.runs:
            return None
        ids, built = networkit_graph(graph, costs=False, largest_only=True)
        algorithm = nk.centrality.GroupCloseness(built, members)
        return timed(algorithm.run, 1), ids[algorithm.groupMaxCloseness()].tolist()

    def igraph_exact(self, graph: Graph) -> PeerTime | None:
        return self.igraph_local(graph, [None])

    def igraph_local(self, graph: Graph, cutoffs: Sequence[int | None], measure: str = "closeness") -> PeerTime | None:
        if not self.runs:
            return None
        ids, edges = numbered(graph)
        built = igraph.Graph(len(ids), np.column_stack([edges.source, edges.target]), directed=graph.directed)
        # It refuses a length of 0.
        weights = None if edges.weight is None else np.maximum(edges.weight, 1e-9).tolist()
        compute = partial(built.closeness, mode="out") if measure == "closeness" else getattr(built, measure)
        return timed(lambda: [compute(weights=weights, cutoff=cutoff) for cutoff in cutoffs], self.runs)

    def cityseer_local(self, places: np.ndarray, edges: Edges, radii: list[int]) -> PeerTime | None:
        """The three sums that we return, without the betweenness that it adds by default."""
        if not self.runs:
            return None
        os.environ["RAYON_NUM_THREADS"] = str(THREADS)
        built = cityseer.rustalgos.graph.NetworkStructure()
        for node, (x, y) in enumerate(places.tolist()):
            built.add_street_node(node, x, y, True, 1.0)
        for a, b in zip(edges.source.tolist(), edges.target.tolist(), strict=True):
            for start, end in ((a, b), (b, a)):
                line = "LINESTRING ({} {}, {} {})".format(*places[start], *places[end])
                built.add_street_edge(start, end, 0, start, end, line)
        sums = [("reach", "1"), ("farness", "c"), ("harmonic", "1/c")]
        arguments = {"closeness_exprs": sums, "betweenness_exprs": [], "compute_cycles": False, "pbar_disabled": True}
        return timed(lambda: built.centrality_shortest(distances=radii, **arguments), self.runs)


def approximate(k: int) -> Callable:
    return lambda built: nk.centrality.ApproxCloseness(built, k, 0.1)


@cache
def webgraph_program(name: str) -> Path:
    target = WEBGRAPH / "target"
    subprocess.run(
        ["cargo", "build", "--quiet", "--locked", "--release", "--target-dir", target], cwd=WEBGRAPH, check=True
    )
    return target / "release" / name


def sum_sweep(graph: Graph) -> tuple[float, int]:
    """Its computing time, and the diameter of the largest component by hops."""
    ids, edges = numbered(graph, costs=False, largest_only=True)
    with tempfile.NamedTemporaryFile() as arcs:
        np.column_stack([edges.source, edges.target]).astype("<u4").tofile(arcs.name)
        command = [str(part) for part in (webgraph_program("sum_sweep"), arcs.name, len(ids), THREADS)]
        elapsed, diameter = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(elapsed), int(diameter)


def hyperball(graph: Graph, log2_registers: int) -> tuple[float, np.ndarray]:
    """Its computing time, and each node's inbound harmonic closeness in id order."""
    ids, edges = numbered(graph, costs=False)
    with tempfile.NamedTemporaryFile() as arcs:
        np.column_stack([edges.source, edges.target]).astype("<u4").tofile(arcs.name)
        command = [str(part) for part in (webgraph_program("hyperball"), arcs.name, len(ids), log2_registers, THREADS)]
        values = np.frombuffer(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout, "<f8")
    return float(values[0]), values[1:]
