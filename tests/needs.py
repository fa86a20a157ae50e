"""Tests that need another program skip without it, except in CI."""

import os
import time
from pathlib import Path

import pytest

BUILD = Path(__file__).parents[1] / "build"


def require(available, what):
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this test needs {what}")


def eventually(condition, seconds=60):
    """The first true value that `condition` returns."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.05)
    return value


def fuzz_examples(usual):
    return int(os.environ.get("ARTERIAL_FUZZ_EXAMPLES", usual))
