"""Terms, categories, log scales and regions."""

import numpy as np
import patsy
import pytest

import optball as ob

BOX = ob.Box([1, 1], [9, 9])
GROUPS = {"g": ["p", "q", "r"]}


def terms_of(terms, size, **more):
    return ob.Problem("linear", np.zeros(size), names=["a", "b"], region=BOX, terms=terms, **more)


def test_the_order_of_beta():
    problem = terms_of("quadratic", 8, categories=GROUPS)
    assert problem.terms == ("intercept", "a", "b", "g[q]", "g[r]", "a^2", "b^2", "a:b")
    assert problem.regressors([[2, 3, 2]]).tolist() == [[1, 2, 3, 0, 1, 4, 9, 6]]
    assert terms_of(["b:a", "a"], 3).regressors([[2, 3]]).tolist() == [[1, 6, 2]]


@pytest.mark.parametrize(
    "spelling", ["a^2", "a**2", "I(a^2)", "I(a ** 2)", "I(a*a)", "a²", "np.power(a, 2)", "`a`^2"]
)
def test_spellings_of_a_square(spelling):
    assert terms_of(["b", spelling], 3).terms[2] == "a^2"


@pytest.mark.parametrize(
    "formula",
    [
        "a * b + g",
        "(a + b + g)**2",
        "a * C(g) + b",
        "a:g + b",
        "a + I(a**2) + a:b + g:I(b**3)",
        "Q('a') * g + b",
        "(a:b)**2 + g",
        "a/b + g",
        "g/a + b",
        "(a + b)/g",
        "(a + b + g)**2 - a:b",
        "a * (b + g - b) + b",
        "np.log10(a) * g + np.log2(b) + I(np.log2(b)**2)",
    ],
)
def test_formulas_give_patsys_columns(formula, rng):
    points = np.column_stack([rng.uniform(1, 9, (30, 2)), np.arange(30) % 3])
    data = {"a": points[:, 0], "b": points[:, 1], "g": np.array(GROUPS["g"] * 10)}
    expected = np.asarray(patsy.dmatrix(formula, data))
    rows = terms_of(f"y ~ {formula}", expected.shape[1], categories=GROUPS).regressors(points)
    assert rows[:, np.lexsort(rows)] == pytest.approx(expected[:, np.lexsort(expected)])


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("(a:b)^2 + g + h", "g[q] g[r] h[v] a:b"),
        ("(poly(a, 2, raw=TRUE) + b)^2 + g + h", "a a^2 b g[q] g[r] h[v] a:b a^2:b"),
        ("b + a:g + a:h", "b a:g[p] a:g[q] a:g[r] a:h[v]"),
        ("~ .", "a b g[q] g[r] h[v]"),
        ("y ~ . + {a**2} + {a*b}", "a b g[q] g[r] h[v] a^2 a:b"),
        ("(. - g)^2 - a:b + g", "a b h[v] g[q] g[r] a:h[v] b:h[v]"),
        ("h + a %in% h + log(b, base=10) + g", "h[v] log10(b) g[q] g[r] a:h[u] a:h[v]"),
        ("~ a*b + g + h", "a b g[q] g[r] h[v] a:b"),
    ],
)
def test_formulas_give_the_columns_of_r(formula, columns):
    expected = ("intercept", *columns.split())
    problem = terms_of(formula, len(expected), categories=GROUPS | {"h": ["u", "v"]})
    assert problem.terms == expected


def test_a_slope_per_decade_gives_the_design_of_that_slope_per_natural_log():
    more = {"names": ["dose"], "region": ob.Box([0.1], [100])}
    decades = ob.Problem("logit", [-3, 1.3 * np.log(10)], terms="~ log10(dose)", **more)
    natural = ob.Problem("logit", [-3, 1.3], log=["dose"], **more)
    ours, same = ob.optimal_design(decades), ob.optimal_design(natural)
    assert decades.log == ("dose",) and decades.regressors([[100]])[0] == pytest.approx([1, 2])
    assert ours.design.points == pytest.approx(same.design.points, rel=1e-5)
    assert ours.log_det == pytest.approx(same.log_det - 2 * np.log(np.log(10)))
    for name in ("LD50", "LC50", "EC50", "IC50"):
        sheet = ob.run_sheet(decades, [3, 30] * 20, criterion=name)
        assert sheet.quantities["ED50"][0] == pytest.approx(np.exp(3 / 1.3))


def test_beta_by_name_and_a_log_factor():
    beta = {"I(log(dose)^2)": -1, "(Intercept)": 2, "log(dose)": 3}
    more = {"names": ["dose"], "log": ["dose"], "region": ob.Box([1], [32]), "terms": "quadratic"}
    problem = ob.Problem("logit", beta, **more)
    assert problem.beta.tolist() == [2, 3, -1]
    assert problem.predictor([[np.e**2]]) == pytest.approx([4])


def test_terms_are_never_evaluated(tmp_path):
    with pytest.raises(ob.InputError, match="unknown term"):
        terms_of([f"I(open({str(tmp_path / 'made')!r}, 'w'))"], 2)
    assert not list(tmp_path.iterdir())


def test_a_factor_in_no_term_is_named():
    with pytest.warns(UserWarning, match="in no term: b"):
        terms_of(["a", "a^2"], 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: terms_of(["a", "c"], 3), "unknown term 'c'.*a, b"),
        (lambda: terms_of(["a", "sqrt(b)"], 3), "unknown term"),
        (lambda: terms_of(["a:b", "b:a"], 3), "a:b is given twice"),
        (lambda: terms_of("a + (b - 1)", 2), "out of the whole formula"),
        (lambda: terms_of("a + log(a) + b", 4), "as it is or by its logarithm"),
        (lambda: terms_of("log(a) + log10(a):b", 3), "two bases"),
        (lambda: terms_of("(poly(a, 2, raw=TRUE) + a:b)^2", 6), "its own factor"),
        (lambda: terms_of("linear", 3, log=["a"]).with_beta({"log10(a)": 1}), r"as log\(a\)"),
        (lambda: terms_of("quadratic", 5), r"intercept, a, b, a\^2, b\^2, a:b"),
        (lambda: terms_of(["a", "b", "g[s]"], 4, categories=GROUPS), "'s'.*p, q, r"),
        (lambda: terms_of(["a", "b", "g[p]", "g[q]", "g[r]"], 6, categories=GROUPS), "tell"),
        (lambda: terms_of(["a", "b^9"], 3), "from 1 to 8"),
        (lambda: terms_of("linear", 3, log=["c"]), "'?c'?"),
        (lambda: terms_of("linear", 3, categories={"g": ["p"]}), "two"),
        (lambda: ob.Problem("logit", [0, 1], log=["x1"]), "positive"),
        (lambda: ob.Problem("logit", np.zeros(231), terms="quadratic"), "limit is 1"),
        (lambda: BOX.cut([[1, 1]], [1]), "empty"),
        (lambda: BOX.cut([[1, 0], [-1, 0]], [4, -4]), "flat"),
        (lambda: BOX.cut([[1, 1, 1]], [1]), "2 numbers"),
        (lambda: ob.Box([1, 2], [3, 2]), "factor 2"),
        (lambda: ob.efficiency(terms_of("linear", 5, categories=GROUPS), [[1, 1, "s"]]), "'s'"),
        (lambda: ob.efficiency(terms_of("linear", 5, categories=GROUPS), [[1, 1, 3]]), "level"),
        (lambda: ob.augment(terms_of("linear", 3, log=["a"]), [[0, 1]], runs=3), "positive"),
    ],
)
def test_bad_input_gets_one_line(make, message):
    with pytest.raises(ob.InputError, match=message) as caught:
        make()
    assert "\n" not in str(caught.value)


def test_a_point_beyond_a_cut_is_refused():
    problem = ob.Problem("linear", np.zeros(3), region=BOX.cut([1, 1], 10))
    with pytest.raises(ob.InputError, match="cut 1 by 2"):
        ob.efficiency(problem, [[1, 1], [1, 9], [6, 6]])
    corners = ob.optimal_design(problem).design.points
    assert corners == pytest.approx(np.array([[1, 1], [1, 9], [9, 1]]), abs=1e-5)
