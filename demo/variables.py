"""The variables of `make demo` and `make load`, checked before anything is read."""

import re
from collections.abc import Mapping

from demo import names, zones
from demo.table import Unclear, Variables

CHOICES = {"DATES": ("DMY", "MDY", "YMD"), "AXES": ("LATLON", "LONLAT")}
NUMBERS = {"MAX_UNPACKED": "megabytes", "MAX_SPEED": "metres a second", "MAX_GAP": "seconds"}
ALL = (*names.USUAL, *CHOICES, *NUMBERS, "ZONE", "HEADER")


def checked(environment: Mapping[str, str]) -> Variables:
    variables = {name: environment[name] for name in ALL if environment.get(name)}
    for name, value in variables.items():
        if name in CHOICES:
            variables[name] = value.upper()
            if value.upper() not in CHOICES[name]:
                raise Unclear(f"{name} must be {' or '.join(CHOICES[name])}, not {value}.")
        elif name in NUMBERS and not (re.fullmatch(r"[0-9]+(\.[0-9]+)?", value) and float(value)):
            raise Unclear(f"{name} must be a number of {NUMBERS[name]} above 0, not {value}.")
        elif name == "ZONE" and not zones.by_name(value):
            raise Unclear(f"ZONE={value} is no time zone. Give one such as ZONE=Europe/Paris.")
    return variables
