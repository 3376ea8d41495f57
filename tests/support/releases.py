"""Builds of earlier releases."""

import os
from pathlib import Path

from tests.support.server import ROOT, TARGET, output

LISTED = (ROOT / "tests" / "releases.txt").read_text().splitlines()
RELEASED = [line.split()[0] for line in LISTED if not line.startswith("#")]


def built(commit: str, folder: Path) -> Path:
    """The staged build of a commit, which is kept for the next run."""
    stage, checkout = TARGET / "earlier" / commit, folder / commit
    if not stage.exists():
        output("git", "clone", "--quiet", "--shared", "--no-checkout", ROOT, checkout)
        output("git", "checkout", "--quiet", commit, cwd=checkout)
        tools = f"{TARGET}/tools/bin:{os.environ['PATH']}"
        environment = {"CARGO_TARGET_DIR": str(stage.parent), "PATH": tools}
        output("make", "build", cwd=checkout, env=os.environ | environment)
        (stage.parent / "stage" / "release").rename(stage)
    return stage
