"""A user's file of pings, in the forms in which people save it."""

import gzip
from datetime import UTC, datetime

import pytest

from demo.load import pings
from demo.table import Unclear

HEADER = "vehicle,time,lon,lat\n"
ROWS = "7,2026-03-04T10:00:00+01:00,4.5,52.25\n7,2026-03-04T10:00:30+01:00,-4.75,52.5\n"
CLEAN = [
    ("7", datetime(2026, 3, 4, 9, 0, 0, tzinfo=UTC), 4.5, 52.25),
    ("7", datetime(2026, 3, 4, 9, 0, 30, tzinfo=UTC), -4.75, 52.5),
]


def read(folder, content, name="pings.csv", **named):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return pings(folder / name, named)


def with_times(first, second):
    return f"{HEADER}7,{first},4.5,52.25\n7,{second},-4.75,52.5\n"


LOCAL = with_times("04/03/2026 10:00", "04/03/2026 10:00:30")


@pytest.mark.parametrize(
    "content",
    [
        HEADER + ROWS,
        (HEADER + ROWS).replace(",", ";").replace(".", ","),
        (HEADER + ROWS).replace(",", "\t").encode("utf-16"),
        (HEADER + ROWS).replace(",", " | ").replace("\n", "\r"),
        f"\ufeffExport, all vans\r\n\r\n{HEADER}\n{ROWS},,,\n\n",
        "Speed,Latitude (deg),LNG,Vehicle ID,Timestamp,id\n3,52.25 N,4.5 E,7,1772614800,1\n3,52.5,4.75W,7,1772614830,2",
        with_times(1772614800000, 1772614830000),
        with_times("20260304T090000Z", '"Mar 4, 2026 9:00:30 AM UTC"'),
        "van,date,time,x,y\n7,2026-03-04,09:00:00Z,4.5,52.25\n7,2026-03-04,09:00:30Z,-4.75,52.5",
    ],
)
def test_another_form_gives_the_clean_files_pings(tmp_path, content):
    assert read(tmp_path, content) == CLEAN


def test_variables_name_columns_the_zone_and_the_order_of_dates(tmp_path):
    content = LOCAL.replace(HEADER, "Wagen,Zeit,L\u00e4nge,Breite\n").encode("latin-1")
    names = {"VEHICLE": "wagen", "TIME": "Zeit", "LON": "L\u00e4nge", "LAT": "Breite"}
    assert read(tmp_path, content, ZONE="Europe/Berlin", DATES="DMY", **names) == CLEAN


def test_a_gpx_track_is_a_vehicle(tmp_path):
    points = "".join(
        f'<trkpt lon="{lon}" lat="{lat}"><time>{time:%FT%TZ}</time></trkpt>'
        for _, time, lon, lat in CLEAN
    )
    content = f'<?xml version="1.0"?><gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>'
    assert read(tmp_path, content, "ride.gpx") == [("0", *ping[1:]) for ping in CLEAN]


def test_a_gzipped_file_is_read_whole_or_refused(tmp_path):
    packed = gzip.compress((HEADER + ROWS).replace(",", ";").encode("utf-16"))
    assert read(tmp_path, packed, "pings.csv.gz") == CLEAN
    for damaged in (packed[:-12], packed[:10] + b"\xff" * 40, HEADER + ROWS):
        with pytest.raises(Unclear, match="cannot be unpacked"):
            read(tmp_path, damaged, "pings.csv.gz")
    with pytest.raises(Unclear, match="pings.csv.gz"):
        read(tmp_path, gzip.compress(b""), "pings.csv.gz")


def test_a_bad_value_costs_its_row_and_is_counted(tmp_path, capsys):
    found = read(tmp_path, f"{HEADER}{ROWS}7,,4,52\n7,2026-03-04T10:01Z,NaN,52\n")
    assert [ping for ping in found if None not in ping] == CLEAN
    assert "2 will be skipped" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "named", "cause"),
    [
        (LOCAL, {}, "04/03/2026 10:00 may have the day or the month first.*DATES="),
        (LOCAL, {"DATES": "MDY"}, "has no time zone.*ZONE="),
        (LOCAL, {"DATES": "MDY", "ZONE": "Mars"}, "ZONE=Mars"),
        (HEADER + ROWS.replace("52.25", "").replace("52.5", ""), {}, "column lat is empty.*LAT="),
        (HEADER + ROWS.replace(",52.", ",152."), {}, "152.25.*no latitude"),
        (with_times(46085.5, 46085.6), {}, "46085.5.*TIME="),
        ("who,time,lon,lat\n" + ROWS, {}, "no column for the vehicle.*VEHICLE=none"),
        ("bus,time,lon,lat,van\n" + ROWS, {}, "bus and van.*VEHICLE="),
        ("bus,time,lon,lat,lat\n" + ROWS, {}, "could each be the lat"),
        (HEADER, {}, "no rows"),
    ],
)
def test_what_is_unclear_is_named_with_its_variable(tmp_path, content, named, cause):
    with pytest.raises(Unclear, match=cause):
        read(tmp_path, content, **named)
