"""Files that earlier releases wrote keep opening, with the figures that they had."""

import json

import pytest

import optball as ob
from helpers import DATA

VERSION_2 = DATA / "version2"


def test_a_problem_file_of_version_2():
    problem = ob.read_problem(VERSION_2 / "problem.toml")
    assert problem.terms == ("intercept", "log(dose)", "sex[m]", "hours", "log(dose):sex[m]")
    assert problem.beta.tolist() == [-3.0, 1.3, 0.2, 0.1, 0.5]
    assert problem.region.cuts[0].tolist() == [[1, 5]]


def test_problem_files_of_versions_3_and_4():
    assert ob.read_problem(DATA / "version3/problem.toml").prior.continuous
    assert ob.read_problem(DATA / "version4/problem_blocks.toml").blocks.hard
    assert ob.read_problem(DATA / "version4/problem_curve.toml").terms == ("e0", "emax", "ed50")
    assert isinstance(ob.read_problem(DATA / "version4/problem_mixture.toml").region, ob.Simplex)


@pytest.mark.parametrize(
    "path", sorted(DATA.glob("version[234]/result*.json")), ids=lambda path: str(path)[-28:]
)
def test_a_stored_result(path, cli):
    status, out, _ = cli("check", path, "--json")
    stored, checked = json.loads(path.read_text()), json.loads(out)
    assert status == 0
    assert checked["log_det"] == pytest.approx(stored["log_det"], abs=1e-9)
    assert checked["efficiency"] == pytest.approx(stored["efficiency"], abs=1e-5)


def test_a_proof_of_version_1():
    verdict = ob.verify_proof(DATA / "version1/proof.json")
    assert verdict.proved and verdict.optimal and verdict.runs == 3


def test_a_proof_of_version_2():
    verdict = ob.verify_proof(VERSION_2 / "proof.json")
    assert verdict.proved and verdict.optimal and (verdict.runs, verdict.bound) == (6, "signs")
