import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import optball as ob


@pytest.mark.parametrize("model", ["logit", "probit", "poisson", "negative-binomial:0.5"])
def test_with_many_runs_the_simulated_power_is_the_computed_one(model):
    problem = ob.Problem(model, [0.2, 0.06, -0.1, 0], terms="interactions")
    view = ob.power(problem, ob.exact_design(problem, 4), runs=2000, repeats=4000)
    computed, simulated = (np.array([*one.values()]) for one in (view.by_term, view.simulated))
    assert view.failed == 0 and view.by_term["x2:x1"] == pytest.approx(0.05)
    assert (
        np.abs(simulated - computed) <= 3.5 * np.sqrt(computed * (1 - computed) / 4000) + 1e-3
    ).all()


def test_power_and_widths_are_those_of_a_fit_to_the_expected_responses(rng):
    problem, points = ob.Problem("logit", [0.3, 1, -0.5]), rng.uniform(-0.7, 0.7, (60, 2))
    rows = sm.add_constant(points)
    mean = 1 / (1 + np.exp(-rows @ problem.beta))
    errors = np.sqrt(np.linalg.inv(rows.T * (mean * (1 - mean)) @ rows).diagonal())
    view = ob.power(problem, points, alpha=0.1)
    expected = stats.ncx2.sf(stats.chi2.isf(0.1, 1), 1, (problem.beta / errors) ** 2)
    assert list(view.by_term) == ["intercept", "x1", "x2"]
    assert [*view.by_term.values()] == pytest.approx(expected)
    assert [*view.widths.values()] == pytest.approx(2 * stats.norm.isf(0.05) * errors)


def test_failed_fits_count_as_misses():
    view = ob.power(ob.Problem("logit", [0, 2]), [-0.75, 0.75], runs=12, repeats=4000)
    mixed = 1 - stats.binom.pmf([0, 6], 6, 1 / (1 + np.exp(-1.5))).sum()
    assert view.failed == pytest.approx(1 - mixed**2, abs=0.03)
    assert view.simulated["x1"] < view.by_term["x1"] - 0.2


@pytest.mark.parametrize("beta", [[0, 1], [0.5, 1, -0.7]])
def test_the_runs_needed_are_enough_and_one_fewer_is_not(beta):
    problem = ob.Problem("logit", beta)

    def slopes(runs, field):
        return [*getattr(ob.power(problem, ob.exact_design(problem, runs)), field).values()][1:]

    runs = ob.runs_needed(problem, power=0.9)
    assert min(slopes(runs, "by_term")) >= 0.9 > min(slopes(runs - 1, "by_term"))
    runs = ob.runs_needed(problem, width=1.5)
    assert max(slopes(runs, "widths")) <= 1.5 < max(slopes(runs - 1, "widths"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda problem: ob.runs_needed(problem), "effect of zero, as that of x2"),
        (lambda problem: ob.runs_needed(problem, 0.01, terms=["x1"]), "above alpha"),
        (lambda problem: ob.runs_needed(problem, width=1e-5), "more than 1,000,000"),
        (lambda problem: ob.power(problem, ob.optimal_design(problem)), "how many runs"),
        (lambda problem: ob.power(problem, np.eye(2), alpha=5), "between 0 and 1"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ob.InputError, match=message):
        call(ob.Problem("logit", [0, 1, 0]))
