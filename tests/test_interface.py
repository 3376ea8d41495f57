"""All that is promised to users. A line of interface.txt may be added or extended, never removed."""

import json
import re
from pathlib import Path

from tests.support.server import ROOT

OBJECTS = """
    SELECT classid, objid, objsubid, (pg_identify_object(classid, objid, 0)).*
    FROM pg_depend WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'subtraj')"""
PUBLIC = (
    f"SELECT * FROM ({OBJECTS}) o WHERE identity !~ '^(\\w+[.])?\"?_subtraj' AND type <> 'type'"
)
OPTION_PROBES = [
    f"""subtraj_cluster(lines(), 1, 2, options => '{{"?": 1, "method": "{method}"}}')"""
    for method in ("search", "greedy", "segments", "breakpoints", "continuous")
] + [
    """subtraj_cluster(lines(), 1, 2, options => '{"method": 1}')""",
    """subtraj_cluster(lines(), 1, 2, options => '{"effort": 1}')""",
    """subtraj_cluster_series(NULL, 1, 2, options => '{"?": 1}')""",
    """subtraj_match(lines(), NULL, 1, options => '{"?": 1}')""",
    """subtraj_trips(NULL, options => '{"?": 1}')""",
    """subtraj_witnesses(lines(), 1, 2, options => '{"?": 1}')""",
    """subtraj_stops(NULL, options => '{"?": 1}')""",
    """subtraj_routes(lines(), options => '{"?": 1}')""",
    """subtraj_shape((lines())[1], lines(), 1, options => '{"?": 1}')""",
    """subtraj_drives(lines(), NULL, options => '{"?": 1}')""",
    """subtraj_network(lines(), options => '{"?": 1}')""",
    """subtraj_traverse(lines(), NULL, 1, options => '{"?": 1}')""",
    """subtraj_create_drive_job('x', 'trips', 'trips', options => '{"?": 1}')""",
    """subtraj_create_job('x', 'trips', 40, 4, options => '{"?": 1}')""",
    """subtraj_create_route_job('x', 'trips', options => '{"?": 1}')""",
    """subtraj_create_trip_job('x', 'pings', 'van', 'time', options => '{"?": 1}')""",
]


def interface(db):
    db.run("""
        CREATE TABLE pings (van integer, time timestamptz, geom geography);
        SELECT subtraj_create_job('job', 'trips', 40, 4), subtraj_create_trip_job('trip_job', 'pings', 'van', 'time'),
            subtraj_create_route_job('route_job', 'trips'), subtraj_create_drive_job('drive_job', 'trips', 'trips')""")
    lines = db.rows(f"""
        SELECT format('%s(%s) RETURNS %s [%s%s]', proname, pg_get_function_arguments(oid),
            pg_get_function_result(oid), provolatile, proparallel)
        FROM ({PUBLIC}) o JOIN pg_proc ON oid = objid AND type IN ('function', 'procedure')
        UNION ALL
        SELECT format('%s.%s %s', relname, attname, format_type(atttypid, atttypmod))
        FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
        WHERE relkind IN ('r', 'v') AND (relname ~ '^(trip_|route_|drive_)?job_' OR c.oid IN (SELECT objid FROM ({PUBLIC}) o))
        UNION ALL
        SELECT concat_ws(' ', name, vartype, unit, context, min_val, max_val)
        FROM pg_settings WHERE name ~ '^subtraj'""")
    options = [
        re.search(r'(for .*|"\w+" must .*) (Remove|Correct)', db.error(f"SELECT {probe}")[1])[1]
        for probe in OPTION_PROBES
    ]
    return [line for (line,) in lines] + [
        f"options {line.removesuffix(', not 1')}" for line in options
    ]


def test_the_interface_is_the_promised_one(db):
    promised = Path(__file__).with_name("interface.txt").read_text().splitlines()
    found = interface(db)
    assert sorted(found) == sorted(promised)


def test_every_public_object_has_a_comment(db):
    described = db.rows(
        f"SELECT identity, obj_description(objid, classid::regclass::name) FROM ({PUBLIC}) o"
    )
    assert described and [name for name, comment in described if not comment] == []


def test_the_digest_that_jobs_store_never_changes(db):
    line = "'SRID=4326;LINESTRING M(5 52 0,5.1 52.5 60)'"
    assert (
        db.one(f"SELECT _subtraj_digest({line}::geometry), _subtraj_digest({line}::geography)")
        == (5093967607636961811,) * 2
    )


def test_the_versions_agree(db):
    meta = json.loads((ROOT / "META.json").read_text())
    installed = db.one("SELECT extversion FROM pg_extension WHERE extname = 'subtraj'")
    assert meta["version"] == meta["provides"]["subtraj"]["version"] == installed
