"""Shared by the tests and by the examples in docstrings."""

import os
import sys

import pytest

os.environ.setdefault("MPLBACKEND", "agg")  # no window opens


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
