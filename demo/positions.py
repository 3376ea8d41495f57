"""Positions as people write them, in two columns or in one."""

import math
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from demo import names
from demo.table import NoPings, Row, Skip, Table, Unclear, Variables, filled, most

EARTH_RADIUS = 6_371_000
NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)"
ANGLE = re.compile(
    rf"""(?P<before>[nsew])?\s*(?P<sign>[+-])?(?P<degrees>{NUMBER}(?:e[+-]?\d+)?)\s*
    (?:[°º]\s*(?:(?P<minutes>{NUMBER})\s*['\u2032]\s*(?:(?P<seconds>{NUMBER})\s*(?:"|''|\u2033))?)?)?
    \s*(?P<after>[nsew])?""",
    re.VERBOSE,
)
WKT_POINT = re.compile(r"(?:srid=4326;)?point\s*z?m?\s*\(\s*(\S+)\s+([^\s)]+)[^)]*\)")
# The bits of a WKB type: PostGIS's flags for Z, M and an SRID, and the last of those.
WKB_FLAGS, WKB_HAS_SRID = 0xE0000000, 0x20000000
HEADING = ".*(dir|direction|heading|bearing|course|bound).*"
NOT_DEGREES = "Positions in another system must first be converted, as by ogr2ogr -t_srs EPSG:4326."


class Position(NamedTuple):
    lon: float
    lat: float


@dataclass(frozen=True)
class Axis:
    variable: str
    word: str
    limit: int
    positive: str
    negative: str


LON = Axis("LON", "longitude", 360, positive="east", negative="west")
LAT = Axis("LAT", "latitude", 90, positive="north", negative="south")


def metres(lon: float, lat: float, other_lon: float, other_lat: float) -> float:
    """On a sphere."""
    north, east = math.radians(other_lat - lat), math.radians(other_lon - lon)
    shrink = math.cos(math.radians(lat)) * math.cos(math.radians(other_lat))
    haversine = math.sin(north / 2) ** 2 + shrink * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(min(1, math.sqrt(haversine)))


def angle(text: str, axis: Axis) -> float:
    """Such as -33.45, 33,45 S or 33°27'00"S. NaN for anything else."""
    try:
        # To Python, 4_5 is 45.
        return math.nan if "_" in text else float(text)
    except ValueError:
        match = ANGLE.fullmatch(text.strip().lower().replace("\N{MINUS SIGN}", "-"))
    if not match or (match["before"] and match["after"]):
        return math.nan
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    if minutes >= 60 or seconds > 60:
        return math.nan
    size = degrees + minutes / 60 + seconds / 3600
    letter, is_negative = match["before"] or match["after"], match["sign"] == "-"
    if letter == axis.negative[0] or (is_negative and not letter):
        return -size
    return size if not letter or (letter == axis.positive[0] and not is_negative) else math.nan


def unit(name: str, axis: Axis) -> float:
    """The degrees in one unit of a column, by its name: `latitudeE7`, `Lat (rad)`, `Lon (°W)`."""
    words = set(re.findall(r"[a-z]+", name.lower()))
    if words & {"m", "km", "ft", "metres", "meters"}:
        raise Unclear(f"the column {name} is not in degrees. {NOT_DEGREES}")
    power = re.search(r"e([67])$", names.plain(name))
    size = 10.0 ** -int(power[1]) if power else 1.0
    if words & {"rad", "radians"}:
        size = math.degrees(1)
    is_negative, is_positive = (words & {side, side[0]} for side in (axis.negative, axis.positive))
    return -size if is_negative and not is_positive else size


def hemisphere_columns(
    header: list[str], sample: list[Row], coordinates: dict[Axis, int]
) -> dict[Axis, int]:
    """The columns that say N or S, and E or W. One alone could be a direction of travel, so it
    counts only by its name, or right after its coordinate."""
    by_name, by_value = {}, {}
    for axis, coordinate in coordinates.items():
        sides = {axis.positive, axis.negative, axis.positive[0], axis.negative[0]}
        # O is east in German and west in Spanish. It is found here, to be refused as unreadable.
        sides |= {"o"} if axis == LON else set()
        pattern = (
            f"{axis.positive[0]}(or)?{axis.negative[0]}(indicator)?|{axis.positive}{axis.negative}"
            f"|(gps)?({axis.word}|{axis.word[:3]}g?)(hem|hemi|hemisphere|dir|direction|ref)"
        )
        holding = [
            column
            for column in range(len(header))
            if most([cell.lower() for cell in filled(sample, column)], sides.__contains__)
        ]
        called = names.matching(header, pattern) or [
            column
            for column in holding
            if "hemi" in header[column].lower()
            or (column == coordinate + 1 and not names.has_name(header[column], HEADING))
        ]
        if called:
            by_name[axis] = called[0]
        if holding:
            by_value[axis] = holding[0]
    return by_value | by_name if len(by_value | by_name) == 2 else by_name


def coordinate_reader(
    header: list[str], column: int, hemisphere: int | None, axis: Axis
) -> Callable[[list[str]], float]:
    name, size, limit = header[column], unit(header[column], axis), axis.limit
    remedy = f"Correct it, or name another with {axis.variable}=."

    def read(cells: list[str]) -> float:
        text = cells[column]
        if hemisphere is not None and text.strip():
            text += cells[hemisphere].strip()[:1] or " without a hemisphere"
        value = angle(text, axis) * size
        if -limit <= value <= limit:
            return value
        if not text.strip():
            raise Skip(f"the column {name} is empty", remedy=remedy)
        raise Skip(
            f"the column {name} holds no {axis.word} in degrees",
            text,
            remedy if math.isnan(value) else f"{remedy} {NOT_DEGREES}",
        )

    return read


def geometry_point(text: str) -> Position | None:
    """A point in WKT or in hexadecimal WKB, as GDAL, PostGIS and GeoParquet have it."""
    try:
        if match := WKT_POINT.fullmatch(text.lower()):
            return Position(float(match[1]), float(match[2]))
        data = bytes.fromhex(text)
        order = "<" if data[:1] == b"\1" else ">"
        kind, srid = struct.unpack_from(f"{order}II", data, 1)
        has_srid = bool(kind & WKB_HAS_SRID)
        # ISO's types for Z and M are thousands more.
        if (kind & ~WKB_FLAGS) % 1000 != 1 or (has_srid and srid != 4326):
            return None
        return Position(*struct.unpack_from(f"{order}dd", data, 9 if has_srid else 5))
    except (ValueError, struct.error):
        return None


def pair(text: str, is_lat_first: bool) -> Position | None:
    """Such as `59.1,10.2`, `[10.2, 59.1]` or `geo:59.1,10.2`, if both are in range."""
    inner = text.removeprefix("geo:").strip("()[] ")
    parts = inner.split(";") if ";" in inner else inner.split(",")
    parts = parts if len(parts) > 1 else inner.split()
    # A third number is the height.
    if len(parts) not in (2, 3):
        return None
    lat, lon = parts[:2] if is_lat_first else parts[1::-1]
    position = Position(angle(lon, LON), angle(lat, LAT))
    return position if is_on_earth(position) else None


def is_on_earth(position: Position) -> bool:
    return abs(position.lon) <= LON.limit and abs(position.lat) <= LAT.limit


def has_lat_first(name: str, texts: list[str], variables: Variables) -> bool:
    if "AXES" in variables:
        return variables["AXES"] == "LATLON"
    if hint := re.search(r"(lat|lon|lng)[a-z]*\W*(lat|lon|lng)", name.lower().replace("_", " ")):
        return hint[1] == "lat"
    lat_first = most(texts, lambda text: pair(text, is_lat_first=True))
    lon_first = most(texts, lambda text: pair(text, is_lat_first=False))
    if lat_first and lon_first and not texts[0].startswith("geo:"):
        raise Unclear(
            f"{texts[0]} in the column {name} may have the latitude or the longitude first. "
            "Say which with AXES=LATLON or AXES=LONLAT."
        )
    return lat_first


class Positions:
    """Reads the position in each row of a table. `found` says from which columns."""

    def __init__(self, table: Table, sample: list[Row], variables: Variables) -> None:
        header = table.header
        self.read: Callable[[list[str]], tuple[float, float]]
        if "POSITION" not in variables:
            lon, lat = (names.find(header, axis.variable, variables) for axis in (LON, LAT))
            if lon is not None and lat is not None:
                self.use_two_columns(header, sample, {LON: lon, LAT: lat})
                return
            if (lon is not None or lat is not None) and len(names.roles(header, variables)) > 1:
                missing = LON if lon is None else LAT
                raise Unclear(
                    f"there is no column for the {missing.word} among {names.listed(header)}. "
                    f"Name it with {missing.variable}=."
                )
        column = names.find(header, "POSITION", variables)
        if column is None:
            raise NoPings(
                f"there are no columns for a position among {names.listed(header)}. "
                "Name them with LON= and LAT=, or with POSITION=. "
                "If the file has no header, give one, such as HEADER=vehicle,time,lon,lat."
            )
        self.use_one_column(header[column], column, filled(sample, column), variables)

    def use_two_columns(
        self, header: list[str], sample: list[Row], columns: dict[Axis, int]
    ) -> None:
        if columns[LON] == columns[LAT]:
            raise Unclear("LON and LAT are one column. Name it with POSITION=.")
        hemispheres = hemisphere_columns(header, sample, columns)
        lon, lat = (
            coordinate_reader(header, column, hemispheres.get(axis), axis)
            for axis, column in columns.items()
        )
        self.read = lambda cells: (lon(cells), lat(cells))
        self.found = " ".join(
            f"{axis.variable}={header[column]}"
            + (f" (with {header[hemispheres[axis]]})" if axis in hemispheres else "")
            for axis, column in columns.items()
        )

    def use_one_column(
        self, name: str, column: int, texts: list[str], variables: Variables
    ) -> None:
        is_geometry = most(texts, geometry_point)
        is_lat_first = not is_geometry and has_lat_first(name, texts, variables)
        remedy = f"Name another with POSITION=, or two with LON= and LAT=. {NOT_DEGREES}"

        def read(cells: list[str]) -> Position:
            text = cells[column].strip()
            if not text:
                raise Skip(f"the column {name} is empty", remedy=remedy)
            position = geometry_point(text) if is_geometry else pair(text, is_lat_first)
            if not position or not is_on_earth(position):
                raise Skip(f"the column {name} holds no point in degrees", text, remedy)
            return position

        self.read = read
        self.found = f"POSITION={name}"
        if not is_geometry:
            self.found += f" AXES={'LATLON' if is_lat_first else 'LONLAT'}"
