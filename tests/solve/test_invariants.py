"""Every result passes the invariants, in any units and on any range, as plain NumPy sees it.

The variable OPTBALL_PROBLEMS sets the number of random problems. By default they are few.
"""

import os

import numpy as np
import pytest

import optball as ob
from awkward_problems import draw

PROBLEMS = int(os.environ.get("OPTBALL_PROBLEMS", 24))


def criterion_for(drawn, rng):
    problem = drawn.problem
    name = rng.choice(["D", "D", "D", "A", "I", "Ds", "quantity"])
    if name == "A" and not problem.is_glm:
        return "D"  # A adds the variances of such a model's parameters, whatever their units.
    if name == "quantity":
        return ob.Subset(problem.terms[-1:]) if drawn.at_most is None else "D"
    return name


def rounded(design, runs):
    """Return the design as so many runs, by the method of largest remainders."""
    counts, remainders = np.divmod(runs * design.weights + 1e-9, 1)
    counts[np.argsort(-remainders)[: runs - int(counts.sum())]] += 1
    return design.points.repeat(counts.astype(int), axis=0)


def evenly(points):
    return points, np.full(len(points), 1 / len(points))


def assert_allowed(drawn, design, *, whole):
    assert drawn.is_inside(design.points).all()
    if whole and drawn.at_most is not None:
        assert np.unique(design.points, axis=0, return_counts=True)[1].max() <= drawn.at_most


def assert_honest(drawn, criterion, design, efficiency):
    """The efficiency is at most 1. Under D, no design on a grid shows it to be too high."""
    assert 0 <= efficiency <= 1
    if criterion == "D":
        at_most = np.exp(drawn.d_value(design.points, design.weights) - drawn.good_d_value())
        assert efficiency <= at_most * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(PROBLEMS))
def test_a_random_problem(seed):
    rng = np.random.default_rng([28, seed])
    drawn = draw(rng)
    problem, criterion = drawn.problem, criterion_for(drawn, rng)
    verb = rng.choice(["optimal", "exact", "exact", "augment", "sheet"])
    runs = problem.parameters * rng.choice([1, 2, 4, 9]) + rng.integers(2)
    runs = int(min(runs, 2 * len(drawn.grid()) if drawn.at_most else runs))
    print(drawn.description, criterion, verb, runs)
    if verb == "optimal":
        best = ob.optimal_design(problem, criterion)
        assert_allowed(drawn, best.design, whole=False)
        assert_honest(drawn, criterion, best.design, best.certificate.efficiency_bound)
        assert best.efficiency <= 1 and best.certificate.efficiency_bound > 0.999
        return
    exact = ob.exact_design(problem, runs, criterion=criterion, seed=seed, starts=16)
    assert_allowed(drawn, exact.design, whole=True)
    assert_honest(drawn, criterion, exact.design, exact.efficiency)
    if verb == "augment":
        further = ob.augment(problem, exact, runs=2, criterion=criterion, starts=16)
        assert_allowed(drawn, further.design, whole=True)
        assert_honest(drawn, criterion, further.design, further.efficiency)
        assert further.efficiency >= exact.efficiency * runs / (runs + 2) * (1 - 1e-6)
    elif verb == "sheet":
        steps = None if problem.is_finite else 10 ** np.floor(np.log10(drawn.unit) - 1)
        sheet = ob.run_sheet(problem, exact, resolution=steps, seed=1, reserve=0)
        assert_allowed(drawn, sheet.design, whole=True)
        assert_honest(drawn, criterion, sheet.design, sheet.efficiency)
    elif drawn.at_most is None:
        rival = rounded(ob.optimal_design(problem, criterion).design, runs)
        if criterion == "D":
            assert (
                drawn.d_value(*evenly(exact.design.points)) > drawn.d_value(*evenly(rival)) - 1e-5
            )
        assert exact.efficiency >= ob.efficiency(problem, rival, criterion=criterion) * (1 - 1e-4)
