"""Every SQL example of the manual runs, and prints what its page shows. test_drive_jobs.py runs those of drives.md."""

import re

import pytest

from tests.conftest import CRON, require
from tests.support.server import ROOT, Db, free_port, running_server
from tests.support.shards import LOOPBACK, running_shard

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
# An example, and the output that follows it directly, if any.
EXAMPLE = re.compile(r"```sql\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
END_OF_EXAMPLE = "-- end of example --"
# The demo's town is random, and these pages show that of PostgreSQL 15. On another, only the columns are compared.
SHOW_THE_TOWN = ("tutorial", "jobs", "networks")


def words(text, lines):
    return " ".join(text.splitlines()[:lines]).split()


def run_examples(db, page, folder, wanted=lambda example: "mobilitydb" not in example, swaps=()):
    """In one session of psql, as a reader would."""
    examples = [pair for pair in EXAMPLE.findall(page.read_text()) if wanted(pair[0])]
    assert examples
    script = "".join(f"{example}\\echo {END_OF_EXAMPLE}\n" for example, _ in examples)
    for old, new in swaps:
        script = script.replace(old, new)
    major = db.connection.info.server_version // 10000
    if major < 15:
        script = script.replace("HEADER MATCH", "HEADER")
    *outputs, _ = db.psql(script, cwd=folder).split(f"{END_OF_EXAMPLE}\n")
    lines = 1 if page.stem in SHOW_THE_TOWN and major != 15 else None
    for (example, shown), printed in zip(examples, outputs, strict=True):
        assert "(0 rows)" not in printed, example
        assert not shown or words(printed, lines) == words(shown, lines), example


@pytest.fixture(scope="module")
def demo(server):
    """The name of a database with the trips and routes of `make demo`, to copy."""
    db = server.create_database("demo")
    db.run("CREATE EXTENSION subtraj CASCADE")
    db.psql(
        "\\set max_speed 50\n\\set zone UTC\n\\i pings.sql\n\\i routes.sql\n", cwd=ROOT / "demo"
    )
    db.connection.close()
    return db.name


def test_the_readme(server, tmp_path):
    run_examples(server.create_database("test"), ROOT / "README.md", tmp_path)


@pytest.mark.parametrize("page", ["reference", "methods", "networks"])
def test_a_page_about_the_functions(server, demo, page, tmp_path):
    if page == "networks":
        require("pgrouting")
    run_examples(server.create_database("test", demo), DOCS / f"{page}.md", tmp_path)


def test_the_tutorial_and_the_pages_that_go_on_from_it(tmp_path):
    require("pg_cron")
    (tmp_path / "demo").symlink_to(ROOT / "demo")
    settings = [*CRON, "cron.database_name = 'tutorial'", "listen_addresses = 'localhost'"]
    with running_server(settings="\n".join(settings), port=free_port()) as server:
        run_examples(Db(server, "postgres"), DOCS / "tutorial.md", tmp_path)
        db = Db(server, "tutorial")
        for page in ("maps", "jobs"):
            run_examples(db, DOCS / f"{page}.md", tmp_path)
        assert "To the airport" in (tmp_path / "routes.html").read_text()
        assert db.one("SELECT count(*) FROM service_drives WHERE vehicle = 'van 7'") == 0


def test_the_manual_names_the_settings_with_which_pg_cron_is_tested():
    assert "\n".join(CRON) in (DOCS / "jobs.md").read_text()


def test_the_recipe_for_loading_by_hand(db, tmp_path):
    (tmp_path / "pings.csv").write_text("vehicle,time,lon,lat\nvan,02/06/2026 08:00,5.1,52.1\n")
    run_examples(db, DOCS / "files.md", tmp_path)
    assert db.one("SELECT time = '2026-06-02 06:00Z' FROM pings")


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
        run_examples(db, DOCS / "scaling.md", tmp_path, swaps=swaps)
        assert db.one("SELECT trajectories FROM subtraj_runs WHERE job = 'national'") == 42


def test_the_recipe_for_mobilitydb(db, tmp_path):
    if not db.rows("SELECT FROM pg_available_extensions WHERE name = 'mobilitydb'"):
        pytest.skip("MobilityDB is not installed; `make fresh` runs this on Debian 13")
    run_examples(db, DOCS / "jobs.md", tmp_path, lambda example: "mobilitydb" in example)
    assert db.one("SELECT count(median_travel_time) FROM voyage_routes_centers") == 1


def test_no_other_page_has_examples():
    tested = "README tutorial files jobs drives networks maps scaling reference methods"
    assert {page.stem for page in PAGES if EXAMPLE.search(page.read_text())} == set(tested.split())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    for page in PAGES:
        for name, anchor in re.findall(r"]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            assert not anchor or anchor in anchors(target), (page, name, anchor)


def test_the_manual_names_every_public_function_and_column():
    manual = "".join((DOCS / f"{page}.md").read_text() for page in ("reference", "drives"))
    promised = (ROOT / "tests" / "interface.txt").read_text()
    names = re.findall(r"^\w+(?=\()|(?<=\.)[a-z_]+(?= )", promised, re.MULTILINE)
    assert len(names) > 100 and set(names) - set(re.findall(r"\w+", manual)) == set()
