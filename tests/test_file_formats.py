"""Each format that the loader reads, and folders and archives of them."""

import bz2
import gzip
import io
import json
import lzma
import struct
import tarfile
import zipfile
from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from fitdecode.utils import compute_crc

from demo.table import Unclear
from tests.support.files import CLEAN, HEADER, ROWS, clean_as, load, read, save
from tests.support.server import output

CSV = (HEADER + ROWS).encode()
FIXES = [{"time": f"{time:%FT%TZ}", "lon": lon, "lat": lat} for _, time, lon, lat in CLEAN]


def each(template):
    return "".join(template.format(**fix) for fix in FIXES)


def objects(make):
    return [make(**fix) for fix in FIXES]


def nmea(*sentences):
    return "".join(f"${text}*{reduce(xor, text.encode()):02X}\r\n" for text in sentences)


def fit():
    """One definition, of a record's time, latitude and longitude, and a record for each fix."""
    body = struct.pack("<BBBHB9B", 0x40, 0, 0, 20, 3, 253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85)
    for _, time, lon, lat in CLEAN:
        seconds = int(time.timestamp()) - 631065600
        body += struct.pack("<BIii", 0, seconds, round(lat * 2**31 / 180), round(lon * 2**31 / 180))
    data = struct.pack("<BBHI4s", 12, 16, 100, len(body), b".FIT") + body
    return data + struct.pack("<H", compute_crc(data))


def parquet(**columns):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), file)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(name, content):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        entry = tarfile.TarInfo(name)
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return file.getvalue()


TRACK = (
    "<trk><trkseg>"
    + each('<trkpt lon="{lon}" lat="{lat}"><time>{time}</time></trkpt>')
    + "</trkseg></trk>"
)
GPX = f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">{TRACK}</gpx>'
KML_TRACK = (
    '<kml xmlns:gx="http://www.google.com/kml/ext/2.2"><Placemark><name>7</name><gx:Track>'
    + each("<when>{time}</when>")
    + each("<gx:coord>{lon} {lat} 3</gx:coord>")
    + "</gx:Track></Placemark></kml>"
)
KML_POINT = (
    "<Placemark><name>{time}</name><TimeStamp><when>{time}</when></TimeStamp>"
    "<Point><coordinates>{lon},{lat},3</coordinates></Point></Placemark>"
)
TCX_POINT = (
    "<Trackpoint><Time>{time}</Time><Position><LatitudeDegrees>{lat}</LatitudeDegrees>"
    "<LongitudeDegrees>{lon}</LongitudeDegrees></Position></Trackpoint>"
)
GEOJSON = {
    "type": "FeatureCollection",
    "features": objects(
        lambda time, lon, lat: {
            "type": "Feature",
            "properties": {"vehicle": 7, "time": time},
            "geometry": {"type": "Point", "coordinates": [lon, lat]},
        }
    ),
}
JSONS = {
    "records": objects(lambda **fix: {"deviceId": 7, "serverTime": "2030-01-01T00:00Z", **fix}),
    "nested": {
        "data": objects(lambda time, **at: {"vehicle": {"id": 7}, "at": at, "timestamp": time})
    },
    "named once": [{"vehicle": 7, "points": FIXES}],
    "pairs": objects(lambda time, lon, lat: {"bus": 7, "time": time, "lonlat": [lon, lat]}),
    "geojson": GEOJSON,
    "google records": {
        "locations": objects(
            lambda time, lon, lat: {
                "latitudeE7": int(lat * 1e7),
                "longitudeE7": int(lon * 1e7),
                "activity": [{"timestamp": time}],
                "timestamp": time,
            }
        )
    },
    "android": {
        "semanticSegments": [
            {
                "timelinePath": objects(
                    lambda time, lon, lat: {"point": f"{lat}°, {lon}°", "time": time}
                )
            }
        ]
    },
    "iphone": [
        {
            "startTime": "2026-03-04T10:00:00.000+01:00",
            "timelinePath": [
                {"point": "geo:52.25,4.5", "durationMinutesOffsetFromStartTime": "0"},
                {"point": "geo:52.5,-4.75", "durationMinutesOffsetFromStartTime": "0.5"},
            ],
        }
    ],
}
FILES = {
    "plain.gpx": GPX,
    "blanks.gpx": f"\ufeff \r\n  {GPX}",
    "wide.gpx": GPX.encode("utf-16"),
    "waypoints.gpx": "<gpx>"
    + each('<wpt lon="{lon}" lat="{lat}"><time>{time}</time></wpt>')
    + "</gpx>",
    "track.kml": KML_TRACK,
    "points.kml": f"<kml><Folder><name>7</name>{each(KML_POINT)}</Folder></kml>",
    "track.kmz": zipped({"doc.kml": KML_TRACK}),
    "ride.tcx": f"<TrainingCenterDatabase><Activity>{each(TCX_POINT)}</Activity></TrainingCenterDatabase>",
    "ride.fit": fit(),
    "receiver.log": nmea(
        "GPGGA,090000,5215.000,N,00430.000,E,1,08,1,3,M,0,M,,",
        "GPGSA,A,3,28,08,11,27,07,,,,,,,,4.9,1.6,4.5",
        "GNGGA,090030,5230.000,N,00445.000,W,1,08,1,3,M,0,M,,",
        "GNRMC,090030,A,5230.000,N,00445.000,W,1,90,040326,,,A",
    ),
    **{f"{name}.json": json.dumps(value) for name, value in JSONS.items()},
    "lines.jsonl": "\n".join(map(json.dumps, JSONS["records"])),
    "table.parquet": parquet(
        vehicle=[7.0, 7.0],
        time=pyarrow.array([ping.time for ping in CLEAN], pyarrow.timestamp("ns", "Europe/Paris")),
        at=[{"lon": ping.lon, "lat": ping.lat} for ping in CLEAN],
    ),
    "geo.parquet": parquet(
        vehicle=["7", "7"],
        time=[ping.time.timestamp() for ping in CLEAN],
        geometry=[struct.pack("<BIdd", 1, 1, ping.lon, ping.lat) for ping in CLEAN],
    ),
    "utf-16.csv.gz": gzip.compress((HEADER + ROWS).replace(",", ";").encode("utf-16")),
    "pings.csv.bz2": bz2.compress(CSV),
    "pings.csv.xz": lzma.compress(CSV),
    "pings.zip": zipped({"a/pings.csv.gz": gzip.compress(CSV), "__MACOSX/a/._pings.csv": "x"}),
    "pings.tar.gz": tarred("pings.csv", CSV),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_format_gives_the_clean_files_pings(tmp_path, kind):
    loaded = read(tmp_path, FILES[kind], f"7.{kind.partition('.')[2]}")
    assert (loaded.pings, loaded.skipped) == (CLEAN, {})


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_is_cut_off_is_refused(tmp_path, kind):
    whole = save(tmp_path / kind, FILES[kind]).read_bytes()
    for length in (len(whole) // 3, len(whole) - 10):
        with pytest.raises(Unclear):
            read(tmp_path, whole[:length], kind)


@pytest.mark.parametrize("name", ["points.gpkg", "points.shp"])
def test_a_projected_layer_comes_back_in_degrees(tmp_path, name):
    points = save(tmp_path / "points.geojson", json.dumps(GEOJSON))
    (tmp_path / "out").mkdir()
    as_text = ("-oo", "DATE_AS_STRING=YES")
    output("ogr2ogr", "-t_srs", "EPSG:3857", *as_text, tmp_path / "out" / name, points)
    assert load(tmp_path / "out").pings == CLEAN


def test_each_sheet_has_its_own_header(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes on this export"])
    midnight = datetime.fromisoformat("2026-03-04")
    later = midnight + timedelta(seconds=30)
    for rows in (
        [["vehicle", "time", "lon", "lat"], [1, midnight, 8, 50], [1, later, 8.5, 50]],
        [
            ["Van 2"],
            [],
            ["lat", "lon", "date", "time", "van"],
            [48, 9, later.date(), later.time(), 2],
        ],
    ):
        sheet = workbook.create_sheet()
        for row in rows:
            sheet.append(row)
    workbook.save(tmp_path / "vans.xlsx")
    loaded = load(tmp_path / "vans.xlsx", ZONE="UTC")
    assert [(van, f"{time:%d %T}", lon, lat) for van, time, lon, lat in loaded.pings] == [
        ("1", "04 00:00:00", 8, 50),
        ("1", "04 00:00:30", 8.5, 50),
        ("2", "04 00:00:30", 9, 48),
    ]
    assert "Left out vans.xlsx, sheet Sheet:" in loaded.summary


@pytest.mark.parametrize(
    ("name", "content", "reasons"),
    [
        ("7.gpx", GPX.replace("<trk>", '<wpt lon="1" lat="2"/><trk>'), ["waypoint"]),
        ("7.gpx", GPX.replace("</trkseg>", '<trkpt lon="1" lat="2"/></trkseg>'), ["time is empty"]),
        (
            "7.kml",
            KML_TRACK.replace(
                "</kml>", "<Placemark><gx:Track><when/></gx:Track></Placemark></kml>"
            ),
            ["as many"],
        ),
        ("7.json", json.dumps([{"deviceId": 7}, *JSONS["records"]]), ["lon is empty"]),
        ("7.json", json.dumps([*JSONS["records"], {"lon": float("nan")}]), ["lon is empty"]),
        ("7.json", json.dumps([{"startTime": "", "visit": {}}, *JSONS["iphone"]]), ["visit"]),
        (
            "7.nmea",
            FILES["receiver.log"]
            + nmea("GPRMC,090031,V,,,,,,,060180,,,N")
            + "$GPRMC,090032,A,52\n"
            + nmea("GPRMC,090033,A,5230.000,N,00445.000,W,1,90,040326,,,A").replace("52", "53"),
            ["no fix", "damaged", "damaged"],
        ),
    ],
)
def test_what_is_no_fix_is_counted(tmp_path, name, content, reasons):
    loaded = read(tmp_path, content, name)
    assert loaded.pings == CLEAN
    assert all(
        part in reason for part, reason in zip(reasons, loaded.skipped.values(), strict=True)
    )


def test_an_nmea_date_carries_over_midnight_both_ways(tmp_path):
    fixes = (
        f"GPGLL,5215.0,N,00430.0,E,{clock},A" for clock in ("235959", "000001", "235958", "000002")
    )
    first, second, *rest = fixes
    content = nmea(first, second, "GPZDA,120000,04,03,2026,00,00", *rest)
    assert [ping.time.day for ping in read(tmp_path, content, "7.nmea").pings] == [3, 4, 4, 5]


def test_tracks_are_never_joined_into_one_vehicle(tmp_path):
    named = GPX.replace("<trk>", "<trk><name>Ride</name>")
    save(tmp_path / "ann" / "day.gpx", named)
    save(tmp_path / "bob" / "day.gpx", named)
    save(tmp_path / "two.gpx", GPX.replace(TRACK, TRACK * 2))
    vehicles = ("ann/day.gpx Ride", "bob/day.gpx Ride", "two.gpx", "two.gpx #2")
    assert load(tmp_path).pings == [ping for name in vehicles for ping in clean_as(name)]
    assert load(tmp_path, VEHICLE="none").pings == clean_as(tmp_path.name) * 4


def test_the_arrays_of_json_can_be_the_vehicles(tmp_path):
    content = json.dumps({"ann": FIXES, "bob": FIXES})
    with pytest.raises(Unclear, match=r"\(array\).*VEHICLE="):
        read(tmp_path, content, "vans.json")
    pings = read(tmp_path, content, "vans.json", VEHICLE="(array)").pings
    assert pings == clean_as("ann 1") + clean_as("bob 1")


def test_a_folder_gives_all_its_files_and_names_the_others(tmp_path):
    files = {
        "a.csv": "time,lon,lat\n" + each("{time},{lon},{lat}\n"),
        "more/b.csv": "lat;lon;time\n" + each("{lat};{lon};{time}\n"),
        "depots.csv": "name,lon,lat\nNorth,4,52\n",
        "README.txt": "By A. Long, 2026\n",
        "photo.jpg": b"\xff\xd8\xff\xe0",
    }
    for name, content in files.items():
        save(tmp_path / "folder" / name, content)
    (tmp_path / "folder" / "loop").symlink_to(tmp_path / "folder")
    for path in (tmp_path / "folder", save(tmp_path / "all.zip", zipped(files))):
        loaded = load(path, VEHICLE="file")
        assert loaded.pings == clean_as("a.csv") + clean_as("more/b.csv")
        assert loaded.summary.count("Left out") == 3


def test_an_unclear_file_stops_its_whole_folder(tmp_path):
    save(tmp_path / "a.csv", CSV)
    save(tmp_path / "b.csv", CSV.replace(b"+01:00", b""))
    with pytest.raises(Unclear, match="b.csv: .*ZONE="):
        load(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("flight.igc", "AXXX", "IGC.*gpsbabel -i igc"),
        ("ships.txt", "!AIVDM,1,1,,A,1,0*00\n", "raw AIS.*CSV"),
        ("pings.7z", "7z", "archive.*zip"),
        ("pings.bin", b"\1\2\3", "not one that is read.*CSV"),
        ("pings.csv", zipped({"a": "b"}), "packed"),
        ("pings.csv.gz", CSV, "cannot be unpacked"),
        ("pings.csv.gz", gzip.compress(b""), "empty"),
        ("pings.xlsx", zipped({"a": "b"}), "workbook cannot be read"),
        ("line.kml", "<kml><Placemark><LineString/></Placemark></kml>", "no track with times"),
        ("month.json", '{"timelineObjects": []}', "Semantic Location History.*Records.json"),
        ("other.json", '{"a": [1]}', "no objects with a time and a position"),
        ("7.nmea", nmea("GPGLL,5215.0,N,00430.0,E,090000,A"), "gives its date"),
        (
            "line.geojson",
            json.dumps({"type": "LineString", "coordinates": [[1, 2], [3, 4]]}),
            "Line String, and no points",
        ),
    ],
)
def test_what_is_refused_is_named(tmp_path, name, content, cause):
    with pytest.raises(Unclear, match=f"{name.removesuffix('.gz')}.*{cause}"):
        read(tmp_path, content, name)


BLANKS = CSV + (b" " * 999 + b"\n") * 600


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv.gz", gzip.compress(BLANKS * 2)),
        ("a.zip", zipped({"a.csv": BLANKS, "b.csv": BLANKS})),
        ("nested.zip", zipped({f"{n}.csv.gz": gzip.compress(BLANKS) for n in "ab"})),
        ("many.zip", zipped({"a.csv": CSV} | {f".{n}": "" for n in range(300)})),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_archive_is_unpacked_only_up_to_the_limit(tmp_path, name, content):
    with pytest.raises(Unclear, match=f"{name} unpacks to more than 1 MB.*MAX_UNPACKED="):
        read(tmp_path, content, name, MAX_UNPACKED="1")
    assert read(tmp_path, content, name, MAX_UNPACKED="2").pings[:2] == CLEAN


@pytest.mark.parametrize("name", ["bomb.zip", "bomb.xlsx"])
def test_a_zip_that_states_too_much_is_refused_unopened(tmp_path, name):
    content = bytearray(zipped({"a.csv": CSV}))
    # The unpacked size, in the zip's directory
    struct.pack_into("<I", content, content.index(b"PK\1\2") + 24, 2 * 10**9)
    with pytest.raises(Unclear, match="more than 100 MB"):
        read(tmp_path, bytes(content), name)


def test_an_archive_writes_nothing_outside_its_folder(tmp_path):
    outside = tmp_path / "outside.csv"
    for name, content in {
        "a.zip": zipped({f"../../..{outside}": CSV}),
        "a.tgz": tarred(str(outside), CSV),
    }.items():
        assert read(tmp_path, content, name).pings == CLEAN
    assert not outside.exists()


def test_archives_are_not_nested_without_end(tmp_path):
    content = reduce(lambda inner, _: gzip.compress(inner), range(6), CSV)
    with pytest.raises(Unclear, match="inside 4 other archives"):
        read(tmp_path, content, "a.csv" + ".gz" * 6)
