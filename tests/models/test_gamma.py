"""The gamma family, and terms without an intercept."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize

import optball as ob

LINKS = {"gamma": sm.families.links.InversePower(), "gamma-log": sm.families.links.Log()}
pytestmark = pytest.mark.filterwarnings("ignore:The InversePower link")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("g", [-0.2, 0.1])
def test_the_weights_of_gaffke_idais_and_schwabe(g, unit):
    cube, beta = ob.Box([1] * 3, [2] * 3), unit * np.array([1, g, g])
    best = ob.optimal_design(ob.Problem("gamma", beta, terms="~ 0 + a + b + c", region=cube))
    weights = dict(zip(map(tuple, best.design.points.round(4)), best.design.weights, strict=True))
    assert best.status == "optimal"
    assert weights[2, 1, 1] == pytest.approx((5 + 23 * g) / (16 * (1 + 4 * g)), abs=1e-5)
    assert weights[1, 2, 1] == pytest.approx(
        9 * (1 + 3 * g) ** 2 / (32 * (1 + g) * (1 + 4 * g)), abs=1e-5
    )


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("formula", ["y ~ a*b", "y ~ 0 + a + b"])
@pytest.mark.parametrize("model", LINKS)
def test_fits_agree_with_statsmodels(model, formula, unit, rng):
    data = pd.DataFrame(rng.uniform(1, 3, (40, 2)), columns=["a", "b"])
    data["y"] = rng.gamma(9, 1 / (9 * (data.a + 2 * data.b)))
    if model == "gamma-log" and "0" in formula:
        unit = 1  # Without an intercept, another unit would be another model.
    other = smf.glm(formula, data, family=sm.families.Gamma(LINKS[model])).fit(tol=1e-14)
    fit = ob.fit(data.assign(y=unit * data.y), model, terms=formula)
    scale, shift = (
        (1 / unit, 0) if model == "gamma" else (1, np.log(unit) * np.eye(len(fit.beta))[0])
    )
    assert (fit.beta - shift) / scale == pytest.approx(other.params.to_numpy(), rel=1e-6)
    assert fit.standard_errors / scale == pytest.approx(other.bse.to_numpy(), rel=1e-6)
    assert (fit.dispersion, fit.deviance) == pytest.approx((other.scale, other.deviance), rel=1e-6)
    assert ob.fit(other).beta == pytest.approx(other.params.to_numpy(), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_curve_with_a_proportional_error_has_the_greatest_likelihood(unit, rng):
    x = np.geomspace(0.1, 30, 25)
    y = rng.gamma(100, 5 * x / (2 + x) / 100)

    def loss(beta):
        mean = beta[0] * x / (beta[1] + x)
        return (y / mean + np.log(mean)).sum()

    best = optimize.minimize(
        loss, [4, 1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-14}
    )
    model = ob.Nonlinear("michaelis-menten", response="gamma")
    fit = ob.fit({"x": x, "y": unit * y}, model, start=[4 * unit, 1])
    assert fit.beta / [unit, 1] == pytest.approx(best.x, rel=1e-5)
    assert 0.06 < fit.dispersion**0.5 < 0.14 and fit.dispersion_degrees == 23


@pytest.mark.parametrize(
    "model", ["gamma", "gamma-log", ob.Nonlinear("exponential-decay", response="gamma")]
)
def test_simulated_errors_and_power_are_those_of_the_formula(model):
    problem = ob.Problem(model, [2, 0.1], region=ob.Box([0], [2]), dispersion=0.04)
    runs = ob.exact_design(problem, 40)
    trial = ob.simulate(problem, runs, repeats=2000, textbook=False).trials["this design"]
    assert trial.failed == 0 and trial.observed == pytest.approx(trial.asymptotic, rel=0.15)
    view = ob.power(problem, runs, repeats=2000)
    assert list(view.simulated.values())[1] == pytest.approx(
        list(view.by_term.values())[1], abs=0.04
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ob.Problem("gamma", [1, 0.8, 0.8]), "falls to -0.13"),
        (
            lambda: ob.Problem("gamma", [0.999, -2, 1], terms="quadratic", region=ob.Box([0], [3])),
            "falls to -0.001",
        ),
        (
            lambda: ob.fit({"x": [1, 2, 3], "y": [1, 0, 2]}, "gamma"),
            "row 2: its response is not pos",
        ),
        (
            lambda: ob.Problem(
                ob.Nonlinear("emax", response="gamma"), [0, 1, 1], region=ob.Box([0], [9])
            ),
            "the mean is 0, which is not positive",
        ),
        (lambda: ob.Problem(ob.Ordinal(3), [0, 1, 1], terms="~ 0 + x1"), "cannot be left out"),
    ],
)
def test_bad_input_gets_one_line(call, message):
    with pytest.raises(ob.InputError, match=message):
        call()


@pytest.mark.filterwarnings("ignore:not used")
@pytest.mark.parametrize("terms", ["0 + g + a", "g*a - 1", "-1 + g:a", "a + g:h + 0", "0 + g + h"])
def test_terms_without_an_intercept_span_what_patsys_do(terms, rng):
    import patsy

    levels = {"g": list("pqr"), "h": list("uv")}
    points = np.column_stack([rng.random(60), rng.integers([3, 2], size=(60, 2))])
    problem = ob.Problem("linear", names=["a"], categories=levels, terms=f"~ {terms}")
    theirs = np.asarray(patsy.dmatrix(terms, problem.design(points).to_frame()))
    ours = problem.regressors(points)
    assert ours.shape == theirs.shape == (60, np.linalg.matrix_rank(np.hstack([ours, theirs])))
