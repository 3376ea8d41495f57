"""A receiver's NMEA 0183 log, read by pynmea2. All sentences of one instant are one row."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby
from typing import NamedTuple

import pynmea2

from demo.formats.text import lines
from demo.sources import Source
from demo.table import Row, Table, Unclear, track_table

# The sentences with a position or a date. Loggers put their own text around them.
SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](RMC|GGA|GLL|ZDA),[^$*]*(\*[0-9A-Fa-f]{2})?")
# A clock that steps back further than this has passed midnight.
HALF_DAY = timedelta(hours=12)
ANY_DAY = date(2000, 1, 1)


class Sentence(NamedTuple):
    number: int
    text: str
    clock: time | None = None
    day: date | None = None
    # As lon and lat. None in a sentence that only tells the date.
    position: list[str] | None = None
    fault: str = ""


class Instant(NamedTuple):
    time: datetime
    # If it states a date: how far that is from the one carried on from earlier sentences.
    correction: timedelta | None
    sentences: list[Sentence]


def is_log(head: str) -> bool:
    return any(match[2] for match in SENTENCE.finditer(head)) or bool(SENTENCE.match(head))


def parse(number: int, text: str, needs_checksum: bool) -> Sentence:
    try:
        message = pynmea2.parse(text, check=needs_checksum)
        # pynmea2 leaves a field that it cannot convert as text.
        clock = message.timestamp if isinstance(message.timestamp, time) else None
        day = getattr(message, "datestamp", None)
        sentence = Sentence(number, text, clock, day if isinstance(day, date) else None)
        if message.sentence_type == "ZDA":
            return sentence
        if not (message.is_valid and message.lat_dir and message.lon_dir and clock):
            # Its date may be the receiver's default.
            return sentence._replace(day=None, position=[], fault="the receiver had no fix")
        return sentence._replace(position=[repr(message.longitude), repr(message.latitude)])
    except (ValueError, TypeError, AttributeError):
        return Sentence(number, text, position=[], fault="the sentence is damaged")


def sentences(source: Source) -> Iterator[Sentence]:
    # Once a receiver has written a checksum, a sentence without one is cut off.
    has_checksums = False
    for number, line in enumerate(lines(source.path), 1):
        for match in SENTENCE.finditer(line):
            has_checksums |= bool(match[2])
            yield parse(number, match[0], has_checksums)


def instants(source: Source, first_day: date) -> Iterator[Instant]:
    """Only RMC and ZDA have a date. It holds from there on, and `first_day` before."""
    last = datetime.combine(first_day, time(tzinfo=UTC))
    for _, group in groupby(sentences(source), key=lambda each: each.clock or each.number):
        together = list(group)
        day = next((each.day for each in together if each.day), None)
        clock = together[0].clock
        if clock and any(not each.fault for each in together):
            carried = datetime.combine(last.date(), clock)
            carried += timedelta(days=last - carried > HALF_DAY)
            last = datetime.combine(day, clock) if day else carried
            yield Instant(last, day - carried.date() if day else None, together)
        else:
            yield Instant(last, None, together)


def rows(source: Source) -> Iterator[Row]:
    # The days before the first date are counted back from it.
    corrections = (instant.correction for instant in instants(source, ANY_DAY))
    correction = next((days for days in corrections if days is not None), None)
    if correction is None and any(each.position for each in sentences(source)):
        raise Unclear(
            "no RMC or ZDA sentence gives its date. Convert it to GPX with the date: "
            "gpsbabel -i nmea,date=20260314 -f IN -o gpx -F OUT.gpx"
        )
    for instant in instants(source, ANY_DAY + (correction or timedelta())):
        if fixes := [each for each in instant.sentences if each.position is not None]:
            fix = min(fixes, key=lambda each: bool(each.fault))
            cells = [source.label, str(instant.time), *fix.position] if fix.position else [fix.text]
            yield Row(fix.number, cells, fix.fault)


def table(source: Source) -> Table:
    return track_table(source.name, lambda: rows(source))
