"""One time as people write it. A text that is no time gives None."""

import re
from datetime import UTC, datetime, timedelta, timezone

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
DATE = r"(?P<first>\d{1,4}|[a-z]+)[-/.: ]+(?P<second>\d\d?|[a-z]+)[-/.:, ]+(?P<third>\d{1,4})"
OFFSET = r"(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?"
CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    rf" ?(?P<zone>z|[a-z]{{3,4}})? ?(?:{OFFSET})?"
)
TIME = re.compile(rf"{DATE}[t_, ]+{CLOCK}")
_COMPACT_DATE = r"((?:19|20)\d\d)(0\d|1[012])([0-3]\d)"
# Other forms, each with its rewriting into that of TIME.
REWRITINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", ""),
        # A zone's name after the offset: +01:00[Europe/Paris], +0100 CET
        (r"([+-]\d\d:?\d\d) ?(?:\[.*]|\(.*\)|[a-z]{3,4})$", r"\1"),
        # Mar 14 09:00:00 UTC 2026
        (r"^([a-z]+ \d\d?) (\d\d:.*) (\d{4})$", r"\1 \3 \2"),
        # 09:00:00 14/03/2026
        (r"^(\d\d?:\d\d\S*(?: [ap]m)?) (\d+[-/.]\d+[-/.]\d+)$", r"\2 \1"),
        # 20260314 09:00, 260314 090000 and 202603140900
        (rf"^{_COMPACT_DATE}(?:[-t_ ]|(?=(?:\d\d){{2,3}}(?!\d)))", r"\1-\2-\3 "),
        (r"^(\d\d)(\d\d)(\d\d) ", r"\1-\2-\3 "),
        # 090000, 09-00-00 and 0900, after a date
        (r"(?<=[t_ ])([012]\d)[-.]?([0-5]\d)[-.]?([0-5]\d)(?!\d)", r"\1:\2:\3"),
        (r"(?<=-\d\d )([012]\d)([0-5]\d)(?=z?$)", r"\1:\2"),
        # Flightradar24's 07:41:03Z.515
        (r"z(\.\d+)$", r"\1z"),
    ]
]
UTC_NAMES = ("z", "utc", "gmt")
# For each unit of Unix time, how many make a second, and the earliest second that is believed.
# In milliseconds, the years before 1983 would look like 260314090000, which is a date.
UNIX_UNITS = {1: 1e8, 10**3: 4e8, 10**6: 4e8, 10**9: 4e8}
LATEST_UNIX_SECOND = 1e10
# Beyond these are only placeholders, such as 0001-01-01.
YEARS = range(1700, 2300)
# A year of two digits is the one in the hundred from this on.
FIRST_SHORT_YEAR = 1970


def iso(text: str) -> datetime | None:
    """The usual form, ten times as fast as by `parts`."""
    if len(text) >= 16 and text[4] == "-" and text[10] in "T " and text[13] == ":":
        try:
            time = datetime.fromisoformat(text)
        except ValueError:
            return None
        return time if time.year in YEARS else None
    return None


def unix(text: str) -> datetime | None:
    """A spreadsheet's 1.44E+09 has lost its seconds, so an exponent is not read."""
    if re.fullmatch(r"\d{9,19}([.,]\d*)?", text) and not re.fullmatch(
        rf"{_COMPACT_DATE}(\d\d){{2,3}}([.,]\d*)?", text
    ):
        number = float(text.replace(",", "."))
        for per_second, earliest in UNIX_UNITS.items():
            if earliest <= number / per_second < LATEST_UNIX_SECOND:
                return datetime.fromtimestamp(number / per_second, UTC)
    return None


def is_date_and_hour(text: str) -> bool:
    """2026031409 is also a Unix time, in 2034."""
    return bool(re.fullmatch(rf"{_COMPACT_DATE}([01]\d|2[0-3])", text))


def parts(text: str) -> re.Match[str] | None:
    text = " ".join(text.lower().split())
    if match := TIME.fullmatch(text):
        return match
    for pattern, replacement in REWRITINGS:
        text = pattern.sub(replacement, text)
    return TIME.fullmatch(text)


def is_time(text: str) -> bool:
    return bool(iso(text) or unix(text) or parts(text))


def is_clock(text: str) -> bool:
    """Whether it is a time of day alone."""
    return bool(parts(f"2000-01-01 {text}"))


def is_date(text: str) -> bool:
    return bool(parts(f"{text} 00:00"))


def has_short_year(match: re.Match[str]) -> bool:
    return len(match["third"]) < 4 and not re.fullmatch(r"\d{4}", match["first"])


def evident_order(match: re.Match[str]) -> str | None:
    """YMD, DMY or MDY, if the date can be read in only that way."""
    first, second = match["first"], match["second"]
    if first.isalpha():
        return "MDY"
    if len(first) == 4:
        return "YMD"
    if has_short_year(match):
        return None
    if second.isalpha() or int(first) > 12 >= int(second):
        return "DMY"
    return "MDY" if int(second) > 12 >= int(first) else None


def offset(match: re.Match[str]) -> timezone:
    """Of a match of OFFSET. Raises ValueError for a day or more."""
    size = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
    return timezone(-size if match["sign"] == "-" else size)


def moment(match: re.Match[str], order: str) -> datetime | None:
    """With a zone only if the text has an offset or says UTC."""
    date = dict(zip(order, match.group("first", "second", "third"), strict=True))
    hour, seconds = int(match["hour"]), float((match["seconds"] or "0").replace(",", "."))
    # The 60th second is a leap second.
    if seconds >= 61 or (match["half"] and hour > (12 if match["half"] == "am" else 23)):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    try:
        year = int(date["Y"])
        if len(date["Y"]) == 2:
            year = FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100
        month = MONTHS.index(date["M"][:3]) + 1 if date["M"].isalpha() else int(date["M"])
        zone = offset(match) if match["sign"] else UTC if match["zone"] in UTC_NAMES else None
        minute = datetime(year, month, int(date["D"]), hour, int(match["minute"]), tzinfo=zone)
    except ValueError:
        return None
    return minute + timedelta(seconds=seconds) if year in YEARS else None
