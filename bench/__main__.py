"""Prints the benchmark tables, for a folder that holds data/, cases/ and targets.csv."""

import argparse
from pathlib import Path

from bench import (
    clustering,
    comparing,
    drives,
    fleet,
    network,
    nights,
    paper,
    release,
    routes,
    shapes,
)
from bench.measure import Bench
from tests.support.server import running_server

TABLES = {
    "targets": clustering.targets,
    "release": release.beside_the_last,
    "optima": clustering.optima,
    "growth": clustering.growth,
    "limits": clustering.limits,
    "scattered": clustering.scattered,
    "methods": paper.methods,
    "method_growth": paper.growth,
    "series": paper.series,
    "routes": routes.routes,
    "route_growth": routes.growth,
    "route_release": release.routes_beside_the_last,
    "fix_growth": routes.fix_growth,
    "radii": routes.radii,
    "shapes": shapes.real_lines,
    "planted_shapes": shapes.planted_road,
    "drives": drives.truth,
    "drive_speed": drives.speed,
    "drive_year": drives.year,
    "networks": network.truth,
    "network_speed": network.building,
    "traversing": network.traversing,
    "stretches": routes.stretches,
    "frechet": comparing.frechet,
    "kernels": comparing.kernels,
    "matching": comparing.matching,
    "interrupts": comparing.interrupts,
    "refresh": fleet.refresh,
    "nights": nights.austin,
    "window": nights.window,
    "batches": fleet.batches,
    "shards": fleet.shards,
    "town": fleet.town,
    "scale": fleet.scale,
    "nightly": fleet.nightly,
    "pings": fleet.pings,
    "huge": fleet.huge,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "tables", nargs="*", help=f"default: all but the last of {', '.join(TABLES)}"
    )
    arguments = parser.parse_args()
    if not (arguments.folder / "targets.csv").exists():
        parser.error(f"{arguments.folder} has no targets.csv; name the folder with DATA=")
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"unknown tables: {', '.join(unknown)}")
    with running_server(settings="subtraj.threads = 2\njit = off\nmax_wal_size = 8GB") as server:
        for name in arguments.tables or list(TABLES)[:-1]:
            print(f"\n## {name}\n", flush=True)
            TABLES[name](Bench(server, arguments.folder.resolve()))
            server.disconnect()


main()
