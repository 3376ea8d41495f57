"""The paper's methods, and its own setting of one curve in many dimensions."""

import math
from collections import Counter, defaultdict

from bench.clustering import count
from bench.measure import Bench, header, row
from tests.support.data import load_mocap, read_csv

METHODS = ("search", "greedy", "segments", "breakpoints", "continuous")


def methods(bench: Bench) -> None:
    eighth = f"{bench.tracks('chicago')} WHERE id % 8 = 1"
    cases = {
        "athens_small, 100, 2": (bench.tracks("athens_small"), 100, 2, "geom"),
        "chicago / 8, 100, 2": (eighth, 100, 2, "geom"),
        "chicago / 8, 100, 4": (eighth, 100, 4, "geom"),
        "liverpool_bus, 200, 4": (bench.tracks("liverpool_bus"), 200, 4, "geom::geography"),
    }
    header("Method", *cases)
    for method in METHODS:
        cells = []
        for source, delta, ell, line in cases.values():
            if method == "segments" and ell != 2:
                cells.append("")
                continue
            centers, seconds = bench.timed(count(source, delta, ell, line, method=method), runs=1)
            cells.append(f"{centers}, {seconds:.2f} s")
        row(f"`{method}`", *cells)


def growth(bench: Bench) -> None:
    """Seconds for one line with a vertex every 10 m, at `delta` 50 and `ell` 2."""
    sizes, shapes = (500, 1000, 2000), {"straight": "0", "winding": "300 * sin(i / 30.0)"}
    header("Method", "Line", *(f"{size:,} vertices" for size in sizes), "Exponent")
    for method in METHODS[1:]:
        for shape, y in shapes.items():
            seconds = []
            for size in sizes:
                line = f"""(SELECT 1 AS id, ST_MakeLine(ST_Point(10 * i, {y}) ORDER BY i) AS geom
                    FROM generate_series(1, {size}) i) line"""
                seconds.append(bench.timed(count(line, 50, 2, method=method), runs=1)[1])
            exponent = math.log(seconds[-1] / seconds[0], sizes[-1] / sizes[0])
            row(f"`{method}`", shape, *(f"{s:.2f}" for s in seconds), f"{exponent:.1f}")


def series(bench: Bench) -> None:
    """Each pose goes to the center of its longest piece, and each center to its commonest label."""
    load_mocap(bench.db, bench.folder)
    labels = {
        pose: span["label"]
        for span in read_csv(bench.folder / "data" / "mocap_labels.csv")
        for pose in range(int(span["first_row"]), int(span["last_row"]) + 1)
        if span["label"] != "transition"
    }
    header("delta", "Centers", "Seconds", "Poses with their center's label")
    for delta in (40, 60, 80, 100, 120):
        pieces, seconds = bench.timed(
            f"""SELECT array_agg(ARRAY[cluster_id, ceil(start_position), floor(end_position)]::int[]
                ORDER BY end_position - start_position) FROM mocap, subtraj_cluster_series(series, {delta}, 6)""",
            runs=1,
        )
        owners = {pose: center for center, first, last in pieces for pose in range(first, last + 1)}
        votes: dict[int, Counter[str]] = defaultdict(Counter)
        for pose, label in labels.items():
            votes[owners[pose]][label] += 1
        agreeing = sum(max(counts.values()) for counts in votes.values())
        row(
            delta,
            max(center for center, *_ in pieces),
            f"{seconds:.1f}",
            f"{agreeing / len(labels):.1%}",
        )
