"""Compares what a job of any kind has stored with what the single calls give for its settings."""

import json
from types import SimpleNamespace

from psycopg import sql
from pytest import approx

EXTENT = "start_fraction, end_fraction, start_position, end_position"
TRIP_OPTIONS = ("stop_radius", "stop_duration", "min_length", "min_duration")
DRIVE_OPTIONS = ("min_share",)


def settings_of(db, job):
    """Its row of subtraj_jobs."""
    return SimpleNamespace(**db.one("SELECT to_json(j) FROM subtraj_jobs j WHERE job = %s", job))


def lines_of(settings, source):
    return f"(SELECT {settings.id_column} AS id, {settings.geom_column} AS line FROM {source}) trip"


def assert_same_rows(db, stored, computed):
    difference = db.rows(f"""
        WITH have AS MATERIALIZED ({stored}), want AS MATERIALIZED ({computed})
        SELECT 'only stored', left(s::text, 120) FROM (TABLE have EXCEPT ALL TABLE want) s
        UNION ALL
        SELECT 'only computed', left(c::text, 120) FROM (TABLE want EXCEPT ALL TABLE have) c""")
    assert not difference, "\n".join([stored, *map(": ".join, difference[:20])])


def assert_equals_fresh_computation(db, job, source=None):
    """`source` stands in for the job's own, for example to leave out its bad rows."""
    settings = settings_of(db, job)
    source = source or settings.source
    if settings.kind == "trips":
        assert_trips_are_fresh(db, settings, source)
        return
    lines = lines_of(settings, source)
    if settings.kind == "drives":
        assert_drives_are_fresh(db, settings, lines)
        return
    assert_passes_are_fresh(db, settings, lines)
    assert_sums_are_fresh(db, settings, lines)
    assert_limits_hold(db, settings)


def assert_trips_are_fresh(db, settings, source):
    """The source must have points, and times with a zone."""
    options = {key: value for key, value in settings.options.items() if key in TRIP_OPTIONS}
    arguments = ", ".join(
        sql.quote(value) for value in (settings.max_gap, settings.max_speed, json.dumps(options))
    )
    tracks = f"""(
        SELECT vehicle, ST_SetSRID(ST_MakeLine(
            ST_MakePointM(ST_X(spot), ST_Y(spot), date_part('epoch', time)) ORDER BY time), min(ST_SRID(spot))) AS track
        FROM (SELECT {settings.vehicle_column} AS vehicle, {settings.time_column} AS time,
            {settings.geom_column} AS spot FROM {source}) ping
        WHERE spot IS NOT NULL GROUP BY vehicle) vans"""
    for table, measure in (("trips", ""), ("stops", ", fixes")):
        columns = f"vehicle, start_time, end_time, geom::bytea{measure}"
        assert_same_rows(
            db,
            f"SELECT {columns} FROM {settings.job}_{table}",
            f"SELECT {columns} FROM {tracks}, subtraj_{table}(track, {arguments})",
        )


def assert_drives_are_fresh(db, settings, lines):
    """The routes must be as they were at the last rebuild, since stored drives do not follow them."""
    job, order = settings.job, f"FROM {settings.routes} ORDER BY {settings.route_id_column}"
    options = {key: value for key, value in settings.options.items() if key in DRIVE_OPTIONS}
    arguments = f"""ARRAY(SELECT {settings.route_geom_column} {order}), line,
        {sql.quote(settings.tolerance)}, {sql.quote(json.dumps(options))}"""
    route_id = f"(ARRAY(SELECT {settings.route_id_column} {order}))[route]"
    columns = "start_position, end_position, start_time, end_time, share"
    assert_same_rows(
        db,
        f"SELECT trajectory_id, route_id, {columns} FROM {job}_drives",
        f"SELECT id, {route_id}, {columns} FROM {lines}, subtraj_drives({arguments})",
    )
    assert_same_rows(
        db,
        f"""SELECT trajectory_id, v.route_id, v.start_time, fixes, distance
        FROM {job}_deviations v LEFT JOIN {job}_drives USING (drive_id)""",
        f"SELECT id, {route_id}, start_time, fixes, distance FROM {lines}, subtraj_deviations({arguments})",
    )
    assert not db.rows(f"""
        SELECT drive_id FROM {job}_timings
        LEFT JOIN {job}_drives drive USING (drive_id) LEFT JOIN {job}_sections section USING (section_id)
        WHERE (drive.route_id = section.route_id) IS NOT TRUE""")


def assert_passes_are_fresh(db, settings, lines):
    job, directed = settings.job, settings.directed
    centers = f"ARRAY(SELECT geom FROM {job}_centers ORDER BY cluster_id), line, {settings.delta}"
    assert_same_rows(
        db,
        f"SELECT trajectory_id, cluster_id, reversed, {EXTENT} FROM {job}_members",
        f"""SELECT id, (ARRAY(SELECT cluster_id FROM {job}_centers ORDER BY 1))[cluster_id], reversed, {EXTENT}
        FROM {lines}, subtraj_match({centers}, {directed})""",
    )
    # A user may have dropped this view, to change the source's columns.
    if db.one(f"SELECT to_regclass('{job}_pieces')"):
        assert not db.rows(f"""
            SELECT member_id FROM {job}_members m LEFT JOIN {job}_pieces piece USING (member_id)
            WHERE (abs(ST_Length(piece.geom) - m.length) < 1e-3) IS NOT TRUE""")
    rest = f"subtraj_gaps({centers}, {directed})"
    if settings.kind == "routes":
        rest = f"subtraj_detours({centers}, {sql.quote(settings.min_length)}, {directed})"
    assert_same_rows(
        db,
        f"SELECT trajectory_id, {EXTENT} FROM {job}_gaps",
        f"SELECT id, {EXTENT} FROM {lines}, {rest}",
    )


def assert_sums_are_fresh(db, settings, lines):
    """A refresh adds to these figures and takes from them, so an error in one night would stay."""
    job = settings.job
    stored = db.rows(f"""
        SELECT cluster_id, trajectories, passes, covered_length, added_length,
            date_part('epoch', median_travel_time)
        FROM {job}_centers ORDER BY 1""")
    summed = db.rows(f"""
        SELECT cluster_id, count(DISTINCT trajectory_id), count(*), sum(length), sum(added_length),
            percentile_cont(0.5) WITHIN GROUP (ORDER BY date_part('epoch', end_time - start_time))
        FROM {job}_members GROUP BY 1 ORDER BY 1""")
    assert stored == [approx(row, abs=1e-5) for row in summed]
    assert_same_rows(
        db,
        f"SELECT from_cluster, to_cluster, trajectories FROM {job}_flows",
        f"""SELECT a.cluster_id, b.cluster_id, count(DISTINCT trajectory_id)
        FROM {job}_members a JOIN {job}_members b USING (trajectory_id)
        WHERE b.step = a.step + 1 AND a.cluster_id <> b.cluster_id GROUP BY 1, 2""",
    )
    if settings.kind == "cover":
        accounted, total = db.one(f"""
            SELECT (SELECT coalesce(sum(added_length), 0) FROM {job}_centers)
                + (SELECT coalesce(sum(length), 0) FROM {job}_gaps), coalesce(sum(ST_Length(line)), 0)
            FROM {lines}""")
        assert accounted == approx(total)


def assert_limits_hold(db, settings):
    job = settings.job
    centers, support, vertices, length, covered = db.one(f"""
        SELECT count(*), min(trajectories), max(ST_NPoints(geom)), min(length), sum(added_length)
        FROM {job}_centers""")
    most = settings.max_centers or settings.max_routes
    assert most is None or centers <= most
    assert not centers or support >= settings.min_support
    if settings.kind == "routes":
        assert not centers or length >= (settings.min_length or 5 * settings.delta)
        return
    assert not centers or vertices <= settings.ell
    if most is None and settings.min_support == 1:
        left = db.one(f"SELECT coalesce(sum(length), 0) FROM {job}_gaps")
        assert left <= (1 - settings.coverage) * (left + (covered or 0))


def assert_shapes_and_times_are_fresh(db, job):
    """Of a cover or route job. One from an earlier release lacks these where the user has taken their names."""
    settings = settings_of(db, job)

    def time_at(position):
        """NULL where the trip's clock runs backwards."""
        before, after = (
            f"ST_M(ST_PointN(line, {end}({position})::integer))" for end in ("floor", "ceil")
        )
        return f"""CASE WHEN ST_M(ST_StartPoint(line)) < ST_M(ST_EndPoint(line)) OR start_position = end_position
            THEN {before} + ({position} - floor({position})) * ({after} - {before}) END"""

    gaps = db.rows(f"""
        SELECT date_part('epoch', gap.start_time), date_part('epoch', gap.end_time),
            {time_at("start_position")}, {time_at("end_position")}
        FROM {job}_gaps gap LEFT JOIN {lines_of(settings, settings.source)} ON id = trajectory_id""")
    assert [gap[:2] for gap in gaps] == [approx(gap[2:], abs=1e-3) for gap in gaps]
    if settings.kind == "routes":
        assert_same_rows(
            db, f"SELECT cluster_id FROM {job}_shapes", f"SELECT cluster_id FROM {job}_centers"
        )
        assert_same_rows(
            db,
            f"SELECT cluster_id, first_time, last_time FROM {job}_centers",
            f"SELECT cluster_id, min(start_time), max(end_time) FROM {job}_members GROUP BY 1",
        )
