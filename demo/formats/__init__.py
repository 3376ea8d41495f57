"""Tells a file's format, by its content where that can, and has it read into tables."""

import re

from demo.formats import delimited, fit, gdal, markup, nmea, records, sheets, timeline
from demo.formats.text import open_text
from demo.sources import WORKBOOKS, Source
from demo.table import NoPings, Table, Variables

# A format is told from this many characters.
HEAD = 16384
TABLE_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".psv", ".tab", ".dat")
BY_GPSBABEL = "Convert it to GPX: gpsbabel -i {} -f IN -o gpx -F OUT.gpx"
# What is not read, and what to do with it.
REFUSED = {
    ".igc": ("a glider's IGC log", BY_GPSBABEL.format("igc")),
    ".plt": (
        "a track of OziExplorer or GeoLife",
        f"{BY_GPSBABEL.format('ozi')}. For GeoLife, HEADER=lat,lon,a,b,c,date,time reads it.",
    ),
    ".gdb": ("a Garmin MapSource file", BY_GPSBABEL.format("gdb")),
    ".sbp": ("a NaviGPS log", BY_GPSBABEL.format("sbp")),
    ".sbn": ("a NaviGPS log", BY_GPSBABEL.format("sbn")),
    ".ubx": ("a u-blox log", "Convert it to NMEA or GPX."),
    ".pb": ("Protocol Buffers, such as GTFS Realtime", "Convert it to JSON or CSV."),
    ".nc": ("NetCDF", "Convert it to CSV or Parquet."),
    ".pdf": ("a PDF document", "Export the pings as CSV."),
    ".numbers": ("a Numbers workbook", "Export it as CSV or XLSX."),
    **dict.fromkeys((".7z", ".rar", ".zst"), ("an archive", "Unpack it, or make it a zip.")),
    **dict.fromkeys((".pkl", ".pickle"), ("a Python pickle", "Save it as Parquet or CSV.")),
    **dict.fromkeys((".rds", ".rda", ".rdata"), ("data of R", "Save it as Parquet or CSV.")),
    **dict.fromkeys((".feather", ".arrow"), ("an Arrow file", "Save it as Parquet or CSV.")),
}


def tables(source: Source, variables: Variables) -> list[Table]:
    path, suffix = source.path, source.path.suffix.lower()
    if path.is_dir():
        return gdal.tables(source)
    if not path.is_file() or not path.stat().st_size:
        raise NoPings("it is empty.")
    if suffix in gdal.SHAPEFILE_PARTS and any(
        path.with_suffix(main).exists() for main in (".shp", ".SHP")
    ):
        return gdal.tables(source) if source.is_alone else []
    if suffix in REFUSED and not (suffix == ".plt" and "HEADER" in variables):
        raise NoPings("it is {}, which is not read. {}".format(*REFUSED[suffix]))

    with path.open("rb") as file:
        magic = file.read(12)
    if magic.startswith(b"PAR1"):
        # Arrow takes longer to start than most files take to read.
        from demo.formats import parquet

        return [parquet.table(source)]
    if magic[8:] == b".FIT":
        return [fit.table(source)]
    if suffix in (*WORKBOOKS, ".xls") and magic.startswith((b"PK", b"\xd0\xcf")):
        return sheets.tables(source, variables)
    if magic.startswith((b"PK\3\4", b"\x1f\x8b")):
        raise NoPings("it is packed. Give its name the right end, such as .zip, .xlsx or .gz.")
    return text_tables(source, variables)


def text_tables(source: Source, variables: Variables) -> list[Table]:
    suffix = source.path.suffix.lower()
    with open_text(source.path) as file:
        head = file.read(HEAD).lstrip()
    if suffix in gdal.SUFFIXES:
        return gdal.tables(source)
    if head.startswith("<"):
        return markup.tables(source) or gdal.tables(source)
    if re.match(r'\{\s*["}]|\[\s*[\[\]{]', head) or suffix in (".json", ".jsonl", ".ndjson"):
        if re.search(r'"type"\s*:\s*"Feature(Collection)?"', head):
            return gdal.tables(source)
        return [timeline.table(source, head) or records.table(source, variables)]
    if re.search(r"^\S*!..VD[MO],", head, re.MULTILINE):
        raise NoPings("it is raw AIS, which is not read. Decode it to JSON or CSV, as pyais does.")
    if nmea.is_log(head):
        return [nmea.table(source)]
    if suffix in TABLE_SUFFIXES or "HEADER" in variables or delimited.has_header(head, variables):
        return [delimited.table(source, variables)]
    return gdal.tables(source)
