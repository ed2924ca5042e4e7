"""Runs the plain kernels of `baselines/`. Only their computing is timed, on two threads."""

import os
import statistics
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from .database import THREADS, Database
from .graphs import Edges, Graph
from .peers import numbered

CRATE = Path(__file__).parent / "baselines"


@cache
def program() -> Path:
    """It is compiled for this very processor, which the extension is not."""
    command = ["cargo", "build", "--quiet", "--locked", "--release", "--target-dir", "target"]
    subprocess.run(command, cwd=CRATE, env=os.environ | {"RUSTFLAGS": "-C target-cpu=native"}, check=True)
    return CRATE / "target" / "release" / "baselines"


def run(kernel: str, graph: Graph, edges: Edges, sources: np.ndarray, runs: int) -> list[list[float]]:
    """The numbers that each run prints."""
    with tempfile.TemporaryDirectory() as folder:
        np.column_stack([edges.source, edges.target]).astype("=u4").tofile(f"{folder}/edges")
        np.asarray([] if edges.weight is None else edges.weight, "=f8").tofile(f"{folder}/costs")
        sources.astype("=u4").tofile(f"{folder}/sources")
        command = [str(program()), kernel, folder, "directed" if graph.directed else "undirected"]
        environment = os.environ | {"RAYON_NUM_THREADS": str(THREADS)}
        return [list(map(float, subprocess.check_output(command, env=environment).split())) for _ in range(runs)]


def baseline(database: Database, kernel: str, graph: Graph, sources: int | None) -> float:
    """The median seconds of so many searches from random nodes, or from all.

    The kernel is `single`, `many` or `brandes`, which needs all sources. Its result is checked against ours.
    """
    ids, edges = numbered(graph)
    chosen = np.random.default_rng(0).permutation(len(ids))[:sources]
    outputs = run(kernel, graph, edges, chosen, database.runs)
    if kernel != "brandes":
        call = database.call("closeness_exact", graph).removesuffix(")") + ", for_nodes => %s)"
        total = database.run(f"SELECT sum(avg_distance * reach) FROM {call}", ids[chosen].tolist())[0][0]
    else:
        total = database.run(f"SELECT sum(betweenness) FROM {database.call('closeness_betweenness', graph)}")[0][0]
        total *= 1 if graph.directed else 2
    assert np.isclose(outputs[0][1], total, rtol=1e-4), "the baseline computes something else"
    return statistics.median(output[0] for output in outputs)
