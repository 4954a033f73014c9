import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optball as ob
from helpers import (
    OPTIMA,
    SMOOTH_MODELS,
    assert_inside,
    disguised,
    each,
    information,
    log_det,
    logit,
    problem_of,
)
from optball.engines.canonical_form import canonical
from optball.theory import printed
from optball_solvers.ball import analytic, split


@each(OPTIMA)
@pytest.mark.parametrize("mapped", [False, True])
def test_reference_optima(row, mapped, rng):
    problem = disguised(problem_of(row), rng) if mapped else problem_of(row)
    result = ob.optimal_design(problem, method="analytic")
    assert result.orbits.positions == pytest.approx([row["upper"], row["lower"]], abs=1e-9)
    assert result.orbits.weights[0] == pytest.approx(row["upper_weight"], abs=1e-9)
    expected = row["log_det"] + 2 * np.log(problem.region.semi_axes).sum()
    assert result.log_det == pytest.approx(expected, rel=1e-10, abs=1e-14)
    assert (result.status, result.method, result.efficiency) == ("optimal", "analytic", 1)

    # The points are judged afresh, and by an information matrix built from its definition.
    assert len(result.design) <= problem.k + 2
    assert_inside(problem, result.design)
    assert ob.certify(problem, result.design, tolerance=1e-9).optimal
    assert log_det(problem, result.design) == pytest.approx(expected, rel=1e-9, abs=1e-9)


# For a nearly flat intensity the weight equation degenerates like β1⁴; Lemma 1 does not.
@each([row for row in OPTIMA if row["beta1"] >= 0.1])
def test_the_general_system_needs_neither_symmetry_nor_cases(row):
    x, y, d = split.best_balance(canonical(problem_of(row)), 0.0, row["k"] - 1.0)
    expected = [row["upper"], row["lower"], row["upper_weight"]]
    assert [x, y, (1 + d) / (row["k"] + 1)] == pytest.approx(expected, abs=1e-9)


def test_one_equation_and_three_agree():
    reduced = canonical(logit(4, -0.3, 2))
    assert analytic.by_system(reduced)[:3] == pytest.approx(
        analytic.by_symmetry(reduced)[:3], abs=1e-12
    )


@pytest.mark.parametrize(
    ("setting", "case"),
    [
        (("poisson", 3, 0, 3), "Theorem 1: pole at +1"),
        (("logit", 3, -2, 1), "Theorem 2(a): pole at +1"),
        (("logit", 3, 2, 1), "Theorem 2(b): pole at -1"),
        (("logit", 3, 0.1, 1), "Theorem 2(c0): two inner orbits, by Lemma 1"),
        (("cloglog", 3, 0, 1), "Theorem 2(c0): two inner orbits, by the three equations"),
        (("logit", 3, -0.5, 1), "Theorem 2(c1): pole at +1"),
        (("logit", 3, 0.5, 1), "Theorem 2(c2): pole at -1"),
        (("cloglog", 3, 0.26, 0.2), "pole at -1, contrary to Theorem 2(a) as printed"),
        (("loglog", 3, -0.26, 0.2), "pole at +1, contrary to Theorem 2(b) as printed"),
        (("logit", 1, 0, 5), "Theorem 2(c0): two inner orbits, by Remark 2"),
        (("cloglog", 1, 0, 5), "Theorem 2(c0): two inner orbits, by Remark 1"),
        (("logit", 1, 0, 1), "Theorem 2(c): both ends"),
        (("probit", 4, 1, 0), "constant intensity: a regular simplex"),
    ],
)
def test_the_result_says_which_case_held(setting, case):
    assert ob.optimal_design(ob.Problem.canonical(*setting)).case == case


@given(
    st.sampled_from(SMOOTH_MODELS),
    st.sampled_from([1, 2, 3, 7, 300, 20_000]),
    st.floats(-1.3, 1.3),
    st.floats(-3, 3.5),
)
def test_the_theorems_give_a_certified_design_on_a_wide_range(model, k, offset, log_slope):
    beta1 = 10**log_slope
    beta0 = np.clip(-offset * max(beta1, 1), -beta1 - 5, beta1 + 5)
    result = ob.optimal_design(ob.Problem.canonical(model, k, beta0, beta1), method="analytic")
    assert result.certificate.efficiency_bound > 1 - 1e-8


@pytest.mark.parametrize("k", [1, 2, 5])
def test_zero_slopes_give_the_regular_simplex(k):
    design = ob.optimal_design(ob.Problem("logit", np.zeros(k + 1))).design
    assert design.points @ design.points.T == pytest.approx(((k + 1) * np.eye(k + 1) - 1) / k)


@pytest.mark.parametrize("shape", ["simplex", "cube", "cross-polytope", "fewest"])
@pytest.mark.parametrize("k", [2, 3, 4, 7])
@pytest.mark.parametrize("beta0", [-3, -1.3, -0.4, 0, 0.2, 1.1])
def test_each_discretization_has_the_information_of_full_orbits(shape, k, beta0):
    problem = ob.Problem.canonical("cloglog", k, beta0, 2)
    result = ob.optimal_design(problem)
    design = result.discretize(shape)
    expected = printed.orbit_information(problem, result.orbits)
    assert information(problem, design) == pytest.approx(expected, abs=1e-13)
    assert np.linalg.norm(design.points, axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("k", "beta0", "points"), [(3, 0, 4), (5, 0, 6), (3, 0.1, 5), (3, 2, 4), (2, 0, 4)]
)
def test_the_default_design_is_minimal_where_lemma_4_allows(k, beta0, points):
    assert len(ob.optimal_design(logit(k, beta0)).design) == points


def test_a_million_factors_need_no_points():
    result = ob.optimal_design(logit(1_000_000, -0.5, 3))
    assert result.certificate.optimal and "Orbits" in repr(result)
    assert result.to_dict()["design"] is None
    with pytest.raises(ob.InputError, match="limit is 2,500"):
        _ = result.design


def test_two_thousand_factors_have_points():
    result = ob.optimal_design(logit(2000, -0.5, 3))
    assert log_det(result.problem, result.design) == pytest.approx(result.log_det, rel=1e-12)


def test_a_thin_ellipsoid_has_the_image_of_the_balls_design():
    axes = np.array([27.5, 0.002])
    thin = ob.Problem("logit", [0, 1 / 27.5, 500], region=ob.Ellipsoid([0, 0], axes))
    expected = ob.optimal_design(ob.Problem("logit", [0, 1, 1])).design.points
    assert ob.optimal_design(thin).design.points / axes == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", ["logit", "cloglog", "poisson"])
def test_a_users_function_gives_the_built_in_design(name):
    built_in = ob.Problem(name, [0.3, 2, 1, 0])
    own = ob.Problem(lambda z: np.exp(built_in.model.log(z)), built_in.beta)
    result, expected = ob.optimal_design(own, method="analytic"), ob.optimal_design(built_in)
    assert result.orbits.positions == pytest.approx(expected.orbits.positions, abs=1e-8)


def test_where_two_orbits_do_not_suffice_it_says_so():
    with pytest.raises(ob.SolverError, match="no two-orbit design"):
        ob.optimal_design(ob.Problem("laplace", [0, 5]), method="analytic")


@pytest.mark.parametrize("model", [*SMOOTH_MODELS])
@pytest.mark.parametrize("k", [1, 3, 40])
def test_a_sweep_agrees_with_single_solves(model, k, rng):
    beta0, beta1 = rng.uniform(-4, 4, (5, 1)), np.array([0, 0.2, 1, 6, 300])
    swept = ob.sweep(model, k, beta0=beta0, beta1=beta1)
    assert swept.upper.shape == (5, 5)
    for i, j in np.ndindex(5, 5):
        one = ob.optimal_design(ob.Problem.canonical(model, k, beta0[i, 0], beta1[j]))
        found = [
            getattr(swept, name)[i, j] for name in ("upper", "lower", "upper_weight", "log_det")
        ]
        assert found == pytest.approx(
            [*one.orbits.positions, one.orbits.weights[0], one.log_det], abs=1e-9
        )


@each(OPTIMA)
def test_a_sweep_matches_the_reference(row):
    swept = ob.sweep(row["model"], row["k"], beta0=row["beta0"], beta1=row["beta1"])
    for name in ("upper", "lower", "upper_weight", "log_det"):
        assert getattr(swept, name) == pytest.approx(row[name], abs=1e-9)


def test_a_sweep_marks_problems_without_a_two_orbit_optimum():
    swept = ob.sweep("laplace", 1, beta0=[0, 9], beta1=5)
    assert np.isnan(swept.upper).tolist() == [True, False]


@pytest.mark.parametrize(
    ("beta0", "beta1", "message"),
    [
        (0, -1, "negative"),
        ([0, 1], [1, 2, 3], "broadcast"),
        (np.nan, 1, "finite"),
        (50, 1, "resolve"),
    ],
)
def test_a_bad_sweep_is_refused(beta0, beta1, message):
    with pytest.raises(ob.InputError, match=message):
        ob.sweep("cloglog", 2, beta0=beta0, beta1=beta1)
