"""A user's file as a table of text, and the columns in it that hold pings. GDAL reads the file."""

import csv
import gzip
import io
import re
import shutil
import subprocess
import tempfile
import zlib
from collections.abc import Mapping
from pathlib import Path

# For each variable that can name a column, its usual names. Those of a later list count only without these.
USUAL = {
    "VEHICLE": [
        (
            "vehicle vehicleid vehicleno vehiclenumber van vanid bus busid truck truckid car carid taxi taxiid "
            "device deviceid unit unitid asset assetid tracker trackerid imei mmsi icao24 plate registration"
        ),
        "track trackid trackfid user userid driver driverid callsign",
        "id name",
    ],
    "TIME": [
        "time timestamp datetime basedatetime timeutc utctime timestamputc gpstime fixtime recordedat epoch unixtime",
        "t ts utc",
        "date",
    ],
    "LON": ["lon long lng longitude", "x"],
    "LAT": ["lat latitude", "y"],
}
TEXT_SUFFIXES = {"", ".csv", ".tsv", ".txt", ".psv", ".tab", ".dat"}
# A header is looked for in this many lines.
TITLE_LINES = 30


class Unclear(Exception):
    """The file cannot be read without a guess. The message says what settles it."""


def plain(name: str) -> str:
    """`Latitude (deg)` as `latitude`."""
    return re.sub(r"\(.*\)|\[.*]|[\W_]", "", name.lower())


def decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def from_header_on(text: str, named: Mapping[str, str]) -> str:
    """Without the title rows. The header is the first line that names the most of the wanted columns."""
    wanted = [{plain(named.get(key, "")), *" ".join(USUAL[key]).split()} - {""} for key in USUAL]
    lines = re.split(r"\r\n?|\n", text.rstrip("\x1a"))

    def score(line: str) -> int:
        names = {plain(name) for name in re.split("[,;\t|]", line)}
        return sum(bool(names & usual) for usual in wanted)

    header = max(lines[:TITLE_LINES], key=score)
    table = "\n".join(lines[lines.index(header) :])
    return table if re.search("[,;\t]", header) else table.replace("|", "\t")


def unpacked(path: Path, folder: Path) -> Path:
    """`pings.csv.gz` as `pings.csv` in `folder`. Any other file stays where it is."""
    if path.suffix.lower() != ".gz":
        return path
    copy = folder / path.stem
    try:
        with gzip.open(path) as packed, copy.open("wb") as file:
            shutil.copyfileobj(packed, file)
    except (OSError, EOFError, zlib.error) as error:
        raise Unclear(f"{path} cannot be unpacked: {error}") from error
    return copy


def read(path: Path, named: Mapping[str, str]) -> tuple[list[str], list[list[str]]]:
    """The header, and the rows that are not blank."""
    if not path.is_file() or not path.stat().st_size:
        raise Unclear(f"the file {path} is missing or empty. Name one with FILE=.")
    with tempfile.TemporaryDirectory() as folder:
        file = unpacked(path, Path(folder))
        source = [str(file.resolve()), "-lco", "GEOMETRY=AS_XY", "-t_srs", "EPSG:4326"]
        if file.suffix.lower() in TEXT_SUFFIXES:
            copy = Path(folder) / "pings.csv"
            copy.write_text(from_header_on(decode(file.read_bytes()), named), encoding="utf-8")
            source = [str(copy), "-oo", "HEADERS=YES"]
        elif file.suffix.lower() == ".gpx":
            source += ["track_points", "-select", "track_fid,time"]
        elif file.suffix.lower() in (".xlsx", ".ods"):
            source = source[:1]
        done = subprocess.run(
            ["ogr2ogr", "-f", "CSV", "/vsistdout/", *source], capture_output=True, check=False
        )
    if done.returncode:
        raise Unclear(
            f"GDAL cannot read {path}: {decode(done.stderr).split('with the following')[0].strip()}"
        )
    rows = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(decode(done.stdout)))]
    rows = [row for row in rows if any(row)]
    if len(rows) < 2:
        raise Unclear(f"{path} has no rows under a header.")
    return rows[0], [row + [""] * (len(rows[0]) - len(row)) for row in rows[1:]]


def column(header: list[str], variable: str, named: Mapping[str, str]) -> int:
    """The index of the column that `variable` names, or else of the one that has a usual name."""
    # GDAL puts a number after a repeated name.
    names = [plain(name) for name in header]
    stems = [
        re.sub(r"\d$", "", name) if re.sub(r"\d$", "", name) in names else name for name in names
    ]
    if variable in named and named[variable] in header:
        return header.index(named[variable])
    for usual in [plain(named[variable])] if variable in named else USUAL[variable]:
        found = [index for index, name in enumerate(stems) if name in usual.split()]
        if len(found) == 1:
            return found[0]
        if found:
            choices = " and ".join(header[index] for index in found)
            raise Unclear(
                f"the columns {choices} could each be the {variable.lower()}. Choose one with {variable}=."
            )
    missing = f"named {named[variable]}" if variable in named else f"for the {variable.lower()}"
    alone = " If all rows are of one vehicle, give VEHICLE=none." if variable == "VEHICLE" else ""
    raise Unclear(
        f"there is no column {missing} among {', '.join(header)}. Name it with {variable}=.{alone}"
    )
