"""Stating a nonlinear or a categorical model, and what is refused."""

import numpy as np
import pyomo.environ as pyo
import pytest

import examples
import optball as ob
from known_models import SQUARE, named, nonlinear

RANGE = ob.Box([0], [3])


def test_the_rows_are_those_written_by_hand(rng):
    doses, x = np.array([[0], [3], [150]]), rng.normal(size=(5, 2))
    rows = ob.Nonlinear("emax").rows(doses, [0, 0.4, 25])
    assert rows[:, 0] == pytest.approx(examples.emax_rows(doses, [0, 0.4, 25]))
    beta = np.array([-1, 0.5, 2, -1])
    assert ob.Ordinal(3).rows(x, beta) == pytest.approx(examples.cumulative_logit(2)(x, beta))


def test_the_multinomial_information_is_the_textbooks(rng):
    x, beta = rng.normal(size=(1, 2)), rng.normal(size=6)
    f = np.append(1, x)
    odds = np.exp(beta.reshape(2, 3) @ f)
    chances = odds / (1 + odds.sum())
    (rows,) = ob.Multinomial(3).rows(x, beta)
    wanted = np.kron(np.diag(chances) - np.outer(chances, chances), np.outer(f, f))
    assert rows.T @ rows == pytest.approx(wanted)


@pytest.mark.parametrize(
    "share",
    ["x^h/(k^h + x^h)", "1/(1 + (k/x)^h)", "1/(1 + exp(h*(log(k) - log(x))))", "1 - 1/(1+(x/k)^h)"],
)
@pytest.mark.parametrize("h", [0.4, 3])
def test_every_spelling_of_a_sigmoid_has_its_limit_at_zero(share, h):
    problem = nonlinear(f"a + b*({share})", {"a": 0, "b": 1, "k": 2, "h": h}, x=(0, 30))
    assert problem.model.rows([[0.0]], problem.beta).ravel() == pytest.approx([1, 0, 0, 0])
    assert problem.expected([[0]]).tolist() == [0]
    best, usual = map(ob.optimal_design, (problem, named("sigmoid-emax", problem.beta, 0, 30)))
    assert best.status == "optimal" and best.log_det == pytest.approx(usual.log_det, abs=1e-6)


def test_factors_are_found_by_name_in_any_order():
    model, box = ob.Nonlinear("a*x + b*t^2", ["b", "a"]), ob.Box([0, 0], [1, 5])
    assert ob.Problem(model, [1, 2], region=box).names == ("x", "t")
    turned = ob.Problem(model, {"a": 2, "b": 1}, names=["t", "x"], region=box)
    assert turned.expected([[1, 5]]).tolist() == [11]
    assert ob.Problem("emax", [0, 1, 1], names=["mg"], region=RANGE).expected([[1]]) == [0.5]
    with pytest.warns(UserWarning, match="not in the mean: z"):
        nonlinear("a*x", {"a": 1}, x=(0, 1), z=(0, 1))


def test_the_terms_of_a_categorical_model():
    beta = {"low|high": 2, "none|low": 0, "dose": 1, "sex[m]": 0.5}
    model = ob.Ordinal(["none", "low", "high"])
    problem = ob.Problem(model, beta, categories={"sex": ["f", "m"]})
    assert problem.terms == ("none|low", "low|high", "dose", "sex[m]")
    assert problem.expected([[-0.5, 1]])[0, 0] == pytest.approx(0.5)
    assert ob.Problem(ob.Multinomial(3), np.ones(12), terms="quadratic").k == 2
    assert ob.Problem(ob.Multinomial(3), np.ones(4), terms="~ log10(x1)", region=ob.Box([1], [9]))


def test_sigma_scales_the_standard_errors():
    def errors(sigma):
        problem = ob.Problem(ob.Nonlinear("emax", sigma=sigma), [0, 1, 1], region=RANGE)
        return ob.run_sheet(problem, [0, 1, 3]).standard_errors

    assert errors(0.1) == pytest.approx(0.1 * errors(None))


def test_a_quantity_of_a_glm_is_its_effective_dose():
    problem = ob.Problem("logit", [-3, 0.1], names=["dose"], region=ob.Box([0], [80]))
    by_formula = ob.optimal_design(problem, ob.Quantity("(log(19) - intercept)/dose"))
    assert ob.efficiency(problem, by_formula, criterion="ED95") == pytest.approx(1, abs=1e-6)


def test_the_pyomo_model_is_native_and_has_the_log_det():
    problem = named("natural-mortality", [0.1, 3, 0.7], 0, 100)
    start = ob.Design([[0], [1], [50]])
    model = ob.formulations.exact_runs(problem, 3, start=start, native=True)
    assert not list(model.component_objects(pyo.ExternalFunction))
    assert pyo.value(model.value) == pytest.approx(examples.mean_log_det(problem, start), abs=1e-6)


@pytest.mark.parametrize(
    ("mean", "beta", "message"),
    [
        ("a*x/(k + x)", [1, -1.234], "the mean is not finite at x = 1.234"),
        ("a + k/(x*x - 2*x + 1)", [1, 1], "not finite at x = 1"),
        ("a*log(x) + k", [1, 1], "not finite at x = 0"),
        ("a/x + k", [1, 1], "not finite at x = 0"),
        ("(exp(-a*x) - exp(-k*x))/x", [1, 3], "not finite at x = 0"),
        ("a*sqrt(x - k)", [1, 1], "not finite at x = 0"),
        ("a*k*x", [1, 1], "tell apart the parameters a, k"),
        ("a*exp(k*x)", [0, 1], "no run tells anything of k"),
        ("a*x + kk", [1, 1], "'k' does not appear"),
        ("a*x + k + z", [1, 1], "unknown name 'z'"),
        ("a*x + foo(k)", [1, 1], "unknown function 'foo'"),
        ("a + k", [1, 1], "no factor"),
        ("a*x/(k + x)", ob.Prior([[1, 1], [1, -2]]), r"x = 2, for beta = \(1, -2\)"),
    ],
)
def test_a_bad_mean_is_refused(mean, beta, message):
    with pytest.raises(ob.InputError, match=message):
        ob.Problem(ob.Nonlinear(mean, ["a", "k"]), beta, names=["x"], region=RANGE)


def line(response, beta):
    return ob.Problem(ob.Nonlinear("a + b*x", ["a", "b"], response), beta, region=RANGE)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: line("binary", [0.1, 0.4]), "the chance is 1.*not between 0 and 1, at x = [23]"),
        (lambda: line("binary", [0, 0.1]), "at x = 0, where one run would have infinite"),
        (lambda: line("poisson", [1, -1]), "the rate is -.*negative"),
        (lambda: line("weibull", [1, 1]), "unknown response"),
        (lambda: ob.Nonlinear("a*x"), "list of its parameters"),
        (lambda: ob.Nonlinear("natural-mortality", sigma=2), "normal response"),
        (lambda: ob.Problem("emax", [0, 1, 1]), "needs the range of its dose"),
        (lambda: ob.Problem("emax", [0, 1, 1], region=SQUARE), "has 2 factors"),
        (lambda: ob.Problem("ordinal", [0, 1, 1]), "needs its outcomes"),
        (lambda: ob.Problem(ob.Ordinal(3), [1, 0, 1]), "thresholds must ascend"),
        (lambda: ob.Problem(ob.Ordinal(3, proportional=False), [0, 1, 1, 3]), "outcome 2 is -"),
        (lambda: ob.Problem(ob.Multinomial(3, without=["x1"]), [0, 1, 1]), "slopes are 2:x1"),
        (lambda: ob.Ordinal(1), "at least 2"),
        (lambda: ob.Ordinal(21), "limit is 20"),
        (lambda: ob.Multinomial(["a", "A"]), "that differ"),
        (lambda: ob.Quantity("2*3"), "nothing to estimate"),
        (lambda: ob.optimal_design(line(None, [1, 1]), ob.Quantity("aa")), "did you mean a"),
        (lambda: ob.optimal_design(line(None, [1, 0]), ob.Quantity("a/b")), "not finite"),
        (lambda: ob.optimal_design(line(None, [1, 0]), ob.Quantity("b^2")), "gradient of zero"),
        (lambda: ob.optimal_design(line("binary", [0.1, 0.2]), "ED50"), "--quantity"),
        (
            lambda: ob.Problem(ob.Nonlinear("a*x*s", ["a"]), [1], categories={"s": ["f", "m"]}),
            r"write s\[m\]",
        ),
    ],
)
def test_bad_input_gets_one_clear_line(make, message):
    with pytest.raises(ob.InputError, match=message):
        make()
