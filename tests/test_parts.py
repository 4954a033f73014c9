"""Any model goes with any region, structure, guess and criterion, but for the manual's refusals.

Every combination is stated. A few, which hold every pair of parts, are taken from a design to a
fit. OPTBALL_COMBINATIONS says how many random ones are taken too.
"""

import itertools
import os

import numpy as np
import pytest

import optball as ob
import parts
from helpers import ROOT
from optball.criteria.binding import criterion_for
from optball.files.problems import build_criterion, build_problem, describe_problem
from optball.files.settings import settings_from

RUNS = 18
EVERY = list(itertools.product(*parts.KINDS))


def refusal(model, region, structure, guess, criterion):
    """Return the words with which the combination is refused; None if it must work."""
    has_intercept = model != "no intercept" or region in ("simplex", "product")
    if structure != "runs" and model == "own model":
        return "no predictor and no mean"
    if structure != "runs" and model == "multinomial":
        return "outcomes without an order"
    if structure == "unequal plots" and region == "simplex":
        return "an easy one comes last"
    if criterion == "Ds" and not has_intercept:
        return "sets the intercept aside"
    if structure == "fixed blocks" and has_intercept and criterion not in ("D", "quantity"):
        is_glm = isinstance(parts.MODELS[model], str)
        return None if criterion == "Ds" and is_glm else "fixed blocks take the intercept's place"
    return None


WORKING = [one for one in EVERY if refusal(*one) is None]
_RNG = np.random.default_rng(0)
SOLVED = parts.covering(WORKING, _RNG)
SOLVED += [("ordinal", "levels", "blocks", "guess", "quantity")]  # Its least reserve is singular.
SOLVED += [
    WORKING[i] for i in _RNG.permutation(len(WORKING))[: int(os.getenv("OPTBALL_COMBINATIONS", 0))]
]


def stated(*kinds):
    problem = parts.problem_of(*kinds[:-1])
    criterion = parts.criterion_of(kinds[-1], problem)
    criterion_for(problem, criterion)
    return problem, criterion


@pytest.mark.parametrize("model", parts.MODELS)
def test_every_combination_is_stated_or_is_refused_as_the_manual_says(model):
    manual = (ROOT / "docs/architecture.md").read_text()
    for kinds in (one for one in EVERY if one[0] == model):
        if (words := refusal(*kinds)) is None:
            assert stated(*kinds)[0].parameters >= 3
            continue
        assert words in manual
        with pytest.raises(ob.InputError, match=words):
            stated(*kinds)


@pytest.mark.parametrize("kinds", SOLVED, ids=", ".join)
def test_a_combination_goes_from_a_design_to_a_fit(kinds, rng):
    model, region, structure, _, name = kinds
    problem, criterion = stated(*kinds)
    result = ob.exact_design(problem, RUNS, criterion=criterion, starts=2)
    assert 0.5 < result.efficiency <= 1 and not problem.region.outside(result.design.points).size
    assert result.certificate.efficiency_bound <= result.efficiency_range[1] + 1e-6

    resolution = None if problem.is_finite else 0.01
    sheet = ob.run_sheet(problem, result, resolution=resolution, seed=1)
    runs, guessed = sheet.design, problem.local
    matrix = parts.information(model, problem, runs, problem.beta) * RUNS / problem.dispersion
    errors, known = ob.power(guessed, runs).standard_errors.values(), np.linalg.pinv(matrix, 1e-7)
    errors = np.array(list(errors))
    is_estimated = np.isfinite(errors)
    assert is_estimated.all() or structure == "fixed blocks"
    assert errors[is_estimated] == pytest.approx(np.sqrt(known.diagonal())[is_estimated], rel=1e-5)

    if model != "own model" and region != "own region" and name != "own criterion":
        settings = settings_from(describe_problem(problem, criterion), "a file")
        again = (
            build_problem(settings),
            build_criterion({"criterion": result.criterion.name} | settings),
        )
        assert describe_problem(*again) == describe_problem(problem, criterion)

    if model in ("linear", "curve") or (structure == "runs" and model != "own model"):
        trial = ob.simulate(guessed, runs, replicates=20, repeats=20, textbook=False).trials
        assert trial["this design"].failed < 0.5
    if model in ("linear", "curve"):
        mean = parts.means(model, problem, runs.points, problem.beta)[:, 0]
        data = sheet.to_frame().assign(y=rng.normal(mean, 1e-3)).drop(columns="expected_response")
        options = {"start": problem.beta} if model == "curve" else {}
        options |= {"blocks": structure != "runs", "fixed_blocks": structure == "fixed blocks"}
        fit = ob.fit(data, problem.model, names=parts.NAMES, response="y", **options)
        assert fit.beta == pytest.approx(problem.beta, abs=0.1)
