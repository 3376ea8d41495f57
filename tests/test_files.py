"""A user's table of pings, in the forms in which people save it."""

from datetime import UTC, datetime, timedelta

import pytest

from demo.table import SAMPLE_ROWS, Unclear
from tests.support.files import CLEAN, HEADER, ROWS, clean_as, read

TIMES = ("2026-03-04T09:00:00Z", "2026-03-04T09:00:30Z")


def with_times(first, second, name="time"):
    return f"vehicle,{name},lon,lat\n7,{first},4.5,52.25\n7,{second},-4.75,52.5\n"


def with_positions(names, first, second):
    return f"vehicle,time,{names}\n7,{TIMES[0]},{first}\n7,{TIMES[1]},{second}\n"


LOCAL = with_times("04/03/2026 10:00", "04/03/2026 10:00:30")
PAIRS = ('"52.25,4.5"', '"52.5,-4.75"')


@pytest.mark.parametrize(
    "content",
    [
        HEADER + ROWS,
        (HEADER + ROWS).replace(",", ";").replace(".", ","),
        (HEADER + ROWS).replace(",", "\t").encode("utf-16"),
        (HEADER + ROWS).encode("utf-16-le"),
        (HEADER + ROWS).replace(",", " | ").replace("\n", "\r"),
        (HEADER + ROWS).replace(",", "\0,") + "\x1a",
        f"\ufeffExport, all vans\r\n\r\n{HEADER}\n{ROWS},,,\n\n",
        "Speed,Latitude (deg),LNG,Vehicle ID,Timestamp,id\n3,52.25 N,4.5 E,7,1772614800,1\n3,52.5,4.75W,7,1772614830,2",
        with_times(1772614800000, 1772614830000),
        with_times(1772614800 * 10**6, 1772614830 * 10**9),
        with_times("20260304T090000Z", '"Mar 4, 2026 9:00:30 AM UTC"'),
        with_times("Wed Mar 4 09:00:00 UTC 2026", "2026-03-04T10:00:30+01:00[Europe/Paris]"),
        with_times("202603040900", "20260304_090030", "time_utc"),
        with_times("2026-03-04 09:00", "2026-03-04 09:00:30", "Time (UTC)"),
        with_times("2026-03-04 14:30", "2026-03-04 14:30:30", "Time (GMT+05:30)"),
        with_times("2026-03-04 04:00", "2026-03-04 04:00:30", "time [America/New_York]"),
        "Time zone: UTC-1\n" + with_times("2026-03-04 08:00", "2026-03-04 08:00:30"),
        with_times(*TIMES, "created_at"),
        "van,date,time,x,y\n7,2026-03-04,09:00:00Z,4.5,52.25\n7,2026-03-04 00:00:00,09:00:30Z,-4.75,52.5",
        with_positions("LATITUDE,N/S,LONGITUDE,E/W", "52.25,N,4.5,E", "52.5,N,4.75,W"),
        with_positions("a,b,lat,lon", "North,East,52.25,4.5", "North,West,52.5,4.75"),
        with_positions("lon,side,lat", "4.5,E,52.25", "4.75,W,52.5"),
        with_times("2026-03-04 9:00,PM", "2026-03-04 9:00:30,PM", "Time (UTC+12),AM/PM"),
        with_positions("lat,lon,direction", "52.25,4.5,S", "52.5,-4.75,S"),
        with_positions("lat,Lon (°W)", "52.25,-4.5", "52.5,4.75"),
        with_positions("lat,lon", "52°15'00\"N,4° 30' E", "N52°30',355.25"),
        with_positions("latitudeE7,longitudeE7", "522500000,45000000", "525000000,-47500000"),
        with_positions("LatLng", *PAIRS),
        with_positions("position", "52.25N 4.5E", "52.5N 4.75W"),
        with_positions("wkt", "POINT(4.5 52.25)", "SRID=4326;POINT Z (-4.75 52.5 3)"),
        with_positions(
            "geom",
            "0101000020E610000000000000000012400000000000204A40",
            "010100000000000000000013C00000000000404A40",
        ),
        f"Timestamp,UTC,Callsign,Position\n1772614800,{TIMES[0]},,{PAIRS[0]}\n1772614830,{TIMES[1]},7,{PAIRS[1]}",
    ],
)
@pytest.mark.parametrize("given", [{}, {"ZONE": "Asia/Tokyo"}])
def test_another_form_gives_the_clean_files_pings(tmp_path, content, given):
    loaded = read(tmp_path, content, **given)
    assert (loaded.pings, loaded.skipped) == (CLEAN, {})


@pytest.mark.parametrize(
    ("content", "given"),
    [
        (
            LOCAL.replace(HEADER, "Wagen,Zeit,L\u00e4nge,Breite\n").encode("latin-1"),
            {"VEHICLE": "wagen", "TIME": "Zeit", "LON": "L\u00e4nge", "LAT": "Breite"},
        ),
        (LOCAL.replace("time", "Tag,Zeit").replace("2026 ", "2026,"), {"TIME": "Tag+Zeit"}),
        (LOCAL.replace("2026", "26"), {}),
        (with_times("260304,100000", "260304,100030", "date,time"), {"DATES": "YMD"}),
        (with_times("2026-03-04 10:00 CET", "2026-03-04 11:00:30 CEST"), {}),
        (with_times("2026-03-04 10:00", "2026-03-04 10:00:30", "Time (CET)"), {}),
        (with_positions("Ort", *PAIRS), {"POSITION": "Ort", "AXES": "LATLON"}),
        (ROWS.replace(",", ";"), {"HEADER": "vehicle,time,lon,lat"}),
    ],
)
def test_variables_settle_what_the_file_does_not(tmp_path, content, given):
    defaults = {"ZONE": "Europe/Berlin", "DATES": "DMY"}
    assert read(tmp_path, content, **defaults | given).pings == CLEAN


def test_santiago_stays_in_chile(tmp_path):
    content = with_positions("lat,lat_dir,lon,lon_dir", "33.45,S,70.66,W", "33.45,,70.66,W")
    loaded = read(tmp_path, content)
    assert [ping[2:] for ping in loaded.pings] == [(-70.66, -33.45)]
    assert list(loaded.skipped) == [3]


def test_a_zone_in_a_row_of_units_counts(tmp_path):
    content = with_times("2026-03-04 09:00", "2026-03-04 09:00:30").replace("\n", "\n,UTC,°,°\n", 1)
    loaded = read(tmp_path, content, ZONE="Asia/Tokyo")
    assert (loaded.pings, list(loaded.skipped)) == (CLEAN, [2])


@pytest.mark.parametrize("given", [{}, {"TIME": "timestamp"}])
def test_movebank_is_in_utc_and_marks_its_outliers(tmp_path, given):
    content = (
        "event-id,visible,timestamp,location-long,location-lat,tag-local-identifier,individual-local-identifier\n"
        "1,true,2026-03-04 09:00:00.000,4.5,52.25,T1,7\n2,false,2026-03-04 09:00:10.000,9,9,T1,7\n"
        "3,true,2026-03-04 09:00:30.000,-4.75,52.5,T1,7\n"
    )
    loaded = read(tmp_path, content, ZONE="Asia/Tokyo", **given)
    assert (loaded.pings, loaded.skipped) == (CLEAN, {3: "the column visible says false"})


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("7,,4,52", "time is empty"),
        ("7,n/a,4,52", "time holds no date"),
        ("7,2026-02-30T10:01Z,4,52", "time holds no date"),
        ("7,0001-01-01T00:00:00Z,4,52", "time holds no date"),
        ("7,1.77E+09,4,52", "time holds no date"),
        ("7,2026-03-04T10:01Z,NaN,52", "no longitude"),
        ("7,2026-03-04T10:01Z,4_5,52", "no longitude"),
        ("7,2026-03-04T10:01Z,4 N,52", "no longitude"),
        ("7,2026-03-04T10:01Z,4,-52 N", "no latitude"),
        ("7,2026-03-04T10:01Z,4,91", "no latitude"),
        ("7,2026-03-04T10:01Z,0,0", "(0, 0)"),
        (",2026-03-04T10:01Z,4,52", "vehicle is empty"),
        ("7,2026-03-04T10:01Z,4,5,52,25", "more cells"),
        ("7,2026-03-04T10:01Z,52", "fewer cells"),
        (HEADER.strip(), "repeats the header"),
    ],
)
def test_a_bad_row_is_skipped_by_number_and_reason(tmp_path, row, reason):
    loaded = read(tmp_path, f"{HEADER}{ROWS * 3}\n{row}\n{ROWS * 3}")
    assert loaded.pings == CLEAN * 6
    assert list(loaded.skipped) == [9]
    assert reason in loaded.skipped[9] and reason in loaded.summary


def test_a_word_among_times_of_day_costs_only_its_row(tmp_path):
    clocks = ("09:00:00Z", "n/a", "09:01:00Z")
    content = "van,date,time,lon,lat\n" + "".join(f"7,2026-03-04,{each},4,52\n" for each in clocks)
    assert list(read(tmp_path, content).skipped) == [3]


@pytest.mark.parametrize(
    "notes",
    [
        ("x", '12" box', "x", "x"),
        ("x", '"open', "x", "x"),
        ('"open', "x", 'closed"', "x"),
        ("x", "x", "x", '"open'),
        ('"two\nlines, and ""quotes"""', "x", '"a\n\nb"', "x"),
    ],
)
@pytest.mark.parametrize("form", ["{row},{note}", "{note},{row}"])
def test_no_quote_swallows_a_row(tmp_path, notes, form):
    rows = [HEADER.strip(), *(ROWS * 2).splitlines()]
    lines = (form.format(row=r, note=n) for r, n in zip(rows, ("note", *notes), strict=True))
    loaded = read(tmp_path, "\n".join(lines))
    assert (loaded.pings, loaded.skipped) == (CLEAN * 2, {})


def drive(name, value, vehicles=1, count=24):
    """Vehicles far apart, with `value(step, vehicle)` in the column `name`."""
    return f"{name},time,lon,lat\n" + "".join(
        f"{value(step, vehicle)},{1772614800 + 30 * step},{vehicle + 4 + step / 300},52\n"
        for step in range(count)
        for vehicle in range(vehicles)
    )


@pytest.mark.parametrize(
    "content",
    [
        drive("id", lambda step, _: 9000 + step),
        drive("id", lambda step, _: step, vehicles=3),
        drive("name", lambda *_: "Our fleet", vehicles=3),
        drive("name", lambda step, _: f"Point {step}"),
        drive("track", lambda step, _: 14 + step // 2),
        drive("track", lambda step, _: 14 + step // 10),
        drive("track", lambda step, vehicle: 14 + (step + vehicle) % 4, vehicles=3),
    ],
)
def test_a_row_number_or_a_heading_is_no_vehicle(tmp_path, content):
    with pytest.raises(Unclear, match="does not tell tracks apart.*VEHICLE=none"):
        read(tmp_path, content)
    assert {ping.vehicle for ping in read(tmp_path, content, VEHICLE="none").pings} == {"pings"}


@pytest.mark.parametrize("name", ["id", "track", "hex"])
@pytest.mark.parametrize("order", [list, sorted])
def test_a_doubtful_name_counts_if_it_separates_tracks(tmp_path, name, order):
    header, *rows = drive(name, lambda _, vehicle: vehicle, vehicles=3).splitlines()
    loaded = read(tmp_path, "\n".join([header, *order(rows)]))
    assert {ping.vehicle for ping in loaded.pings} == {"0", "1", "2"}


def test_a_name_is_one_vehicle_in_any_encoding(tmp_path):
    first, second = (row[1:] for row in ROWS.splitlines(keepends=True))
    content = f"{HEADER}Zoe\u0308{first}".encode() + f"Zo\u00eb{second}".encode("cp1252")
    assert read(tmp_path, content).pings == clean_as("Zo\u00eb")


def test_a_late_date_settles_the_order_of_the_early_ones(tmp_path):
    rows = "7,04/03/2026 09:00Z,4.5,52.25\n" * (SAMPLE_ROWS + 1) + "7,13/03/2026 09:00Z,4.5,52.25"
    pings = read(tmp_path, HEADER + rows).pings
    assert (pings[0], pings[-1].time - pings[0].time) == (CLEAN[0], timedelta(days=9))


def test_a_date_with_an_hour_is_no_unix_time(tmp_path):
    pings = read(tmp_path, with_times(2026030409, 2026030415), ZONE="UTC").pings
    assert pings[1].time == datetime(2026, 3, 4, 15, tzinfo=UTC)


@pytest.mark.parametrize(
    ("content", "given", "cause"),
    [
        (LOCAL, {}, "04/03/2026 10:00 may have the day or the month first.*DATES="),
        (LOCAL, {"DATES": "MDY"}, "has no time zone.*ZONE="),
        (LOCAL, {"DATES": "MDY", "ZONE": "Mars"}, "ZONE=Mars"),
        (LOCAL.replace("2026", "26"), {}, "year first or last.*DATES="),
        (with_times("13/03/2026 10:00Z", "03/14/2026 10:00Z"), {}, "dates differ.*DATES="),
        (with_times("2026-03-04 10:00 IST", ""), {"ZONE": "UTC"}, "IST.*ZONE="),
        (with_times("2026-03-04 10:00", "", "Time (EST)"), {"ZONE": "UTC"}, "says EST.*ZONE="),
        (with_times("10:00", "10:01"), {}, "times of day.*TIME="),
        (with_times(46085.5, 46085.6), {}, "46085.5.*TIME="),
        (with_times(260304090000, 260304090030), {}, "260304090000.*TIME="),
        (HEADER + ROWS.replace("52.25", "").replace("52.5", ""), {}, "column lat is empty.*LAT="),
        (HEADER + ROWS.replace(",52.", ",152."), {}, "152.25.*no latitude"),
        (with_positions("x (m),y (m)", "1,2", "3,4"), {}, "not in degrees"),
        (with_positions("lon,a,lat,b", "4,O,5,S", "4,O,6,S"), {}, "'4O'.*no longitude"),
        (with_positions("position", *PAIRS), {}, "longitude first.*AXES="),
        (HEADER + ROWS.replace(".", ","), {}, "decimal comma"),
        ("who,time,lon,lat\n" + ROWS, {}, "no column for the vehicle.*VEHICLE=none"),
        ("bus,time,lon,lat,van\n" + ROWS, {}, "bus and van.*VEHICLE="),
        ("bus,time,lon,lat,lat\n" + ROWS, {}, "could each be the lat"),
        (HEADER + ROWS, {"TIME": "when"}, "no column when.*TIME="),
        (f"{HEADER}{ROWS}vehicle,time,lat,lon\n{ROWS}", {}, "row 4 is another header"),
        (ROWS, {}, "HEADER="),
        (HEADER, {}, "no rows"),
        ("", {}, "empty"),
        (HEADER + ROWS, {"MAX_SPEED": "fast"}, "MAX_SPEED must be"),
    ],
)
def test_what_is_unclear_is_named_with_its_variable(tmp_path, content, given, cause):
    with pytest.raises(Unclear, match=cause):
        read(tmp_path, content, **given)
