"""subtraj_alter_job takes arguments and options alike, and its errors list both."""

import json
import re

import pytest

# For each kind: the call that creates it, and options of a single call that it takes.
KINDS = {
    "cover": (
        "subtraj_create_job('job', 'trips', 40, 4, options => %s)",
        {"effort": "fast", "seed": 7, "method": "search"},
    ),
    "routes": (
        "subtraj_create_route_job('job', 'trips', 40, options => %s)",
        {"round_trips": True, "effort": "fast"},
    ),
    "trips": (
        "subtraj_create_trip_job('job', 'pings', 'van', 'time', options => %s)",
        {"stop_radius": 80, "min_length": 200},
    ),
    "drives": (
        "subtraj_create_drive_job('job', 'trips', 'trips', options => %s)",
        {"min_share": 0.5, "vehicle_column": "id"},
    ),
}


@pytest.fixture(autouse=True)
def pings(db):
    db.run("CREATE TABLE pings (van integer, time timestamptz, geom geometry(Point, 32631))")


def create(db, kind):
    db.run(f"SELECT {KINDS[kind][0]}", "{}")


def alter(db, changes):
    """The job's options afterwards."""
    db.run("SELECT subtraj_alter_job('job', %s)", json.dumps(changes))
    return db.one("SELECT options FROM subtraj_jobs")


def refusal(db, changes):
    code, text = db.error("SELECT subtraj_alter_job('job', %s)", json.dumps(changes))
    assert code == "22023"
    return text


@pytest.mark.parametrize("kind", KINDS)
def test_an_option_is_set_and_removed_by_its_name_or_inside_options(db, kind):
    create(db, kind)
    options = KINDS[kind][1] | {"on_error": "skip"}
    removal = dict.fromkeys(options)
    assert alter(db, options) == options
    assert alter(db, {"options": removal}) == {}
    assert alter(db, {"options": options}) == options
    assert alter(db, removal) == {}


@pytest.mark.parametrize("kind", KINDS)
def test_a_misspelt_name_gets_every_option_that_the_job_can_be_created_with(db, kind):
    _, at_creation = db.error(f"SELECT {KINDS[kind][0]}", '{"?": 1}')
    taken = re.search(r"which takes (.*) Remove", at_creation)[1].split(", ")
    if kind == "cover":
        taken += ["prune", "epsilon"]  # of the other methods
    create(db, kind)
    for value in (1, None):
        text = refusal(db, {"sede": value})
        assert f'a {kind} job has no setting "sede" Its arguments are source, ' in text
        assert sorted(re.search(r"Its options are (.*)\.", text)[1].split(", ")) == sorted(taken)


def test_an_argument_and_a_method_with_its_options_change_in_one_call(db):
    create(db, "cover")
    alter(db, {"effort": "fast"})
    assert db.notices == []
    assert 'unknown option "effort" for the method "greedy"' in refusal(db, {"method": "greedy"})
    changes = {"delta": 60, "method": "continuous", "epsilon": 2, "effort": None}
    assert alter(db, changes) == {"method": "continuous", "epsilon": 2}
    assert db.one("SELECT delta FROM subtraj_jobs") == 60
    assert "next refresh is a rebuild" in db.notices[0]


def test_an_option_of_another_kind_can_only_be_removed(db):
    create(db, "cover")
    assert alter(db, {"lateness": None}) == {}
    assert 'no setting "lateness"' in refusal(db, {"lateness": 60})


def test_a_bad_value_is_named(db):
    create(db, "routes")
    assert '"round_trips" must be true or false' in refusal(db, {"round_trips": 1})
    assert '"options" must be a JSON object' in refusal(db, {"options": 1})
