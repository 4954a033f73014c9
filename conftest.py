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


@pytest.fixture(autouse=True)
def _formulations(request, doctest_namespace):
    """Their examples use each other, as a user who imports the module would."""
    if request.node.name.startswith("optball.formulations"):
        import optball

        names = {name: getattr(optball.formulations, name) for name in optball.formulations.__all__}
        doctest_namespace.update(names, Problem=optball.Problem, np=sys.modules["numpy"])
