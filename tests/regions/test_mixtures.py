"""Mixtures, against the designs of Kiefer (1961) and of Goos, Jones and Syafitri (2016)."""

import itertools
import math

import numpy as np
import pytest

import optball as ob

FLARE = ob.Simplex([0.4, 0.1, 0.1, 0.03], [0.6, 0.5, 0.5, 0.08])
FULL_CUBIC = [
    "x1",
    "x2",
    "x3",
    "x1:x2",
    "x1:x3",
    "x2:x3",
    "x1:x2:x3",
    "x1^2:x2",
    "x1^2:x3",
    "x2^2:x3",
]


def whole(q, terms):
    return ob.Problem("linear", terms=terms, region=ob.Simplex([0] * q, [1] * q))


def products(q, degree):
    return [one for n in range(1, degree + 1) for one in itertools.combinations(range(q), n)]


def information(design, terms):
    rows = np.column_stack([design.points[:, term].prod(axis=1) for term in terms])
    return rows.T * design.weights @ rows


@pytest.mark.parametrize(
    ("q", "terms", "known"),
    [
        (3, "quadratic", -19.068323),
        (5, "quadratic", -68.3466402),
        (3, "special-cubic", -28.5308109),
    ],
)
def test_d_optimal_designs(q, terms, known):
    result = ob.optimal_design(whole(q, terms))
    own = information(result.design, products(q, 2 + (terms != "quadratic")))
    assert [result.log_det, np.linalg.slogdet(own)[1]] == pytest.approx([known] * 2, abs=1e-6)
    assert result.status == "optimal"


def test_the_full_cubic_has_its_edge_points_where_kiefer_found_them():
    points = ob.optimal_design(whole(3, FULL_CUBIC)).design.points
    edge = (1 - 5**-0.5) / 2
    assert np.unique(points.round(4)) == pytest.approx([0, edge, 1 / 3, 1 - edge, 1], abs=2e-4)


@pytest.mark.parametrize(
    ("q", "degree", "known"), [(3, 2, 3.2406114), (4, 2, 4.3080837), (3, 3, 3.7542835)]
)
def test_i_optimal_designs(q, degree, known):
    def moment(factors):  # of the uniform distribution, by Dirichlet's integral
        powers = math.prod(map(math.factorial, np.bincount(factors)))
        return powers * math.factorial(q - 1) / math.factorial(q - 1 + len(factors))

    terms = products(q, degree)
    design = ob.optimal_design(
        whole(q, "quadratic" if degree == 2 else "special-cubic"), "I"
    ).design
    moments = [[moment(a + b) for a in terms] for b in terms]
    variance = np.trace(np.linalg.solve(information(design, terms), moments))
    assert variance == pytest.approx(known, abs=1e-5)


def test_the_flare_mixture_beats_the_best_on_a_fine_grid():
    design = ob.exact_design(ob.Problem("linear", terms="quadratic", region=FLARE), 15).design
    assert np.linalg.slogdet(information(design, products(4, 2)))[1] > -87.6546282
    assert design.points.sum(axis=1) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("step", [0.5, 2, 5])
def test_a_rounded_sheet_keeps_the_total_the_bounds_and_the_cut(step):
    region = ob.Simplex([11, 0, 3], [77, 70, 100], total=100).cut([1, -1, 0], 47)
    problem = ob.Problem("linear", terms="quadratic", region=region)
    points = ob.run_sheet(
        problem, ob.exact_design(problem, 7, starts=8), resolution=step
    ).design.points
    assert (points.sum(axis=1) == 100).all() and not (points % step).any()
    assert (points >= [11, 0, 3]).all() and (points <= [77, 70, 100]).all()
    assert (points[:, 0] - points[:, 1] <= 47).all()


@pytest.mark.parametrize("model", ["linear", "poisson", "logit"])
def test_simulated_fits_have_the_promised_mean_and_spread(model):
    problem = ob.Problem(model, [0.5, 1, -0.5], region=ob.Simplex([0.1] * 3, [1] * 3))
    outcome = ob.simulate(problem, ob.exact_design(problem, 3), replicates=400, repeats=2000)
    trial = outcome.trials["this design"]
    assert trial.estimates.mean(axis=0) == pytest.approx(problem.beta, abs=0.015)
    assert trial.observed.diagonal() == pytest.approx(trial.asymptotic.diagonal(), rel=0.12)


def test_the_ternary_plot_has_the_pure_components_in_its_corners():
    from matplotlib import pyplot

    ax = ob.plot.design(whole(3, "linear"), np.eye(3)[::-1])
    corners = sorted(ax.collections[-1].get_offsets().tolist())
    assert corners == pytest.approx(np.array([[0, 0], [0.5, 0.75**0.5], [1, 0]]))
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ob.Simplex([0.5, 0.6], [1, 1]), "no mixture meets the bounds"),
        (lambda: ob.Simplex([0, 0], [0.5, 0.5]), "only one mixture"),
        (lambda: ob.efficiency(whole(2, "linear"), [[1, 0], [0.5, 0.6]]), "sum to 1.1"),
        (lambda: ob.run_sheet(whole(2, "linear"), np.eye(2), resolution=0.3), "no multiple"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ob.InputError, match=message):
        call()
