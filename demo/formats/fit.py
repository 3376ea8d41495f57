"""The FIT files of sports watches and bicycle computers, read by fitdecode."""

import struct
from collections.abc import Iterator
from datetime import datetime

import fitdecode

from demo.sources import Source
from demo.table import Row, Table, Unclear, track_table

DEGREES_PER_SEMICIRCLE = 180 / 2**31


def degrees(semicircles: object) -> str:
    return repr(semicircles * DEGREES_PER_SEMICIRCLE) if isinstance(semicircles, int) else ""


def rows(source: Source) -> Iterator[Row]:
    # What is ignored are fields of an odd size. A wrong checksum is not.
    options = {
        "error_handling": fitdecode.ErrorHandling.IGNORE,
        "check_crc": fitdecode.CrcCheck.RAISE,
    }
    try:
        with fitdecode.FitReader(source.path, **options) as frames:
            records = (
                frame
                for frame in frames
                if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name == "record"
            )
            for number, record in enumerate(records, 1):
                time, lon, lat = (
                    record.get_value(field, fallback=None)
                    for field in ("timestamp", "position_long", "position_lat")
                )
                # A number in its place counts from when the device was switched on.
                time = str(time) if isinstance(time, datetime) else ""
                yield Row(number, [source.label, time, degrees(lon), degrees(lat)])
    except (fitdecode.FitError, struct.error, ValueError, TypeError) as error:
        raise Unclear(f"the FIT file is damaged or cut off: {error}") from error


def table(source: Source) -> Table:
    return track_table(source.name, lambda: rows(source))
