"""The package as users install it. Its dependencies are borrowed from this environment."""

import os
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    ).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(source, tmp_path):
    copy, target, pip = tmp_path / "copy", tmp_path / "target", [sys.executable, "-m", "pip"]
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, copy)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            run(*git, *step)
        requirement = f"git+{copy.as_uri()}"
    run(*pip, "install", "--no-deps", "--no-build-isolation", "--target", target, requirement)
    shutil.rmtree(copy)

    where = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(target)}}
    assert "0.423925" in run(
        target / "bin/optball", "design", "--verbose", "--model=logit", "--beta=0.1,1,0,0", **where
    )
    for package in ("optball", "optball_solvers"):
        assert str(target) in run(sys.executable, "-c", f"import {package} as p; print(p)", **where)
        assert (target / package / "py.typed").exists()
