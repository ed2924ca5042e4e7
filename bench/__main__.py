import argparse
import os
from collections.abc import Callable
from pathlib import Path

import igraph
import networkit

from . import (
    accuracy,
    changes,
    cliffs,
    graphs,
    groups,
    kept,
    network,
    operations,
    pictures,
    places,
    rankings,
    routes,
    segments,
    speed,
    streets,
    tables,
    zoo,
)
from .database import Database
from .peers import Peers
from .report import Report
from .suite import Suite

SECTIONS: dict[str, Callable[[Suite], None]] = {
    "estimates": speed.estimates,
    "exact": speed.exact,
    "cities": speed.cities,
    "local": streets.local,
    "matrices": places.matrices,
    "huge-matrix": places.huge_matrix,
    "access": places.access,
    "live": kept.live,
    "routes": routes.routes,
    "flows": routes.flows,
    "kadabra": routes.kadabra,
    "accounts": changes.accounts,
    "points": changes.points,
    "figures": network.figures,
    "betweenness": network.betweenness,
    "segments": segments.segments,
    "top": rankings.top,
    "head": rankings.head,
    "steadiness": rankings.steadiness,
    "groups": groups.groups,
    "p-median": groups.p_median,
    "harmonic": speed.harmonic,
    "methods": accuracy.methods,
    "tolerance": accuracy.tolerance,
    "decays": accuracy.decays,
    "balls": accuracy.balls,
    "zoo": zoo.zoo,
    "cliffs": cliffs.cliffs,
    "beside": cliffs.beside_the_main_job,
    "few-weights": cliffs.few_weights,
    "exact-decays": cliffs.exact_decays,
    "cores": cliffs.cores,
    "memory": operations.memory,
    "growth": operations.growth,
    "cancel": operations.cancel,
    "ids": operations.ids_and_threads,
    "shapes": operations.shapes,
    "reading": tables.reading,
    "refresh": tables.refresh,
    "parts": tables.parts,
    "errors-picture": pictures.error_against_time,
    "city-picture": pictures.city,
    "large": operations.large,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench", description="Measures pg_closeness beside other tools.")
    parser.add_argument("--graphs", type=Path, help="a folder of NAME.csv.gz files")
    parser.add_argument("--city", type=Path, help="an OpenStreetMap extract; needs osmium and osm2pgrouting")
    parser.add_argument("--p-median", type=Path, help="a CSV file of instance,n,optimum,source,target,weight")
    parser.add_argument("--depthmap", type=Path, help="a CSV file of wkt,node_count,total_depth,choice")
    parser.add_argument("--directed", nargs="+", default=[], metavar="NAME", help="further graphs that are directed")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="use only these graphs")
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, help="default: all but large")
    parser.add_argument("--quick", action="store_true", help="small graphs and fewer runs")
    parser.add_argument("--all-directions", action="store_true", help="also read undirected edge lists as arcs")
    parser.add_argument("--runs", type=int, default=5, help="runs of each query, for the median")
    parser.add_argument("--peer-runs", type=int, help="runs of each other tool; 0 skips them (default: 3, quick: 1)")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results")
    arguments = parser.parse_args()
    if arguments.graphs and not any(arguments.graphs.glob("*.csv.gz")):
        parser.error(f"{arguments.graphs} holds no NAME.csv.gz files")

    found = graphs.collect(arguments.graphs, set(arguments.directed), arguments.quick)
    if unknown := set(arguments.only or []) - set(found):
        parser.error(f"no graph is called {', '.join(sorted(unknown))}")
    peer_runs = (1 if arguments.quick else 3) if arguments.peer_runs is None else arguments.peer_runs
    chosen = {name: found[name] for name in arguments.only or found}
    database, report = Database(arguments.runs), Report(arguments.out)
    server = database.run("SHOW server_version")[0][0]
    report.line(f"PostgreSQL {server}, NetworKit {networkit.__version__}, igraph {igraph.__version__}.")
    report.line(f"{os.cpu_count()} cores. Medians of {arguments.runs} runs, and of {peer_runs} for the other tools.")
    settings = (arguments.seeds, arguments.quick, arguments.all_directions, arguments.city)
    suite = Suite(database, Peers(peer_runs), report, chosen, *settings, arguments.p_median, arguments.depthmap)
    for section in arguments.sections or [name for name in SECTIONS if name != "large"]:
        with database.scratch():
            SECTIONS[section](suite)


main()
