"""Single steps of the general algorithms, against what can be worked out by hand."""

import itertools

import numpy as np
import pytest

import examples
import optball as ob
from optball.criteria.binding import criterion_for
from optball.engines.general.coded_problem import CodedProblem
from optball_solvers.approximate.candidate_list import CandidateList
from optball_solvers.approximate.multiplicative import multiplicative
from optball_solvers.approximate.newton import best_weights
from optball_solvers.approximate.peaks import peaks_of
from optball_solvers.approximate.rex import rex
from optball_solvers.approximate.vertex_direction import vertex_direction
from optball_solvers.budget import Budget
from optball_solvers.exact.coordinate_exchange import coordinate_exchange
from optball_solvers.exact.gains import exchange_gains
from optball_solvers.exact.point_exchange import point_exchange
from optball_solvers.exact.rounding import RandomRounding
from optball_solvers.exact.tabu import TabuSearch
from optball_solvers.general.candidates import grid
from optball_solvers.general.merging import fewest_points
from optball_solvers.general.quadrature import coarse_nodes
from optball_solvers.general.support import Support

PARABOLA = ob.Problem("linear", [0, 0, 0], terms="quadratic")
ORDINAL = ob.Information(examples.cumulative_logit(2), 3)


def objective_of(problem, criterion="D"):
    coded = CodedProblem.of(problem, criterion_for(problem, criterion))
    return coded.full.conditioned(coded.regular)


def on_a_line(*x):
    return np.column_stack([x, np.zeros(len(x))])


def steps(algorithm, count, rng, points):
    return list(
        itertools.islice(algorithm(CandidateList(objective_of(PARABOLA), points), rng), count)
    )


def test_a_multiplicative_step(rng):
    x = np.linspace(-1, 1, 5)
    leverages = (np.linalg.qr(np.vander(x, 3)).Q ** 2).sum(axis=1)
    assert steps(multiplicative, 2, rng, on_a_line(*x))[1].weights == pytest.approx(leverages / 3)


def test_a_vertex_step_is_exact():
    """After the best step towards a point, that point is just as sensitive as the mean."""
    problem = ob.Problem("logit", [0, 1, 1], region=examples.SQUARE)
    objective = objective_of(problem)
    candidates = CandidateList(objective, grid(objective, 5, 100, None))
    before, after = itertools.islice(vertex_direction(candidates, None), 2)
    assert after.sensitivities[before.sensitivities.argmax()] == pytest.approx(1)
    assert after.value > before.value


@pytest.mark.parametrize("algorithm", [multiplicative, vertex_direction, rex])
def test_no_step_loses(algorithm, rng):
    points = on_a_line(*rng.uniform(-1, 1, 30))
    assert np.diff([one.value for one in steps(algorithm, 12, rng, points)]).min() > -1e-14


def test_rex_empties_points(rng):
    weights = steps(rex, 6, rng, on_a_line(*np.linspace(-1, 1, 41)))[-1].weights
    assert np.flatnonzero(weights > 1e-9).tolist() == [0, 20, 40]


@pytest.mark.parametrize(("criterion", "middle"), [("D", 1 / 3), ("A", 1 / 2)])
def test_newton_finds_the_weights_of_a_parabola(criterion, middle):
    start = Support.uniform(on_a_line(-1, -0.5, 0, 0.3, 1))
    design = best_weights(objective_of(PARABOLA, criterion), start)[1]
    assert design.points[:, 0].tolist() == [-1, 0, 1]
    assert design.weights[1] == pytest.approx(middle, abs=1e-9)


def test_peaks_show_what_a_design_lacks(rng):
    design, x = Support.uniform(on_a_line(-1, 0.5, 1)), np.linspace(-1, 1, 20_001)
    lagrange = np.vander(x, 3) @ np.linalg.inv(np.vander(design.points[:, 0], 3))
    sensitivity = (lagrange**2).sum(axis=1)
    peaks = peaks_of(objective_of(PARABOLA), design, on_a_line(*x[::2000]), rng)
    assert peaks.points[0, 0] == pytest.approx(x[sensitivity.argmax()], abs=1e-3)
    assert peaks.gap == pytest.approx(np.log(sensitivity.max()), abs=1e-7)


def test_caratheodory_keeps_the_information(rng):
    objective, design = objective_of(PARABOLA), Support.uniform(on_a_line(*rng.uniform(-1, 1, 40)))
    few = fewest_points(objective, design)
    assert len(few.weights) <= 5 and objective.value(few) == pytest.approx(objective.value(design))


@pytest.mark.parametrize(
    ("problem", "criterion"),
    [
        (PARABOLA, "D"),
        (PARABOLA, "A"),
        (ob.Problem("logit", ob.Prior([[0, 2], [1, 4]])), "D"),
        (ob.Problem(ORDINAL, [-1, 1, 2]), "Phi2"),
    ],
)
def test_the_table_of_gains_is_that_of_trying_each_exchange(problem, criterion, rng):
    objective = objective_of(problem, criterion)
    runs, candidates = on_a_line(-0.9, -0.4, 0.1, 0.5, 0.8), on_a_line(-1, 0, 0.7)
    rows = [objective.model.at(one[None]).rows() / 5**0.5 for one in (runs, candidates)]
    information = objective.information(objective.model.at(runs[None]), np.full((1, 5), 0.2))
    gains, now = (
        exchange_gains(objective, information, *rows)[0],
        objective.value(Support.uniform(runs)),
    )
    for i, j in itertools.product(range(5), range(3)):
        exchanged = np.vstack([np.delete(runs, i, axis=0), candidates[j]])
        assert gains[i, j] == pytest.approx(
            objective.value(Support.uniform(exchanged)) - now, abs=1e-5
        )


def test_point_exchange_leaves_held_runs():
    start, held = on_a_line(-0.5, 0.2, 0.6)[None], np.array([[False, True, False]])
    candidates, weights = on_a_line(-1, 0, 1), np.full(3, 1 / 3)
    *_, end = point_exchange(objective_of(PARABOLA), start, weights, candidates, held)
    assert end[0, :, 0].tolist() == [-1, 0.2, 1]


def test_coordinate_exchange_finds_the_parabolas_three_points():
    *_, end = coordinate_exchange(objective_of(PARABOLA), on_a_line(-0.5, 0.23, 0.6))
    assert np.sort(end[:, 0]) == pytest.approx([-1, 0, 1], abs=2e-3)


def test_tabu_search_reaches_a_hadamard_matrix(rng):
    objective = objective_of(ob.Problem("linear", np.zeros(12), region=ob.Box([-1] * 11, [1] * 11)))
    points = grid(objective, 2, 3000, rng)
    starts = rng.integers(len(points), size=(4, 12))
    search = TabuSearch.of(objective)(objective, points, starts, rng)
    designs = search.advance(100, Budget())
    assert max(objective.value(Support.uniform(one)) for one in designs) == pytest.approx(
        0, abs=1e-9
    )


@pytest.mark.parametrize("runs", [7, 500])
def test_rounding_is_within_one_run_of_each_share(runs, rng):
    design = Support(on_a_line(0, 1, 2, 3), np.array([0.1, 0.25, 0.31, 0.34]))
    rounding = RandomRounding(design, runs)
    points = np.vstack([rounding.blocks, rounding.draw(rng)])
    counts = np.bincount(points[:, 0].astype(int), runs * rounding.weights, 4)
    assert counts.sum() == pytest.approx(runs) and np.abs(counts - runs * design.weights).max() < 1


def test_a_coarse_quadrature_keeps_the_moments(rng):
    betas = rng.normal([1, 500], [0.01, 200], (2000, 2))
    chosen, weights = coarse_nodes(betas, np.full(2000, 1 / 2000))
    assert len(chosen) <= 36
    covariance = np.cov(betas[chosen].T, aweights=weights, ddof=0)
    assert covariance.diagonal() == pytest.approx(betas.var(axis=0), rel=0.01)
