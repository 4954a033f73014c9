"""`optball example`. test_packaging.py designs every example from an installed copy."""

import json

import pytest

import optball as ob
from helpers import ROOT
from optball._support import storage
from optball.cli.example import EXAMPLES


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_list_names_every_example_and_writes_nothing(cli, folder):
    listed = json.loads(cli("example", "--json")[1])["examples"]
    assert set(listed) == {path.stem for path in (ROOT / "examples").glob("*.toml")}
    assert all(name in cli("example")[1] for name in listed) and not list(folder.iterdir())


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_is_commented_and_needs_no_other_file(name, cli, folder):
    assert cli("example", name)[0] == 0
    assert (folder / f"{name}.toml").read_text().count("#") >= 4
    assert ob.read_problem(f"{name}.toml").uncertain == (name == "dose_finding")


@pytest.mark.parametrize("mine", ["field_sites.toml", "field_sites.csv"])
@pytest.mark.parametrize("kind", ["file", "folder", "broken link"])
def test_nothing_is_overwritten_and_nothing_is_half_written(mine, kind, cli, folder):
    path = folder / mine
    {"file": path.touch, "folder": path.mkdir, "broken link": lambda: path.symlink_to("x")}[kind]()
    status, _, error = cli("example", "Field-Sites.toml")
    assert status == 2 and f"{mine} exists" in error and list(folder.iterdir()) == [path]
    assert kind != "file" or not path.read_bytes()


def test_unchanged_data_may_stay(cli, folder):
    cli("example", "sealing")
    (folder / "sealing.toml").unlink()
    assert json.loads(cli("example", "sealing", "--json")[1]) == {"written": ["sealing.toml"]}


def test_a_failed_write_leaves_nothing(cli, folder, monkeypatch):
    original = storage.write_atomically

    def full_disk(path, data):
        if path.endswith(".csv"):
            raise ob.InputError("no space")
        original(path, data)

    monkeypatch.setattr(storage, "write_atomically", full_disk)
    assert cli("example", "sealing")[0] == 2 and not list(folder.iterdir())


def test_an_unknown_name_gets_the_known_ones(cli):
    status, _, error = cli("example", "../README")
    assert status == 2 and "choose from sealing" in error
