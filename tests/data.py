"""Where tests find networks."""

import os
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent / "examples"
DATA = Path(os.environ.get("ARTERIAL_DATA", Path(__file__).parents[2] / "shared" / "data"))


def real(relative):
    """The path of a real network's file; skips the test when the data folder is absent."""
    if not DATA.is_dir():
        pytest.skip("real networks are not here: point ARTERIAL_DATA at them (see docs/contributing.md)")
    return DATA / relative
