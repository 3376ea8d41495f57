"""The usual names of columns, and the search for a header by them."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

from demo.table import Unclear, Variables

_OWNER = "(gps|location|position|pos|decimal|vehicle)?"
_UNIT = "(deg|degrees|dd|decimal|wgs84|e6|e7|rad|ns|ew|[nsew])?"
_MOVER = "(vehicle|van|bus|truck|car|taxi|ship|vessel|animal|asset)"
_KEY = "(id|no|number|name)?"
# Columns of these names are as often something else, such as a row's number or a heading.
DOUBTFUL_VEHICLES = (
    "hex|uid|callsign|unit",
    "track|(track|trajectory|traj|trip|flight)f?id",
    "id|name",
)
# For each variable that names a column, patterns of plain names. The first that matches counts.
USUAL = {
    "VEHICLE": (
        f"{_MOVER}{_KEY}|individuallocalidentifier|mmsi|icao24",
        "(licen[cs]e)?plate|registration",
        f"(device|tracker){_KEY}|unitid|imei|taglocalidentifier",
        f"(user|driver){_KEY}",
        *DOUBTFUL_VEHICLES,
    ),
    "TIME": (
        "fixtime",
        "(utc|gmt|gps|base|unix)?(time|timestamp|datetime)(utc|gmt|ms)?|(recorded|tracked)at|epoch",
        "t|ts|utc",
    ),
    "LON": (f"{_OWNER}(lon|long|lng|longitude){_UNIT}", "x"),
    "LAT": (f"{_OWNER}(lat|latitude){_UNIT}", "y"),
    "POSITION": (
        "lat(itude)?(lon|long|lng|longitude)|(lon|long|lng|longitude)lat(itude)?",
        "position|location|point|coordinates|coords|wkt|(the)?geom|geometry|geog",
    ),
}
# The name of a column that may hold times, such as `ais_pos_timestamp` or `created_at`.
TIME_LIKE = re.compile(r"time|date|utc|[_ ]at$", re.IGNORECASE)
# A header is looked for in this many rows.
TITLE_ROWS = 100


def plain(name: str) -> str:
    """`Latitude (deg)` as `latitude`."""
    return re.sub(r"\(.*\)|\[.*]|[\W_]", "", name.lower())


@lru_cache(maxsize=4096)
def has_name(name: str, pattern: str) -> bool:
    """A nested key, such as `bus.position.lat`, also goes by its last parts."""
    parts = name.split(".")
    return any(re.fullmatch(pattern, plain("".join(parts[start:]))) for start in (0, -2, -1))


def matching(header: Sequence[str], pattern: str) -> list[int]:
    return [column for column, name in enumerate(header) if has_name(name, pattern)]


def candidates(header: Sequence[str], variable: str) -> Iterator[list[int]]:
    """The columns with a usual name, in groups from the likeliest on."""
    return filter(None, (matching(header, pattern) for pattern in USUAL[variable]))


def only(header: Sequence[str], columns: list[int], variable: str) -> int:
    if len(columns) > 1:
        choices = " and ".join(header[column] for column in columns)
        raise Unclear(
            f"the columns {choices} could each be the {variable.lower()}. "
            f"Choose one with {variable}=."
        )
    return columns[0]


def named(header: Sequence[str], name: str, variable: str) -> int:
    """The column that the user has named."""
    exact = [column for column, other in enumerate(header) if other == name]
    alike = [column for column, other in enumerate(header) if plain(other) == plain(name) != ""]
    if not exact and not alike:
        raise Unclear(f"there is no column {name} among {listed(header)}. Correct {variable}=.")
    return only(header, exact or alike, variable)


def find(header: Sequence[str], variable: str, variables: Variables) -> int | None:
    """The column that the variable names, or else the one with a usual name."""
    if variable in variables:
        return named(header, variables[variable], variable)
    columns = next(candidates(header, variable), None)
    return only(header, columns, variable) if columns else None


def listed(header: Sequence[str]) -> str:
    text = ", ".join(filter(None, header))
    return text if len(text) <= 400 else f"{text[:400]}..."


def roles(cells: Sequence[str], variables: Variables) -> set[str]:
    """The variables for which these cells would have a column, if they were a header."""
    names = {plain(cell) for cell in cells} - {""}
    return {
        variable
        for variable in USUAL
        if plain(variables.get(variable, "")) in names or any(candidates(cells, variable))
    }


def header_rank(cells: Sequence[str], variables: Variables) -> tuple[int, int]:
    """The header is the first row that names the most columns, or else the first widest one."""
    count = len(roles(cells, variables))
    # One name alone may be a value, such as "van", or a title's "Vehicle:".
    return (count, 0) if count > 1 else (0, sum(bool(cell.strip()) for cell in cells))
