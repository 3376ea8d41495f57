"""A report shows its reader nothing that the reader could not SELECT."""

import pytest

from tests.support.browser import report_data, report_page
from tests.support.drives import define_service

RESULTS = "routes_centers, routes_members, routes_gaps, routes_flows, routes_pieces, routes_points"
GRANT_SOURCE = "GRANT SELECT ON source TO reader"


@pytest.fixture(scope="module", autouse=True)
def roles(server):
    server.create_database("test").run("CREATE ROLE keeper LOGIN; CREATE ROLE reader LOGIN")


@pytest.fixture
def keeper(db):
    db.run("GRANT CREATE ON SCHEMA public TO keeper; GRANT SELECT ON trips TO keeper")
    return db.another("keeper")


def create_job(keeper, source="TABLE source"):
    keeper.run(f"""
        CREATE {source} AS SELECT id, 'secret van' AS vehicle, geom FROM trips WHERE id <= 20;
        SELECT subtraj_create_route_job('routes', 'source', 40, max_routes => 2, id_column => 'id');
        SELECT subtraj_refresh('routes'); UPDATE routes_shapes SET name = 'secret name';
        GRANT SELECT ON {RESULTS} TO reader""")


def secrets(db):
    page = report_page(db, "routes")
    return {secret for secret in ("van", "name") if f"secret {secret}" in page}


def test_names_and_vehicles_need_grants_of_their_own(keeper):
    create_job(keeper)
    reader = keeper.another("reader")
    assert secrets(keeper) == {"van", "name"} and secrets(reader) == set()
    data = report_data(reader, "routes")
    assert (
        len(data["centers"]) == 2
        and data["delta"] == 40
        and all(facts["when"] for facts, _ in data["gaps"])
    )
    for grant, shown in [
        ("GRANT SELECT (cluster_id, length, geom) ON routes_shapes TO reader", set()),
        ("GRANT SELECT (id, geom) ON source TO reader", set()),
        ("GRANT SELECT ON routes_shapes TO reader", {"name"}),
        ("GRANT SELECT (vehicle) ON source TO reader", {"name", "van"}),
        ("ALTER TABLE source ENABLE ROW LEVEL SECURITY", {"name"}),
        ("ALTER TABLE routes_shapes ENABLE ROW LEVEL SECURITY", set()),
    ]:
        keeper.run(grant)
        assert secrets(reader) == shown, grant


def test_a_grant_of_the_older_columns_is_enough(keeper):
    create_job(keeper)
    keeper.run("""
        REVOKE SELECT ON routes_gaps FROM reader;
        GRANT SELECT (gap_id, trajectory_id, length, geom) ON routes_gaps TO reader""")
    gaps = report_data(keeper.another("reader"), "routes")["gaps"]
    assert gaps and not any("seconds" in facts for facts, _ in gaps)


def test_a_view_may_show_its_owner_more_than_the_reader(keeper):
    create_job(keeper, "VIEW source")
    keeper.run(f"""
        CREATE OR REPLACE VIEW source AS
        SELECT id, CASE current_user WHEN 'keeper' THEN 'secret van' END AS vehicle, geom FROM trips WHERE id <= 20;
        {GRANT_SOURCE}""")
    assert "van" in secrets(keeper) and secrets(keeper.another("reader")) == set()


def test_an_owner_who_may_not_read_the_vehicles_gets_a_report_without_them(db, keeper):
    create_job(keeper)
    db.run("ALTER TABLE source OWNER TO postgres; GRANT SELECT (id, geom) ON source TO keeper")
    assert secrets(keeper) == secrets(db) == {"name"}


def test_a_policy_on_the_drives_holds_a_reader_back(db):
    define_service(db, 16)
    db.run("""
        SELECT subtraj_create_drive_job('j', 'buses', 'lines'); SELECT subtraj_refresh('j');
        GRANT SELECT ON j_drives TO reader""")
    reader = db.another("reader")
    assert reader.error("SELECT subtraj_report('j')")[0] == "42501"
    db.run("GRANT SELECT ON j_deviations, j_sections, j_timings TO reader")
    assert report_page(reader, "j") == report_page(db, "j")
    db.run("""
        ALTER TABLE j_drives ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON j_drives USING (vehicle < 104);
        ALTER TABLE j_deviations ENABLE ROW LEVEL SECURITY""")
    data = report_data(reader, "j")
    assert (data["kind"], data["trips"], data["driveCount"], data["gaps"], data["share"]) == (
        "drives",
        4,
        4,
        [],
        None,
    )
