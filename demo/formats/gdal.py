"""GeoJSON, GeoPackage, shapefiles and whatever else GDAL reads. Each layer is a table."""

import csv
import re
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial

from demo.sources import Source
from demo.table import NoPings, Row, Table, Unclear

SUFFIXES = (".geojson", ".geojsonl", ".geojsons", ".gpkg", ".shp", ".fgb", ".gml", ".sqlite")
SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg", ".qix", ".qmd")
LAYER = re.compile(r"^Layer name: (.*)\n((?:(?!Layer name: ).*\n)*)", re.MULTILINE)


def output(source: Source, layer: str, has_system: bool) -> Iterator[list[str]]:
    command = ["ogr2ogr", "-f", "CSV", "-lco", "GEOMETRY=AS_WKT", "/vsistdout/"]
    command += [str(source.path.resolve()), layer, *(["-t_srs", "EPSG:4326"] * has_system)]
    with (
        tempfile.TemporaryFile("w+", errors="replace") as messages,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=messages, encoding="utf-8", errors="windows"
        ) as process,
    ):
        assert process.stdout
        yield from csv.reader(process.stdout)
        process.wait()
        messages.seek(0)
        # After some errors, GDAL goes on without the rows and still reports success.
        error = next((line for line in messages if line.startswith("ERROR")), "")
        if process.returncode or error:
            raise Unclear(f"GDAL cannot read it: {error.strip()}")


def rows(source: Source, layer: str, has_system: bool) -> Iterator[Row]:
    lines = output(source, layer, has_system)
    width = len(next(lines, []))
    for number, cells in enumerate(lines, 1):
        yield Row(number, cells + [""] * (width - len(cells)))


def tables(source: Source) -> list[Table]:
    # Starting GDAL for each photo and note in a folder would take long.
    is_known = source.path.suffix.lower() in (*SUFFIXES, ".json", ".gdb")
    command = ["ogrinfo", "-ro", "-al", "-so", "-nocount", "-noextent", str(source.path.resolve())]
    layers = []
    if source.is_alone or is_known:
        done = subprocess.run(command, capture_output=True, errors="replace", check=False)
        layers = LAYER.findall(done.stdout)
        if done.returncode and is_known:
            cause = done.stderr.partition("\n")[0] or "it is damaged"
            raise Unclear(f"GDAL cannot read it: {cause}")
    if not layers:
        raise NoPings("its format is not one that is read. Convert it to CSV or GPX.")

    found = []
    for layer, description in layers:
        name = source.name if len(layers) == 1 else f"{source.name}, layer {layer}"
        if shape := re.search(r"^Geometry: (.*(Line|Polygon).*)", description, re.MULTILINE):
            found.append(Table(name, [], partial(refuse, shape[1])))
            continue
        has_system = bool(
            re.search(r"^(GEOG|PROJ|COMPOUND|BOUND)CRS\[(?!\"Undef)", description, re.MULTILINE)
        )
        header = next(output(source, layer, has_system), [])
        found.append(Table(name, header, partial(rows, source, layer, has_system)))
    return found


def refuse(shape: str) -> Iterator[Row]:
    raise NoPings(
        f"it holds shapes of the type {shape}, and no points with times. "
        "Convert it to GPX, or to CSV with a row for each fix."
    )
