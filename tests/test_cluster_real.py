"""Limits on real tracks do at least as well as in release 0.1.0."""

import pytest

from tests.support.data import load_pings, load_tracks


def covered(db, table, delta, ell, limit):
    """The number of centers, and the share of the length that they cover."""
    return db.one(f"""
        WITH centers AS MATERIALIZED (
            SELECT DISTINCT ON (cluster_id) center
            FROM subtraj_cluster(ARRAY(SELECT geom FROM {table} ORDER BY id), {delta}, {ell}, {limit}))
        SELECT (SELECT count(*) FROM centers),
            1 - sum(ST_Length(subtrajectory)) / (SELECT sum(ST_Length(geom)) FROM {table})
        FROM {table}, subtraj_gaps(ARRAY(TABLE centers), geom, {delta})""")


@pytest.mark.parametrize(("coverage", "most"), [(0.5, 346), (0.99, 2198)])
def test_a_share_of_trips_that_have_little_in_common_takes_few_centers(db, shared, coverage, most):
    load_pings(db, shared)
    centers, share = covered(db, "austin_trips", 60, 12, f"coverage => {coverage}")
    assert centers <= most
    assert share >= coverage - 1e-6


def test_twenty_centers_cover_most_of_a_dense_city(db, shared):
    load_tracks(db, shared, "chicago")
    centers, share = covered(db, "chicago", 100, 4, "max_centers => 20")
    assert centers == 20
    assert share >= 0.838
