"""Times and coordinates as people write them. A value that cannot be read is None."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from demo.table import Unclear

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
CLOCK = r"""(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?
    \s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"""
TIME = re.compile(rf"(\d+|[a-z]+)[-/. ]+(\d+|[a-z]+)[-/., ]+(\d+)[t, ]+{CLOCK}", re.VERBOSE)
COMPACT = re.compile(r"^((?:19|20)\d\d)(0\d|1[012])([0-3]\d)t?([012]\d)([0-5]\d)([0-5]\d)")
COORDINATE = re.compile(
    r"([nsew]?)\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*°?\s*([nsew]?)"
)
# Unix seconds from 1973 to 2286. A thousand times as many are milliseconds.
EPOCHS = (1e8, 1e10)


def coordinate(text: str) -> float | None:
    match = COORDINATE.fullmatch(text.lower().replace("\N{MINUS SIGN}", "-"))
    if not match:
        return None
    value = float(match[2].replace(",", "."))
    return -abs(value) if (match[1] or match[3]) in ("s", "w") else value


def epoch(text: str) -> datetime | None:
    """A spreadsheet's 1.44E+09 has lost its seconds, so an exponent is not read."""
    if re.fullmatch(r"\d+([.,]\d*)?", text):
        for unit in (1, 1e3):
            seconds = float(text.replace(",", ".")) / unit
            if EPOCHS[0] <= seconds < EPOCHS[1]:
                return datetime.fromtimestamp(seconds, UTC)
    return None


def is_day_first(matches: list[re.Match[str]], named: Mapping[str, str]) -> bool:
    if "DATES" in named:
        if named["DATES"].upper() not in ("DMY", "MDY"):
            raise Unclear(f"DATES must be DMY or MDY, not {named['DATES']}.")
        return named["DATES"].upper() == "DMY"
    unsettled = [
        match
        for match in matches
        if len(match[1]) < 3 and match[1].isdigit() and match[2].isdigit()
    ]
    day_first, month_first = (any(int(match[part]) > 12 for match in unsettled) for part in (1, 2))
    if unsettled and day_first == month_first:
        raise Unclear(
            f"{unsettled[0][0]} may have the day or the month first. Say which with DATES=DMY or DATES=MDY."
        )
    return day_first


def zone(match: re.Match[str], named: Mapping[str, str]) -> tzinfo:
    if match["sign"]:
        offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
        return timezone(-offset if match["sign"] == "-" else offset)
    if match["utc"]:
        return UTC
    if "ZONE" not in named:
        raise Unclear(
            f"{match[0].upper()} has no time zone. Name it with ZONE=, such as ZONE=Europe/Paris."
        )
    try:
        return ZoneInfo(named["ZONE"])
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise Unclear(
            f"ZONE={named['ZONE']} is no time zone. Give one such as ZONE=Europe/Paris."
        ) from None


def moment(match: re.Match[str], day_first: bool, named: Mapping[str, str]) -> datetime | None:
    first, second, third = match[1], match[2], match[3]
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif second.isalpha() or (day_first and first.isdigit()):
        year, month, day = third, second, first
    else:
        year, month, day = third, first, second
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    try:
        number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        start = datetime(
            int(year), number, int(day), hour, int(match["minute"]), tzinfo=zone(match, named)
        )
    except ValueError:
        return None
    # A year of two digits could be the day.
    return (
        start + timedelta(seconds=float((match["second"] or "0").replace(",", ".")))
        if len(year) == 4
        else None
    )


def times(texts: list[str], named: Mapping[str, str]) -> list[datetime | None]:
    """All at once, since one date with a day above 12 settles the order of the others."""
    spelled = (COMPACT.sub(r"\1-\2-\3 \4:\5:\6", " ".join(text.lower().split())) for text in texts)
    matches = [TIME.fullmatch(text) for text in spelled]
    day_first = is_day_first([match for match in matches if match], named)
    return [
        moment(match, day_first, named) if match else epoch(text)
        for text, match in zip(texts, matches, strict=True)
    ]
