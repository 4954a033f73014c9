"""Programs keep working: nothing that has been released may go."""

import json

import pytest

import interface
import optball as ob
from helpers import DATA

RELEASED = json.loads((DATA / "released.json").read_text(encoding="utf-8"))


def lost(released, present):
    return {
        name: gone
        for name, items in released.items()
        if (gone := sorted(set(items) - set(present.get(name, ()))))
    }


def test_every_argument_keeps_its_place_and_its_default():
    present = interface.callables()
    for name, released in RELEASED["arguments"].items():
        now = present[name]
        if name in ("Prior.normal", "Prior.uniform"):  # 256 fixed nodes gave wrong values
            assert now["nodes"][1] == "None"
            now["nodes"][1] = "256"
        for key in released.keys() & now.keys():
            if now[key][0] == "any keyword":  # which has no place to keep
                now[key][0] = released[key][0]
            if released[key][1] == "required":  # a default for it breaks no call
                now[key][1] = "required"
        assert {key: now.get(key) for key in released} == released, name
        added = [now[key] for key in now.keys() - released.keys() if now[key][0] != "any keyword"]
        assert all(default != "required" for _, default in added), name


def test_every_attribute_stays():
    present = {name: interface.members(one) for name, one in interface.objects().items()}
    assert not lost(RELEASED["attributes"], present)


def test_every_flag_stays():
    assert not lost(RELEASED["flags"], interface.flags())


def test_every_json_field_stays(tmp_path):
    assert not lost(RELEASED["json"], interface.json_fields(tmp_path))


@pytest.mark.parametrize(
    ("error", "bases"),
    [("InputError", [ob.OptballError, ValueError]), ("SolverError", [ob.OptballError])],
)
def test_the_errors_keep_their_bases(error, bases):
    assert all(issubclass(getattr(ob, error), base) for base in bases)
