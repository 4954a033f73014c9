"""Every flag acts, or is named as unused, or is refused."""

import shutil

import pytest

from helpers import DATA, ROOT

LOGIT = "--model logit --beta 0.1,1,0"
ATLAS = "atlas -o a.jsonl --model logit --beta1 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    shutil.copy(DATA / "version1/result.json", tmp_path)
    (tmp_path / "a.csv").write_text("x1,x2,operator\n1,0,A\n0,1,B\n-1,0,A\n")


@pytest.mark.parametrize(
    ("command", "named"),
    [
        (f"design {LOGIT} --sheet a --decimal ,", "--decimal, --sheet"),
        (f"design {LOGIT} --criterion E --resolution 0.1 --randomize", "--resolution, --randomize"),
        (f"design {LOGIT} --method pole --starts 3", "no use for starts"),
        (f"design {LOGIT} --method two-orbit --seed 3", "no use for the seed"),
        (f"design {LOGIT} --beta 0,2,0", "--beta is given twice"),
        (f"design {LOGIT} --method ipopt --option tol=1 --option tol=1e-10", "given twice"),
        (f"design {LOGIT} --after a.csv --runs 1", "not used: operator"),
        ("design sealing.toml --center 170,4,1 --radius 1", "the file's low, high"),
        ("check result.json --weights w --sheet a", "JSON: weights, sheet"),
        ("pilot simulated_pilot.csv sealing.toml", "the file's beta"),
        (f"simulate {LOGIT} --repeats 2 --design a.csv --runs 9", "--runs"),
        (f"simulate {LOGIT} --repeats 2 --design a.csv", "not used: operator"),
        (f"simulate {LOGIT} --repeats 2 --weights n", "--weights"),
        (f"plot {LOGIT} -o a.png --design a.csv", "not used: operator"),
        ("conditions --model logit --criterion A", "--criterion"),
        ("conditions --model logit --radius 3", "--radius"),
        (f"conditions {LOGIT} --span -1,1", "--beta"),
        (f"{ATLAS} -k 2 --beta0 0 --runs 2,3", "runs = [2]"),
    ],
)
def test_what_is_not_used_is_named(command, named, cli):
    status, out, err = cli(*command.split())
    assert status == 0 and named in out + err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"plot {LOGIT} -o a.png --kind orbits --criterion A", "--criterion D only"),
        (f"plot {LOGIT} -o a.png --kind strategies --runs 9", "no use for --runs"),
        (f"plot {LOGIT} -o a.png --kind figure1", "no use for --model, --beta"),
        (f"plot {LOGIT} -o a.png --value gain", "no use for --value"),
        (f"plot {LOGIT} -o a.png --design a.csv --runs 5", "no use for --runs"),
        ("plot -o a.png --atlas a.jsonl --beta 0,1", "no use for --beta"),
        ("pilot simulated_pilot.csv --model logit -k 2", "the pilot has 3"),
        (f"{ATLAS} -k 2 --beta0 0:1:1000001", "the limit is 1,000,000"),
        (f"{ATLAS} -k 2501 --beta0 0", "the limit is 2,500"),
        (f"{ATLAS} -k 2 --beta0 0 --runs 1000001", "the limit is 1,000,000"),
    ],
)
def test_what_would_mislead_is_refused(command, message, cli):
    status, _, err = cli(*command.split())
    assert status == 2 and message in err


def test_a_plain_command_has_nothing_to_warn_of(cli):
    assert cli("design", "sealing.toml", "--seed", 1, "--randomize")[2] == ""


@pytest.mark.parametrize(
    ("flags", "region", "notes"),
    [
        ("--beta=0,1 --low=0.001 --high=9", "the range 0.001 to 9", 0),
        ("--beta=0,1 --center=2 --radius=3", "the range -1 to 5", 0),
        ("--beta=0,1 --low=0 --high=9 --cut=2*x1<=8", "the range 0 to 4", 0),
        ("--beta=0,1,1 --low=0,1 --high=2,5", "the ellipsoid inside the ranges 0 to 2, 1 to 5", 1),
        ("--beta=0,1,1 --low=0,1 --high=2,5 --box", "the box of the ranges 0 to 2, 1 to 5", 0),
        ("--beta=0,1,1 --center=0,1 --radius=2", "the ball of radius 2 about (0, 1)", 0),
        ("--beta=0,1,1 --low=0,1 --high=2,5 --levels=x1=0,2", "the box of the ranges", 0),
    ],
)
def test_a_region_is_printed_as_it_was_given(flags, region, notes, cli):
    status, out, err = cli("design", "--model=logit", *flags.split())
    assert status == 0 and f"logit, on {region}" in out
    assert err.count("add --box for the whole box") == notes
