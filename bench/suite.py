"""What every section of the benchmark works with."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .database import Database
from .graphs import Graph
from .peers import Peers
from .report import Report


@dataclass(eq=False)
class Suite:
    database: Database
    peers: Peers
    report: Report
    graphs: dict[str, Graph]
    seeds: int
    quick: bool
    all_directions: bool
    city: Path | None
    problems: Path | None
    depthmap: Path | None

    def named(self, *prefixes: str) -> list[Graph]:
        """The graphs at hand whose names start with these, in this order."""
        return [graph for prefix in prefixes for graph in self.graphs.values() if graph.name.startswith(prefix)]

    def directions(self, graph: Graph) -> list[str]:
        one_way = ["out", "in", "roundtrip"]
        return ["undirected", *one_way] if self.all_directions else one_way if graph.directed else ["undirected"]

    @cache  # noqa: B019 (the one suite lives as long as the program)
    def size(self, graph: Graph) -> tuple[int, int]:
        """Its nodes and its edge rows."""
        nodes = self.database.run(f"SELECT nodes FROM {self.database.call('closeness_summary', graph, k=1)}")
        return nodes[0][0], self.database.run(f"SELECT count(*) FROM {self.database.table(graph)}")[0][0]


def estimator(graph: Graph) -> str:
    return "closeness_directed" if graph.directed else "closeness_hybrid"
