"""Assertions that several test files share."""


def assert_job_is_true(db, job, source, delta, cast="geometry", is_full=True):
    """The members are just what subtraj_match finds, the gaps the rest, and the counts add up."""
    centers = f"(SELECT array_agg(geom::{cast} ORDER BY cluster_id) FROM {job}_centers)"
    ids = f"(SELECT array_agg(cluster_id ORDER BY cluster_id) FROM {job}_centers)"
    assert db.rows(f"""
        SELECT trajectory_id, cluster_id, start_position, end_position FROM {job}_members
        ORDER BY 1, 2, 3""") == db.rows(f"""
        SELECT id, {ids}[cluster_id], start_position, end_position
        FROM {source}, subtraj_match({centers}, geom::{cast}, {delta}) ORDER BY 1, 2, 3""")
    gaps = db.rows(f"""
        SELECT id, start_position, end_position
        FROM {source}, subtraj_gaps({centers}, geom::{cast}, {delta}) ORDER BY 1, 2""")
    assert gaps == db.rows(
        f"SELECT trajectory_id, start_position, end_position FROM {job}_gaps ORDER BY 1, 2"
    )
    assert not (is_full and gaps)
    assert db.one(f"""
        SELECT bool_and(frechet_within(c.geom::{cast}, p.geom::{cast}, {delta}) IS TRUE)
        FROM {job}_centers c JOIN {job}_pieces p USING (cluster_id)""")
    assert db.rows(
        f"SELECT cluster_id, trajectories, passes FROM {job}_centers ORDER BY 1"
    ) == db.rows(f"""
        SELECT cluster_id, count(DISTINCT trajectory_id), count(*) FROM {job}_members
        GROUP BY 1 ORDER BY 1""")
    assert not db.rows(f"""
        SELECT cluster_id FROM {job}_centers JOIN (
            SELECT cluster_id, percentile_cont(0.5) WITHIN GROUP (ORDER BY end_time - start_time) AS median
            FROM {job}_members GROUP BY 1) members USING (cluster_id)
        WHERE (median IS NULL) <> (median_travel_time IS NULL)
            OR abs(extract(epoch FROM median - median_travel_time)) > 1e-6""")
    accounted, total = db.one(f"""
        SELECT (SELECT sum(added_length) FROM {job}_centers)
            + (SELECT coalesce(sum(length), 0) FROM {job}_gaps), sum(ST_Length(geom::{cast}))
        FROM {source}""")
    assert abs(accounted - total) <= 1e-6 * total


def results(db, job):
    """Every row of a job's result tables."""
    tables = ("centers", "members", "gaps", "flows")
    return [db.rows(f"SELECT * FROM {job}_{table} ORDER BY 1") for table in tables]


def assert_rows_keep_the_promises(db, call, source, delta, ell):
    """`call` is a full clustering of the column geom of `source`, whose ids run from 1."""
    db.run(f"DROP TABLE IF EXISTS cover; CREATE TABLE cover AS SELECT * FROM {call}")
    assert db.one(f"""
        SELECT bool_and(ST_NPoints(center::geometry) <= {ell} AND ST_IsValid(center::geometry)
            AND GeometryType(center::geometry) = '{"POINT" if ell == 1 else "LINESTRING"}'
            AND frechet_within(center, subtrajectory, {delta}))
        FROM cover WHERE NOT reversed""")
    assert db.one(f"""
        SELECT bool_and(covered @> numrange(1, ST_NPoints(geom::geometry), '[]') IS TRUE)
        FROM {source} LEFT JOIN (
            SELECT trajectory AS id, range_agg(numrange(
                start_position::text::numeric, end_position::text::numeric, '[]')) AS covered
            FROM cover GROUP BY 1) spans USING (id)""")
