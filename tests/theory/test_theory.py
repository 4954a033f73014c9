import json
import math

import numpy as np
import pytest

import optball as ob
from helpers import MODELS
from optball import theory
from optball.models import as_model
from optball.theory import printed
from optball_solvers.ball import equations, polytopes, strategies, support

DISCREPANCIES = {
    "theorem-1-local", "theorem-2a", "theorem-2b", "lemma-4-proof", "support-matrix",
    "example-2-weight", "example-2-efficiency", "strategy-2-k6",
}  # fmt: skip


def test_the_whole_paper(cli):
    status, out, _ = cli("validate", "--json")
    claims = {claim["name"]: claim for claim in json.loads(out)["claims"]}
    assert status == 0
    assert {name for name, claim in claims.items() if claim["verdict"] != "holds"} == DISCREPANCIES
    assert {"theorem-1", "theorem-2c0", "lemma-1", "lemma-2", "lemma-3", "lemma-4"} <= set(claims)
    for name, figure in {
        "theorem-2a": "4.002255",
        "example-2-weight": "0.570327",
        "example-2-efficiency": "0.9999987",
        "range-k3": "0.4030855",
        "range-k6": "0.4801255",
    }.items():
        assert figure in claims[name]["computed"]


def scaled(function, factor):
    return lambda *arguments: factor * function(*arguments)


@pytest.mark.parametrize(
    ("module", "name", "factor", "claim"),
    [
        (printed, "log_slope", 1.01, "theorem-1"),
        (printed, "lemma_1_alpha", 1.01, "lemma-1"),
        (printed, "lemma_1_right_side", -1, "lemma-2"),
        (printed, "simplex_matrix", 1.01, "simplex-matrix"),
        (equations, "orbit_facing_pole", 0.999, "analytic-solver"),
        (support, "split_simplices", 0.99, "lemma-3"),
        (polytopes, "cube", 0.99, "orbit-information"),
    ],
)
def test_a_broken_formula_or_solver_flips_its_verdict(module, name, factor, claim, monkeypatch):
    monkeypatch.setattr(module, name, scaled(getattr(module, name), factor))
    report = theory.validate(claim)
    assert report[claim].verdict != "holds" and not report[claim].expected and not report.ok


def test_an_unexpected_verdict_gives_exit_status_1(monkeypatch, cli):
    assert cli("validate", "strategy-1-k3")[0] == 0
    monkeypatch.setattr(strategies, "boundary_intercept", lambda _, pole: -3 * pole)
    status, out, _ = cli("validate", "strategy-1-k3")
    assert status == 1 and "UNEXPECTED: discrepancy" in out


def test_a_known_discrepancy_that_vanishes_is_unexpected_too(monkeypatch):
    monkeypatch.setattr(printed, "support_matrix", scaled(printed.support_matrix, 0.5))
    assert not theory.validate("support-matrix").ok


def test_a_search_finds_the_counterexample_to_theorem_2a_unaided():
    def theorem_2a(problem):
        if printed.theorem_2_case(problem) != "a":
            return None
        return ob.certify(problem, printed.pole_design(problem, 1)).optimal

    finding = theory.conjecture(theorem_2a, cases=5000)
    problem = finding.counterexample
    assert not finding.holds and problem.model.name == "cloglog"
    assert 0.049 < problem.beta0 - problem.beta1 < problem.beta0 + problem.beta1 < 0.467


def test_a_conjecture_counts_its_cases():
    finding = theory.conjecture(lambda p: True if p.k == 2 else None, "logit", k=(2, 3), cases=40)
    assert finding.holds and 0 < finding.held == 40 - finding.skipped < 40
    assert not theory.conjecture(lambda p: None, cases=3).holds
    with pytest.raises(ob.InputError, match="True, False or None"):
        theory.conjecture(lambda p: 0.3)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "linear"])
@pytest.mark.parametrize("span", [(-6, 6), (-700, 700)])
def test_what_a_model_declares_is_what_the_check_finds(name, span):
    model, report = as_model(name), theory.conditions(name, span)
    assert report.theorem == model.theorem
    assert report["A4"].holds == model.log_concave
    assert report["symmetry"].holds == (model.center is not None)
    assert all(one.holds or one.witness for one in report.conditions.values())
    assert "numerical check" in repr(report)


@pytest.mark.parametrize(
    ("function", "failing", "theorem"),
    [
        (lambda z: math.exp(z) / (1 + math.exp(z)) ** 2, {"A2", "A3"}, 2),
        (lambda z: np.exp(-z * z), {"A2", "A3"}, 2),
        (np.exp, {"A5", "symmetry"}, 1),
        (lambda z: 1 / (1 + np.exp(z)) ** 0.5 + 0 * z, {"A2", "symmetry"}, 2),
        (lambda z: 1 / (1 + z * z), {"A2", "A3", "A4", "A3'", "A5"}, None),
        (lambda z: z, {"A1"}, None),
    ],
)
def test_conditions_of_a_users_intensity(function, failing, theorem):
    report = theory.conditions(function)
    assert {name for name, one in report.conditions.items() if not one.holds} == failing
    assert report.theorem == theorem


def test_witnesses_show_the_failure():
    kinked = theory.conditions(lambda z: np.exp(-abs(z - 0.7)))
    assert kinked["A1"].witness == pytest.approx([0.7], abs=1e-4) and kinked.theorem is None
    humps = as_model(lambda z: np.exp(-((z - 2) ** 2)) + np.exp(-((z + 2) ** 2)))
    assert np.sign(humps.slope(np.array(theory.conditions(humps)["A2′"].witness))).tolist() == [
        1,
        -1,
        1,
    ]


def test_the_report_warns_where_the_printed_case_is_wrong():
    assert (
        "not the printed case" in theory.conditions(ob.Problem("cloglog", [0.26, 0.2])).conclusion
    )
