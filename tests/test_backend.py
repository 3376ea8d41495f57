"""Runs the tests of pgrx-tests/, which are functions of a build of their own."""

import re

import pytest

from tests.support.server import ROOT, TARGET, running_server

SOURCE = "".join(path.read_text() for path in sorted((ROOT / "pgrx-tests").glob("*.rs")))


@pytest.fixture(scope="module")
def backend():
    with running_server(TARGET / "stage" / "pg_test") as server:
        db = server.create_database("test")
        db.run("CREATE EXTENSION subtraj CASCADE")
        yield db


@pytest.mark.parametrize("name", re.findall(r"#\[pg_test\]\s+fn (\w+)", SOURCE))
def test_in_the_backend(backend, name):
    assert backend.one(f"SELECT count(*) FROM tests.{name}()") == 1
