"""The zone of times that have no offset: the one that the file states, or else $ZONE."""

import re
from datetime import UTC, datetime, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from demo import spelling
from demo.table import Table, Unclear, Variables

# Several of these are in use for more than one zone, so none settles it alone.
ABBREVIATION = re.compile(
    r"(?<![A-Za-z])((?:[ECMPAN]|AK|AE|AC|AW|NZ)[SD]T|[WCE]ES?T|[BHIJK]ST|MSK|HKT)(?![A-Za-z])"
)
UTC_OR_OFFSET = re.compile(
    rf"(?:\b(?:utc|gmt)|(?:utc|gmt|zulu)(?![a-z])|\(z\)|\((?=[+-]\d))\s*(?:{spelling.OFFSET})?"
)


def by_name(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def written_in(text: str) -> tzinfo | None:
    """The zone in a text such as `Time (UTC+2)` or `time [Europe/Paris]`."""
    for name in re.findall(r"[A-Z]\w+(?:/[\w+-]+)+", text):
        if zone := by_name(name):
            return zone
    match = UTC_OR_OFFSET.search(text.lower().replace("_", " ").replace("\N{MINUS SIGN}", "-"))
    if not match:
        return None
    try:
        return spelling.offset(match) if match["sign"] else UTC
    except ValueError:
        raise Unclear(f"{text} has an offset that no zone has. Correct it.") from None


class Zones:
    """Gives each time of one column its zone."""

    def __init__(self, table: Table, heading: str, variables: Variables) -> None:
        in_title = re.search(r"time ?zone\W(.*)", table.title, re.IGNORECASE)
        self.label = f"{heading} {in_title[1] if in_title else ''}"
        self.stated = written_in(self.label)
        self.given = by_name(variables["ZONE"]) if "ZONE" in variables else None
        self.zone = self.stated

    def localize(self, time: datetime, text: str) -> datetime:
        if not self.zone:
            self.zone = self.given_zone(time, text)
        return time.replace(tzinfo=self.zone)

    def given_zone(self, time: datetime, text: str) -> tzinfo:
        abbreviation = ABBREVIATION.search(self.label)
        if not self.given:
            lack = f"is in {abbreviation[1]}, which is no" if abbreviation else "has no"
            raise Unclear(
                f"{text} {lack} time zone. Name it with ZONE=, such as ZONE=Europe/Paris."
            )
        # People write EST for New York's time in all seasons.
        seasons = (self.given.tzname(time.replace(month=month, day=1)) for month in (1, 7))
        if abbreviation and abbreviation[1] not in seasons:
            raise Unclear(
                f"the header says {abbreviation[1]}, which is no time of {self.given}. "
                "Correct ZONE=."
            )
        return self.given

    def abbreviated(self, time: datetime, abbreviation: str) -> datetime:
        """A time that ends in the likes of CEST, which must be a time of $ZONE."""
        name = abbreviation.upper()
        if self.given:
            # The other season's name stands in a repeated hour, or on a clock that is never moved.
            others = (time.replace(month=month, day=1) for month in (1, 7))
            for instance in (time, *others):
                offset = self.given.utcoffset(instance)
                if self.given.tzname(instance) == name and offset is not None:
                    return time.replace(tzinfo=timezone(offset))
        raise Unclear(
            f"{time} {name} does not settle the zone. Name one that has {name} with ZONE=, "
            "such as ZONE=Europe/Paris for CET."
        )
