"""The graphs of the benchmark: generated ones, and real ones from a folder."""

import gzip
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay

# Edge lists do not say whether they are directed; these public ones are.
DIRECTED = {
    "openflights-km",
    "rome99",
    "wiki-Vote",
    "soc-Slashdot0902",
    "soc-Epinions1-wcc",
    "p2p-Gnutella31",
    "cnr-2000",
    "osm-Porto",
}


@dataclass
class Edges:
    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray | None = None


@dataclass(eq=False)
class Graph:
    name: str
    make: Callable[[], Edges]
    directed: bool = False

    @cached_property
    def edges(self) -> Edges:
        return self.make()

    @property
    def direction(self) -> str:
        return "out" if self.directed else "undirected"


def shuffled(source: np.ndarray, target: np.ndarray, weight: np.ndarray | None = None) -> Edges:
    """Ids and rows in random order, as in a real table."""
    random = np.random.default_rng(1)
    ids, rows = random.permutation(int(max(source.max(), target.max())) + 1), random.permutation(len(source))
    return Edges(ids[source[rows]], ids[target[rows]], None if weight is None else weight[rows])


def grid(side: int) -> Edges:
    nodes = np.arange(side * side).reshape(side, side)
    source = np.concatenate([nodes[:, :-1].ravel(), nodes[:-1].ravel()])
    return shuffled(source, np.concatenate([nodes[:, 1:].ravel(), nodes[1:].ravel()]))


def preferential(nodes: int, degree: int) -> Edges:
    """Each new edge leads to a random end of an earlier node's edge."""
    source = np.repeat(np.arange(1, nodes, dtype=np.int32), degree)
    earlier_ends = 2 * degree * (source.astype(np.int64) - 1)
    end = (np.random.default_rng(2).random(len(source)) * earlier_ends).astype(np.int64)
    target = np.where(end % 2 == 0, source[end // 2], -1).astype(np.int32)
    target[:degree] = 0
    while (pending := np.flatnonzero(target < 0)).size:
        target[pending] = target[end[pending] // 2]
    return shuffled(source, target)


def citations(nodes: int, degree: int) -> Edges:
    """Each node cites some earlier ones, so there is no cycle. The ids are in order, as publication numbers are."""
    source = np.repeat(np.arange(1, nodes, dtype=np.int32), degree)
    return Edges(source, np.random.default_rng(12).integers(0, source, dtype=np.int32))


def with_lengths(edges: Edges) -> Edges:
    return Edges(edges.source, edges.target, np.random.default_rng(11).uniform(20, 200, len(edges.source)))


def with_tail(nodes: int, degree: int, length: int) -> Edges:
    """A small world with a path attached."""
    bulk, path = preferential(nodes, degree), np.arange(nodes - 1, nodes + length)
    return shuffled(np.concatenate([bulk.source, path[:-1]]), np.concatenate([bulk.target, path[1:]]))


def watts_strogatz(nodes: int, degree: int, rewired: float) -> Edges:
    random, source = np.random.default_rng(3), np.repeat(np.arange(nodes), degree)
    ring = (source + np.tile(np.arange(1, degree + 1), nodes)) % nodes
    return shuffled(source, np.where(random.random(len(ring)) < rewired, random.integers(0, nodes, len(ring)), ring))


def mesh(count: int) -> tuple[np.ndarray, Edges]:
    """Towns, countryside and a lake, joined by short roads. Returns the places too."""
    random = np.random.default_rng(4)
    size = np.array([1.7, 1.0])
    towns = random.random((14, 2)) * size
    urban = towns[random.integers(0, len(towns), count // 2)] + random.normal(0, 0.05, (count // 2, 2))
    places = np.concatenate([urban, random.random((count - len(urban), 2)) * size])
    on_land = np.hypot((places[:, 0] - 0.75) / 0.1, (places[:, 1] - 0.3) / 0.33) > 1
    places = places[on_land & ((places >= 0) & (places <= size)).all(axis=1)]
    triangles = Delaunay(places).simplices
    pairs = np.unique(np.sort(np.concatenate([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]]), axis=1), axis=0)
    length = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    kept = (length < 5 / np.sqrt(count)) & (random.random(len(pairs)) < 0.75)
    return places, Edges(pairs[kept, 0], pairs[kept, 1], length[kept])


def streets(side: int) -> Edges:
    """Road-like: a grid that has lost a third of its streets, with a faster main road every 32 blocks."""
    random, nodes = np.random.default_rng(5), np.arange(side * side).reshape(side, side)
    source = np.concatenate([nodes[:, :-1].ravel(), nodes[:-1].ravel()])
    target = np.concatenate([nodes[:, 1:].ravel(), nodes[1:].ravel()])
    is_main = np.where(target == source + 1, source // side, source % side) % 32 == 0
    kept = is_main | (random.random(len(source)) < 0.66)
    seconds = random.uniform(5, 25, len(source)) / np.where(is_main, 3, 1)
    return shuffled(source[kept], target[kept], seconds[kept])


def read(path: Path) -> Edges:
    """Reads a gzipped CSV with the header `source,target` or `source,target,weight`."""
    with gzip.open(path, "rt", encoding="utf-8-sig") as file:
        header = [name.strip().lower() for name in file.readline().split(",")]
        if header not in (["source", "target"], ["source", "target", "weight"]):
            raise SystemExit(f"{path}: the header must be source,target or source,target,weight")
        cells = np.loadtxt(file, dtype=str, delimiter=",", quotechar='"', comments=None, ndmin=2)
    try:
        ends = cells[:, :2].astype(np.int64)
    except ValueError:
        ends = cells[:, :2]
    return Edges(ends[:, 0], ends[:, 1], cells[:, 2].astype(float) if len(header) == 3 else None)


# Sections that find no real graph take this one, on which the other tools compute exact values in about a minute.
SMALL_CITY = Graph("streets-20k", partial(streets, 143))


def collect(folder: Path | None, directed: set[str], quick: bool) -> dict[str, Graph]:
    scale = 16 if quick else 20
    graphs = [
        Graph(f"rba{scale}", lambda: preferential(2**scale, 6)),
        Graph(f"rba{scale}-costs", lambda: with_lengths(preferential(2**scale, 6))),
        Graph(f"grid{scale}", lambda: grid(2 ** (scale // 2))),
        Graph(f"rws{scale - 2}", lambda: watts_strogatz(2 ** (scale - 2), 6, 0.25)),
        Graph("tailed", lambda: with_tail(30_000, 6, 300) if quick else with_tail(300_000, 6, 3000)),
        Graph(f"mesh{scale - 2}", lambda: mesh(2 ** (scale - 2))[1]),
    ]
    for path in sorted(folder.glob("*.csv.gz")) if folder else []:
        name = path.name.removesuffix(".csv.gz")
        if not quick or path.stat().st_size < 2_000_000:
            graphs.append(Graph(name, partial(read, path), name in DIRECTED | directed))
    return {graph.name: graph for graph in graphs}
