"""The parser, the derivatives and the intervals."""

import numpy as np
import pytest
import sympy

from optball import InputError
from optball.algebra.expressions import derivatives, symbols_in
from optball.algebra.intervals import INTERVALS, Interval, as_interval
from optball.algebra.parsing import parse
from optball.algebra.programs import Program
from random_formulas import formula

NAMES = ["a", "b", "x"]
IN_SYMPY = {
    "expit": lambda z: 1 / (1 + sympy.exp(-z)),
    "pnorm": lambda z: (1 + sympy.erf(z / sympy.sqrt(2))) / 2,
    "log10": lambda z: sympy.log(z, 10),
}


def value(text, **values):
    return Program([parse(text, "it", values)], list(values))(list(values.values()))[0]


@pytest.mark.parametrize("seed", range(40))
def test_values_and_two_orders_of_derivatives_agree_with_sympy(seed):
    rng = np.random.default_rng(seed)
    text, point = formula(rng, NAMES, 3), rng.uniform(0.5, 2, 3)
    tree, theirs = parse(text, "it"), sympy.sympify(text, IN_SYMPY)
    (by_a,) = derivatives([tree], "a")
    ours = Program([tree, by_a, *derivatives([tree, by_a], "x")], NAMES)(point)
    wanted = [theirs, theirs.diff("a"), theirs.diff("x"), theirs.diff("a").diff("x")]
    wanted = sympy.lambdify(NAMES, wanted, "mpmath")(*point.tolist())
    assert ours == pytest.approx([float(one) for one in wanted], rel=1e-9, abs=1e-11)


def test_intervals_hold_every_sampled_value(rng):
    known = 0
    for _ in range(300):
        program = Program([parse(formula(rng, NAMES, 3), "it")], NAMES)
        low = rng.uniform(0.01, 4, (3, 20))
        high = low + 10 ** rng.uniform(-3, 1, low.shape)
        (values,) = program(rng.uniform(low, high, (50, *low.shape)).swapaxes(0, 1))
        bounds = as_interval(program([*map(Interval, low, high)], INTERVALS)[0])
        slack = 1e-12 * (1 + np.abs(values))
        assert not np.any((values < bounds.low - slack) | (values > bounds.high + slack))
        known += np.isfinite(bounds.magnitude).mean()
    assert known > 280


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-x^2", -9),
        ("2*x^2+1", 19),
        ("2^-x", 0.125),
        ("x^2^0.5", 3**2**0.5),
        ("1e1*x − x²", 21),
        ("cos(pi*x)", -1),
        (" 007 *\n x ", 21),
        ("Exp(ln(x))", 3),
    ],
)
def test_formulas_mean_what_they_do_on_paper(text, wanted):
    assert value(text, x=3.0) == pytest.approx(wanted)


def test_any_name_will_do():
    tree = parse("lambda*k.el + `dose (mg)`*drug[B 2] + θ + pi + None", "it", ["pi"])
    assert symbols_in(tree) == ["lambda", "k.el", "dose (mg)", "drug[B 2]", "θ", "pi", "None"]


def test_sigmoids_and_their_derivatives_are_finite_in_the_tails():
    for text in ("a/(1 + exp(-x))", "a*exp(x)/(exp(x) + 1)"):
        tree = parse(text, "it")
        values = Program([tree, *derivatives([tree], "x")], ["a", "x"])([2, np.array([-1e4, 1e4])])
        assert np.array(values).tolist() == [[0, 2], [0, 0]]
    assert value("(1 - exp(-x))/x", x=1e-200) == 1


def test_the_derivative_of_a_power_in_its_exponent_at_zero():
    assert Program(derivatives([parse("x^h", "it")], "h"), ["x", "h"])([0.0, 0.5]) == [0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "no part of a formula"),
        ("__import__(os)", "unknown function '__import__'"),
        ("x.__class__(x)", "unknown function"),
        ("9**9**9", "too large"),
        ("1e999*x", "too large"),
        ("x/0", "undefined"),
        ("log(-1)*x", "undefined"),
        ("(-8)^0.5*x", "undefined"),
        ("y = a*x", "right side"),
        ("2x", "its \\*"),
        ("2(x)", "its \\*"),
        ("exp()", "well-formed"),
        ("exp(*x)", "well-formed"),
        ("x//2", "well-formed"),
        ("()", "well-formed"),
        ("a if x else b", "well-formed"),
        ("(x", "brackets"),
        ("log(x, 2)", "','"),
        ("", "must be a formula"),
        (3, "must be a formula"),
        ("x+" * 1001 + "x", "the limit is 2,000"),
        ("(" * 300 + "x" + ")" * 300, "the limit is 100"),
        ("-" * 1900 + "x", "the limit is 100"),
    ],
    ids=lambda text: str(text)[:20],
)
def test_what_is_no_formula_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "the mean")
