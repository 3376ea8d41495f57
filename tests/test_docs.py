"""Every SQL example of the manual runs, page by page, after the demo's pings are loaded."""

import re

import pytest

from tests.conftest import CRON
from tests.support.server import ROOT
from tests.support.shards import LOOPBACK, running_shard

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# An example, and the output that follows it directly, if any.
EXAMPLE = re.compile(r"```sql\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def words(text, lines):
    return " ".join(text.splitlines()[:lines]).split()


def run_examples(db, page, folder, wanted=lambda example: "mobilitydb" not in example, swaps=()):
    examples = [pair for pair in EXAMPLE.findall(page.read_text()) if wanted(pair[0])]
    assert examples
    for example, shown in examples:
        for old, new in swaps:
            example = example.replace(old, new)
        if db.connection.info.server_version < 150000:
            example = example.replace("HEADER MATCH", "HEADER")
        printed = db.psql(example, cwd=folder)
        # These pages' figures are from PostgreSQL 15. On another, the demo's random town has other routes.
        is_other_town = db.connection.info.server_version // 10000 != 15
        lines = 1 if page.stem in ("fleet", "networks") and is_other_town else None
        assert not shown or words(printed, lines) == words(shown, lines)


def load_demo(db, *files):
    db.run("CREATE EXTENSION subtraj CASCADE")
    db.psql(
        "\\set max_speed 50\n\\set zone UTC\n"
        + "".join((ROOT / "demo" / file).read_text() for file in files)
    )


def test_the_readme(server, tmp_path):
    run_examples(server.create_database("test"), ROOT / "README.md", tmp_path)


@pytest.mark.parametrize("page", ["reference", "methods", "networks"])
def test_a_page_about_the_functions(server, page, tmp_path):
    db = server.create_database("test")
    load_demo(db, "pings.sql", "routes.sql")
    run_examples(db, ROOT / "docs" / f"{page}.md", tmp_path)


def test_the_fleet_guide(cron_db, tmp_path):
    load_demo(cron_db, "pings.sql")
    cron_db.psql("\\copy pings TO pings.csv CSV HEADER\nDROP TABLE pings;", cwd=tmp_path)
    run_examples(cron_db, ROOT / "docs" / "fleet.md", tmp_path)


def test_the_fleet_guide_names_the_settings_with_which_pg_cron_is_tested():
    assert "\n".join(CRON) in (ROOT / "docs" / "fleet.md").read_text()


def test_the_scaling_guide(db, tmp_path):
    with running_shard() as north, running_shard() as south:
        swaps = []
        for depot, (name, shard) in enumerate({"north": north, "south": south}.items(), 1):
            shard.db.run(
                f"INSERT INTO trips SELECT id, {depot}, geom FROM road_trips({depot}00, {depot}20)"
            )
            swaps += [
                (f"host '{name}.example'", f"host '{LOOPBACK}', port '{shard.port}'"),
                (f"{name} secret", shard.password),
            ]
        run_examples(db, ROOT / "docs" / "scaling.md", tmp_path, swaps=swaps)
        assert db.one("SELECT trajectories FROM subtraj_runs WHERE job = 'national'") == 42


def test_the_recipe_for_mobilitydb(db, tmp_path):
    if not db.rows("SELECT FROM pg_available_extensions WHERE name = 'mobilitydb'"):
        pytest.skip("MobilityDB is not installed; `make fresh` runs this on Debian 13")
    run_examples(db, ROOT / "docs" / "fleet.md", tmp_path, lambda example: "mobilitydb" in example)
    assert db.one("SELECT count(median_travel_time) FROM voyage_routes_centers") == 1


def test_no_other_page_has_examples_and_every_link_leads_somewhere():
    with_examples = {page.stem for page in PAGES if EXAMPLE.search(page.read_text())}
    assert with_examples == {
        "README",
        "reference",
        "methods",
        "fleet",
        "scaling",
        "drives",
        "networks",
    }
    for page in PAGES:
        for link in re.findall(r"]\(([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), (page, link)
