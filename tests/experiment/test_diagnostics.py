"""`diagnose`, against plain matrix algebra, statsmodels and known values."""

import itertools
import json

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, stats

import optball as ob
from helpers import ROOT

CUBE = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
TWO_LEVELS = ob.Problem("linear", levels={name: [-1, 1] for name in "abc"})


def correlation(covariance):
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def test_a_full_factorial_has_its_textbook_figures():
    view = ob.diagnose(TWO_LEVELS, CUBE)
    assert (view.runs, view.efficiency) == (8, pytest.approx(1))
    assert view.correlations == pytest.approx(np.eye(4), abs=1e-12)
    assert view.omitted == ("a:b", "a:c", "b:c") and np.abs(view.aliases).max() < 1e-12
    assert view.losses == pytest.approx(np.full(8, 1 - 0.5**0.25))
    assert view.power["a"] == pytest.approx(stats.ncf.sf(stats.f.isf(0.05, 1, 4), 1, 4, 8))
    # The variance is (1 + |x|²)/8, and the unit ball fills π/6 of the cube.
    assert view.mean_variance == pytest.approx(2 / 8, rel=1e-4)
    assert np.interp(np.pi / 6, view.fractions, view.variance_by_fraction) == pytest.approx(
        2 / 8, rel=3e-3
    )
    assert view.variance_by_fraction[[0, -1]] == pytest.approx([1 / 8, 4 / 8])
    values, variances = view.profiles["b"]
    assert values[[0, -1]].tolist() == [-1, 1] and variances == pytest.approx((1 + values**2) / 8)


@pytest.mark.filterwarnings("ignore:Perfect separation")  # the responses are the means
def test_a_logit_with_a_log_factor_a_category_and_a_cut(rng):
    problem = ob.Problem(
        "logit",
        [-2, 0.8, 0.02, 0.5],
        names=["dose", "heat"],
        log=["dose"],
        categories={"sex": ["f", "m"]},
        region=ob.Box([1, 20], [100, 60]).cut([1, 1], 130),
        dispersion=1.5,
    )
    settings = np.column_stack([rng.uniform(1, 70, 9), rng.uniform(20, 60, 9), np.arange(9) % 2])
    runs = np.repeat(settings, np.arange(1, 10), axis=0)

    def coded(x):
        return np.column_stack(
            [np.ones(len(x)), np.log10(x[:, 0]) - 1, (x[:, 1] - 40) / 20, 2 * x[:, 2] - 1]
        )

    def fit(x, extra=0):
        """To responses that equal their means, so that the estimate is the truth."""
        chances = stats.logistic.cdf(-2 + 0.8 * np.log(x[:, 0]) + x[:, 1:] @ [0.02, 0.5] + extra)
        return sm.GLM(chances, coded(x), sm.families.Binomial()).fit(scale=1.5, tol=1e-13)

    def variances(x):
        return np.vecdot(coded(x) @ whole.cov_params(), coded(x))

    view, whole = ob.diagnose(problem, runs), fit(runs)
    assert view.runs == 45 and view.correlations == pytest.approx(correlation(whole.cov_params()))
    z = whole.tvalues[1]
    assert view.power["log(dose)"] == pytest.approx(
        stats.norm.sf(1.959964 + np.array([z, -z])).sum()
    )

    product = coded(runs)[:, 1] * coded(runs)[:, 3]
    bias = (fit(runs, 1e-4 * product).params - fit(runs, -1e-4 * product).params) / 2e-4
    assert view.aliases[:, view.omitted.index("log(dose):sex[m]")] == pytest.approx(bias, abs=1e-6)

    for setting, loss in zip(view.design.points, view.losses, strict=True):
        rest = fit(np.delete(runs, (runs == setting).all(axis=1).argmax(), axis=0))
        ratio = np.linalg.det(whole.cov_params()) / np.linalg.det(rest.cov_params())
        assert loss == pytest.approx(1 - ratio**0.25, abs=1e-7)

    size = 400_000
    x = np.column_stack([100 ** rng.random(size), rng.uniform(20, 60, size), np.arange(size) % 2])
    sample = variances(x[x[:, 0] + x[:, 1] <= 130])
    assert view.mean_variance == pytest.approx(sample.mean(), rel=0.01)
    assert view.variance_by_fraction[[10, 50, 90]] == pytest.approx(
        np.quantile(sample, [0.1, 0.5, 0.9]), rel=0.02
    )
    doses, along = view.profiles["dose"]
    heat = problem.region.center[1]
    assert doses[[0, -1]] == pytest.approx([1, min(100, 130 - heat)])
    assert along == pytest.approx(variances(np.column_stack([doses, heat + 0 * doses, 0 * doses])))


@pytest.mark.parametrize("ratio", [0, 0.7, None])
def test_blocks_against_generalised_least_squares(ratio, rng):
    blocks, box = ob.Blocks(3, ratio), ob.Box([-1, -1], [1, 1])
    problem = ob.Problem("linear", region=box, blocks=blocks, dispersion=4)
    runs = rng.uniform(-1, 1, (12, 2))
    X, Z = np.column_stack([np.ones(12), runs]), np.kron(np.eye(4), np.ones((3, 1)))

    def precision(kept):
        if ratio is None:
            return np.eye(len(kept)) - Z[kept] @ np.linalg.pinv(Z[kept])
        return np.linalg.inv(np.eye(len(kept)) + ratio * Z[kept] @ Z[kept].T)

    X, every = X[:, 1:] if ratio is None else X, np.arange(12)
    information, view = X.T @ precision(every) @ X, ob.diagnose(problem, runs)
    own = slice(-X.shape[1], None)
    covariance = np.linalg.inv(information)
    assert view.correlations[own, own] == pytest.approx(correlation(covariance))
    aliases = covariance @ X.T @ precision(every) @ runs.prod(axis=1)
    assert view.aliases[own, view.omitted.index("x1:x2")] == pytest.approx(aliases)
    for run in every:
        kept = np.delete(every, run)
        left = np.linalg.det(X[kept].T @ precision(kept) @ X[kept] @ covariance)
        assert view.losses[run] == pytest.approx(1 - left ** (1 / X.shape[1]))

    values, variances = view.profiles["x1"]
    line = np.column_stack([1 + 0 * values, values, 0 * values])
    line = line[:, 1:] - runs.mean(axis=0) if ratio is None else line
    expected = np.vecdot(line @ covariance, line) + (ratio is None) / 12
    assert variances == pytest.approx(4 * expected)


def test_a_hard_factors_power_is_that_of_the_whole_plots():
    levels = {"oven": [170, 210], "sugar": [80, 120]}
    problem = ob.Problem("linear", levels=levels, blocks=ob.Blocks(2, 1.5, ["oven"]))
    view = ob.diagnose(problem, 3 * list(itertools.product(*levels.values())), effect=0.9)
    for term, variance, degrees in (("oven", (1 + 2 * 1.5) / 12, 4), ("sugar", 1 / 12, 5)):
        power = stats.ncf.sf(stats.f.isf(0.05, 1, degrees), 1, degrees, 0.81 / variance)
        assert view.power[term] == pytest.approx(power)


def test_a_nonlinear_mean_by_the_delta_method():
    problem = ob.Problem("emax", [0, 0.5, 25], region=ob.Box([0], [150]), dispersion=0.04)
    doses = np.array([0, 0, 20, 20, 150.0])

    def gradient(x):
        return np.array([1 + 0 * x, x / (25 + x), -0.5 * x / (25 + x) ** 2])

    covariance = 0.04 * np.linalg.inv(gradient(doses) @ gradient(doses).T)
    view = ob.diagnose(problem, doses)
    mean = integrate.quad(lambda x: gradient(x) @ covariance @ gradient(x), 0, 150)[0] / 150
    assert view.mean_variance == pytest.approx(mean, rel=1e-3) and view.aliases is None
    assert view.correlations == pytest.approx(correlation(covariance))
    assert view.losses == pytest.approx([1 - 0.5 ** (1 / 3)] * 2 + [1])


def test_a_run_of_several_outcomes_takes_all_its_rows_with_it():
    problem = ob.Problem(ob.Multinomial(3), [0, 1, 0.5, -1], region=ob.Box([-1], [1]))
    runs = np.array([-1, -0.2, 0.4, 1])

    def information(x):
        odds = np.exp([x, 0.5 - x])
        chances = odds / (1 + odds.sum())
        return np.kron(np.diag(chances) - np.outer(chances, chances), np.outer([1, x], [1, x]))

    whole = sum(map(information, runs))
    left = [np.linalg.det(whole - information(x)) / np.linalg.det(whole) for x in runs]
    assert ob.diagnose(problem, runs).losses == pytest.approx(1 - np.array(left) ** 0.25)


def test_a_mixture_moves_in_coxs_direction():
    problem = ob.Problem("linear", region=ob.Simplex([0, 0, 0], [10, 10, 10], total=10))
    view = ob.diagnose(problem, np.tile(10 * np.eye(3), (2, 1)))
    # The variance is Σx²/2 in proportions, whose mean on the simplex is 1/4.
    assert view.mean_variance == pytest.approx(0.25, rel=2e-3)
    assert view.omitted == ("x1:x2", "x1:x3", "x2:x3")
    values, variances = view.profiles["x3"]
    share = values / 10
    assert share[[0, -1]] == pytest.approx([0, 1], abs=1e-9)
    assert variances == pytest.approx((share**2 + (1 - share) ** 2 / 2) / 2)


def test_a_model_that_centring_would_change_keeps_its_terms():
    problem = ob.Problem("linear", names=["x"], terms=["x^2"], region=ob.Box([1], [3]))
    runs = np.array([1, 2, 3.0])
    X = np.column_stack([np.ones(3), runs**2])
    view = ob.diagnose(problem, runs)
    assert view.correlations == pytest.approx(correlation(np.linalg.inv(X.T @ X)))
    assert view.omitted == ("x",) and "not centred" in str(view)


def test_a_list_is_judged_on_its_rows_and_categories_on_their_levels():
    listed = ob.Problem("linear", region=ob.Candidates([[-1], [0], [0.5], [1]]))
    assert ob.diagnose(listed, [-1, 1]).mean_variance == pytest.approx((1 + 2.25 / 4) / 2)
    groups = ob.Problem("linear", categories={"g": ["u", "v", "w"]})
    view = ob.diagnose(groups, [["u"], ["v"], ["v"], ["w"], ["w"], ["w"]])
    assert view.profiles["g"].variances == pytest.approx([1, 1 / 2, 1 / 3])


def test_several_designs_side_by_side():
    beyond, singular = 2 * CUBE, CUBE[:4]
    box = ob.Problem("linear", region=ob.Box([-1] * 3, [1] * 3))
    views = ob.diagnose(box, {"cube": CUBE, "beyond": beyond, "face": singular})
    assert [view.efficiency for view in views.values()] == [pytest.approx(1), None, 0]
    assert (
        views["face"].power is None and views["beyond"].mean_variance < views["cube"].mean_variance
    )
    assert "outside the region" in str(views) and "cannot estimate every" in str(views)
    assert list(ob.diagnose(box, [CUBE, ob.exact_design(box, 4)])) == ["design 1", "design 2"]


def test_a_sheet_counts_the_runs_already_made():
    problem = ob.Problem("logit", [0, 1, 0.5])
    more = ob.augment(problem, ob.exact_design(problem, 4), runs=3)
    assert ob.diagnose(problem, ob.run_sheet(problem, more, resolution=0.1)).runs == 7


@pytest.mark.parametrize(
    ("problem", "design", "options", "message"),
    [
        (TWO_LEVELS, ob.Design(CUBE, np.arange(1, 9)), {}, "whole runs"),
        (TWO_LEVELS, {"mine": CUBE[:, :2]}, {}, "mine: "),
        (TWO_LEVELS, {}, {}, "one or more"),
        (TWO_LEVELS, [CUBE] * 9, {}, "side by side"),
        (TWO_LEVELS, CUBE, {"omitted": ["a"]}, "in the model already"),
        (TWO_LEVELS, CUBE, {"omitted": ["a:z"]}, "z"),
        (TWO_LEVELS, CUBE, {"effect": -1}, "effect"),
        (ob.Problem("logit", [0, 1]), [-1, 1], {"effect": 1}, "linear model"),
        (ob.Problem("emax", [0, 1, 2], region=ob.Box([0], [9])), [0], {"omitted": "x"}, "GLM"),
    ],
)
def test_what_is_refused(problem, design, options, message):
    with pytest.raises(ob.InputError, match=message):
        ob.diagnose(problem, design, **options)


def test_the_command_sets_ours_beside_the_users(cli, tmp_path):
    path, picture = tmp_path / "mine.csv", tmp_path / "views.svg"
    np.savetxt(path, np.vstack([CUBE, CUBE[:1]]), delimiter=",", header="a,b,c", comments="")
    flags = ["--model=linear", "--names=a,b,c", "--box", "--design", path, "--omitted=a:b:c"]
    status, out, _ = cli("diagnose", *flags, "--best", "--json", "-o", picture)
    mine, ours = json.loads(out)["designs"].values()
    assert status == 0 and mine["runs"] == ours["runs"] == 9 and mine["omitted"] == ["a:b:c"]
    assert "Fraction of design space" in picture.read_text()
    assert "--runs" in cli("diagnose", *flags, "--runs=5")[2]


def test_the_examples_slopes_have_little_power(cli):
    assert "0.408" in cli("diagnose", ROOT / "examples/sealing.toml")[1]


def test_names_stay_text_in_every_picture():
    names = ["$\\frac$", "_b", "c"]
    problem = ob.Problem("linear", names=names[:2], categories={"c": ["$^$", "v"]})
    runs = np.column_stack([CUBE[:, :2] / 2, CUBE[:, 2] > 0])
    figure = ob.plot.diagnostics(ob.diagnose(problem, {"_$^$": runs, "other": runs[1:]}))
    figure.canvas.draw()  # which would fail on any of them as mathematics
    texts = {text.get_text() for text in figure.findobj(lambda one: hasattr(one, "get_text"))}
    assert {"_$^$", "$^$", *names} <= texts
