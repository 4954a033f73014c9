"""The package as users install it. Its dependencies are borrowed from this environment."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT
from manual import commands_in, prints


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    ).stdout


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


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

    folder = tmp_path / "empty"
    folder.mkdir()
    where = {"cwd": folder, "env": {**os.environ, "PYTHONPATH": str(target)}}
    for package in ("optball", "optball_solvers"):
        assert str(target) in run(sys.executable, "-c", f"import {package} as p; print(p)", **where)
        assert (target / package / "py.typed").exists()

    command = target / "bin/optball"
    for words, expected in commands_in(ROOT / "README.md"):
        assert prints(expected, run(command, *words, **where))
    for name in json.loads(run(command, "example", "--json", **where))["examples"]:
        if not (folder / f"{name}.toml").exists():
            run(command, "example", name, **where)
        assert run(command, "design", f"{name}.toml", "--starts=2", **where).startswith("Run sheet")
    assert contents(folder).items() >= contents(ROOT / "examples").items()
