"""A call of each function that would run for long, to be interrupted."""

from tests.support.server import Db

ENDLESS = {
    "subtraj_cluster": """
        SELECT count(*) FROM subtraj_cluster(
            ARRAY(SELECT geom FROM many), 20, 4, options => '{"effort": "thorough"}')""",
    "subtraj_cluster_series": """
        SELECT subtraj_cluster_series(
            ARRAY(SELECT ARRAY(SELECT sin(i * axis / 97.0) FROM generate_series(1, 20) axis) FROM generate_series(1, 4000) i),
            1, 4, options => '{"effort": "thorough"}')""",
    "frechet_within": "SELECT frechet_within(a, b, 50) FROM tangle",
    "frechet_distance": "SELECT frechet_distance(a, b) FROM tangle",
    "subtraj_match": "SELECT subtraj_match(ARRAY[a], b, 50) FROM tangle",
    "subtraj_gaps": "SELECT subtraj_gaps(ARRAY[a], b, 50) FROM tangle",
    "subtraj_witnesses": """SELECT subtraj_witnesses(ARRAY(SELECT geom FROM many), 20, 4, options => '{"effort": "thorough"}')""",
    "subtraj_routes": """SELECT subtraj_routes(ARRAY(SELECT geom FROM many), 20, options => '{"effort": "thorough"}')""",
    "subtraj_suggest_delta": "SELECT subtraj_suggest_delta(ARRAY[a, b, b]) FROM tangle",
    "frechet_overlap": "SELECT frechet_overlap(a, b, 50) FROM tangle",
    "frechet_matching": "SELECT frechet_matching(a, b) FROM tangle",
    "subtraj_detours": "SELECT subtraj_detours(ARRAY[a], b, 50) FROM tangle",
    "subtraj_along": "SELECT subtraj_along(a, b, 50, 1000) FROM tangle",
    "subtraj_shape": "SELECT subtraj_shape(a, ARRAY[b], 50) FROM tangle",
    "subtraj_drives": "SELECT subtraj_drives(ARRAY[ST_LineSubstring(b, 0, 0.004)], ST_LineSubstring(b, 0, 0.002), 20) FROM tangle",
    "subtraj_deviations": "SELECT subtraj_deviations(ARRAY[ST_LineSubstring(b, 0, 0.004)], ST_LineSubstring(b, 0, 0.002), 20) FROM tangle",
    "subtraj_network": """
        SELECT subtraj_network(
            ARRAY(SELECT geom FROM many, generate_series(1, 10)), 20, options => '{"effort": "thorough"}')""",
    "subtraj_traverse": "SELECT subtraj_traverse(ARRAY[a], b, 50) FROM tangle",
    "subtraj_radius": "SELECT subtraj_radius(ARRAY[a], ARRAY[b]) FROM tangle",
} | {
    method: f"""
        SELECT count(*) FROM subtraj_cluster(
            ARRAY(SELECT geom FROM many), 200, 2, options => '{{"method": "{method}"}}')"""
    for method in ("greedy", "segments", "breakpoints", "continuous")
}


def create_workloads(db: Db) -> None:
    """The lines of `tangle` offer very many ways to match, all of which fail late."""
    db.run("""
        CREATE TABLE many AS SELECT * FROM road_trips(1, 1500, 12);
        CREATE TABLE tangle AS
        SELECT ST_MakeLine('{POINT(0 25):POINT(60 0)}' || a || '{POINT(-60 0):POINT(0 25)}') AS a, b
        FROM (
            SELECT array_agg(ST_Point(i % 2, 0)) FILTER (WHERE i < 290000) AS a,
                ST_MakeLine(ST_Point(40 * cosd(90 * i), 55 * (i % 2))) AS b
            FROM generate_series(0, 300000) i) points""")
