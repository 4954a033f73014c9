"""The general engine against records, published results and the paper's closed forms."""

import itertools

import numpy as np
import pytest

import helpers
import optball as ob
import plain
from plain import RECORDS, each, problem_of

SMALL = [row for row in RECORDS if row["k"] <= 3]


def second_order(k):
    return ob.Problem("linear", np.zeros((k + 1) * (k + 2) // 2), terms="quadratic")


def at_the_centre(design):
    return design.weights[np.linalg.norm(design.points, axis=1) < 0.01].sum()


@each(RECORDS)
def test_an_independent_search_finds_no_higher_sensitivity(row, rng):
    problem = problem_of(row)
    best = ob.optimal_design(problem)
    assert best.method == "general" and best.orbits is None
    assert best.status == ("optimal" if best.certificate.exhaustive else "best_found")
    assert best.certificate.exhaustive or row["k"] > 3
    assert best.log_det == pytest.approx(plain.log_det(row, best.design), abs=1e-9)
    assert plain.room(row, best.design.points).min() > -1e-12
    highest = plain.highest_sensitivity(row, best.design, rng)
    assert highest == pytest.approx(problem.parameters, rel=1e-5)


@each(SMALL)
def test_the_three_routes_agree(row):
    problem = problem_of(row)
    results = [ob.optimal_design(problem, method=name) for name in ("general", "cvxpy", "ipopt")]
    assert [result.status for result in results] == ["optimal"] * 3
    assert np.ptp([plain.log_det(row, one.design) for one in results]) < 1e-6 * problem.parameters


@each(RECORDS)
def test_the_exact_search_matches_each_record(row):
    problem = problem_of(row)
    for seed in range(3):
        design = ob.exact_design(problem, row["runs"], seed=seed).design
        assert len(design) == row["runs"] and plain.room(row, design.points).min() > -1e-12
        assert plain.log_det(row, design) > row["log_det"] - 1e-6


@helpers.each([row for row in helpers.OPTIMA if row["k"] <= 6])
def test_the_papers_problems_forced_through_it(row):
    result = ob.optimal_design(helpers.problem_of(row), method="general")
    assert (result.method, result.status) == ("general", "optimal")
    assert result.log_det == pytest.approx(row["log_det"], abs=1e-6)


@pytest.mark.parametrize("criterion", ["A", "I", "Ds", "Phi2"])
def test_other_criteria_forced_through_it(criterion, rng):
    problem = helpers.disguised(helpers.logit(3, -0.7, 2.5), rng)
    assert ob.optimal_design(problem, criterion, method="general").efficiency > 1 - 1e-6
    exact = [
        ob.exact_design(problem, 5, criterion=criterion, method=m) for m in ("general", "auto")
    ]
    assert exact[0].efficiency == pytest.approx(exact[1].efficiency, abs=1e-6)


@pytest.mark.parametrize("k", [2, 3, 5])
def test_kiefers_second_order_optimum(k):
    best = ob.optimal_design(second_order(k))
    assert best.status == "optimal"
    assert at_the_centre(best.design) == pytest.approx(2 / ((k + 1) * (k + 2)), abs=1e-6)


@pytest.mark.parametrize(("k", "weight"), [(2, 0.289898), (3, 0.186108), (5, 0.093611)])
def test_the_second_order_i_optimum(k, weight):
    best = ob.optimal_design(second_order(k), "I")
    assert at_the_centre(best.design) == pytest.approx(weight, abs=2e-6)


@pytest.mark.parametrize(("k", "rotatable"), [(2, 0.289898), (3, 0.190744), (5, 0.103517)])
def test_the_second_order_a_optimum_is_not_rotatable(k, rotatable, rng):
    """`rotatable` is the centre's weight in the best design that is uniform on the sphere."""
    row = {"model": "linear", "k": k, "terms": "quadratic", "region": "ball"}
    row["betas"] = [second_order(k).beta]

    def trace_if_rotatable(center):
        second, mixed = (1 - center) / k, (1 - center) / (k * (k + 2))
        even = np.full((k + 1, k + 1), mixed) + 2 * mixed * np.eye(k + 1)
        even[0], even[:, 0], even[0, 0] = second, second, 1
        return np.trace(np.linalg.inv(even)) + k / second + k * (k - 1) / 2 / mixed

    nearby = [trace_if_rotatable(rotatable + step) for step in (-2e-6, 0, 2e-6)]
    assert np.argmin(nearby) == 1
    inverse = np.linalg.inv(plain.information(row, ob.optimal_design(second_order(k), "A").design))
    assert np.trace(inverse[0]) < 0.999 * nearby[1]
    sensitivity = ((plain.terms(row, plain.sample(row, rng, 20_000)) @ inverse[0]) ** 2).sum(axis=1)
    assert sensitivity.max() < np.trace(inverse[0]) * (1 + 1e-5)


@pytest.mark.parametrize(("runs", "variance"), [(12, 0.3333), (13, 0.3056)])
def test_hardin_and_sloanes_designs(runs, variance):
    nodes, weights = np.polynomial.legendre.leggauss(6)
    radii, angles = np.meshgrid((nodes + 1) / 2, np.arange(12) * np.pi / 6)
    disc = np.column_stack([(radii * f(angles)).ravel() for f in (np.cos, np.sin)])
    row, design = (
        {"terms": "quadratic"},
        ob.exact_design(second_order(2), runs, criterion="I").design,
    )
    made, rows = plain.terms(row, design.points), plain.terms(row, disc)
    each_point = np.vecdot(rows @ np.linalg.inv(made.T @ made), rows)
    assert np.average(each_point, weights=(radii * weights).ravel()) == pytest.approx(
        variance, abs=5e-5
    )


def test_i_averages_over_the_cut_region():
    problem = ob.Problem("linear", [0, 0], region=ob.Box([-1], [5]).cut([1], 1), terms=["x1"])
    assert ob.optimal_design(problem, "I").design.weights == pytest.approx([0.5, 0.5], abs=1e-4)


def test_a_bioassay_in_two_groups_has_the_textbook_doses():
    best = ob.optimal_design(ob.read_problem(helpers.ROOT / "examples/bioassay.toml"))
    z = np.array([-1.5434046, 1.5434046])  # which solves z·tanh(z/2) = 1
    doses = np.exp([*(z + 3) / 1.3, *(z + 2.8) / 1.8])
    assert best.design.points == pytest.approx(np.column_stack([doses, [0, 0, 1, 1]]), rel=1e-4)
    assert best.design.to_frame().sex.tolist() == ["f", "f", "m", "m"]
    assert str(best.certificate).count(", f\n") + str(best.certificate).count(", m\n") == 1


def test_awkward_units_change_nothing():
    center, width, (a, b, c) = 1e5, 1e-1, (0.3, 1.5, -2)
    beta = [a - b * center / width + c * (center / width) ** 2]
    beta += [b / width - 2 * c * center / width**2, c / width**2]
    region = ob.Box([center - width], [center + width])
    far = ob.optimal_design(ob.Problem("logit", beta, terms="quadratic", region=region))
    near = ob.optimal_design(ob.Problem("logit", [a, b, c], terms="quadratic"))
    assert far.status == "optimal"
    assert (far.design.points - center) / width == pytest.approx(near.design.points, abs=1e-3)


@pytest.mark.parametrize("criterion", ["D", "A", "I"])
def test_no_other_run_augments_better(criterion, rng):
    row = SMALL[1]
    problem = problem_of(row)
    made = plain.sample(row, rng, 7)
    result = ob.augment(problem, made, runs=1, criterion=criterion)
    assert result.design.points[:7] == pytest.approx(made)
    others = [np.vstack([made, x]) for x in plain.sample(row, rng, 150)]
    assert max(ob.efficiency(problem, x, criterion=criterion) for x in others) < result.efficiency


def test_a_small_cut_region_with_a_steep_predictor():
    region = ob.Box([-1, -1], [1, 1]).cut([[0.1, 1], [0.3, -1]], [0.3, 0.1])
    problem = ob.Problem("poisson", [0, -2, 40, 9, 12], region=region, categories={"g": [*"abc"]})
    assert ob.optimal_design(problem, "Ds").status == "optimal"


def test_a_log_factor_on_a_cut_ellipse():
    region = ob.Ellipsoid([1, 2], [0.9, 0.7]).cut([[-1, -0.6], [0, 1]], [-1.9, 2.35])
    problem = ob.Problem("linear", np.zeros(6), terms="quadratic", log=["x1"], region=region)
    assert ob.compare(problem).ok


def test_ten_factors_of_second_order_are_only_searched(rng):
    problem = ob.Problem("logit", rng.normal(size=66) / 2, terms="quadratic")
    verdict = ob.certify(problem, helpers.in_ball(rng, 100, 10))
    assert not verdict.exhaustive and not verdict.optimal and "search" in str(verdict)


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: problem.beta0,
        lambda problem: problem.to_canonical([0, 0]),
        lambda problem: ob.optimal_design(problem, "E"),
        lambda problem: ob.optimal_design(problem, method="analytic"),
        lambda problem: ob.optimal_design(problem, grid=11),
        lambda problem: ob.exact_design(problem, method="two-orbit"),
        lambda problem: ob.certify(problem, np.eye(2), rigorous=True),
        lambda problem: ob.certify_exact(problem, np.eye(2)),
        lambda problem: ob.formulations.orbit_positions(problem),
        lambda problem: ob.theory.conditions(problem),
    ],
)
def test_what_is_for_the_papers_problem_says_so(call):
    with pytest.raises(ob.OptballError, match="only for the paper's problem") as caught:
        call(second_order(2))
    assert "\n" not in str(caught.value)


def test_the_formulations_can_be_extended():
    import cvxpy as cp
    import pyomo.environ as pyo

    row = {"model": "logit", "terms": "quadratic", "betas": [[0.5, 1, -2]]}
    problem, grid = ob.Problem("logit", row["betas"][0], terms="quadratic"), np.linspace(-1, 1, 41)
    free = ob.formulations.candidate_weights(problem, grid)
    weights = free.var_dict["weights"]
    model = cp.Problem(free.objective, [*free.constraints, cp.sum(weights[grid > 0.5]) <= 0.1])
    assert ob.formulations.solve(model).status == "converged"
    design = ob.Design(grid, np.maximum(weights.value, 0))
    assert model.value == pytest.approx(plain.log_det(row, design), abs=1e-6)

    model = ob.formulations.free_points(problem, start=[-0.9, 0, 0.4], native=True)
    model.mild = pyo.Constraint(model.points, rule=lambda m, i: m.x[i, 0] <= 0.5)
    assert ob.formulations.solve(model).status == "converged"
    design = ob.formulations.read_design(problem, model)
    assert design.points.max() == pytest.approx(0.5, abs=1e-6)
    assert model.value() == pytest.approx(plain.log_det(row, design), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "k", "scale"), [("logit", 5, 2), ("logit", 6, 1), ("poisson", 6, 0.3)]
)
def test_no_face_of_a_box_hides_a_peak(model, k, scale):
    rng = np.random.default_rng(k)
    beta = scale * rng.normal(size=(k + 1) * (k + 2) // 2)
    row = {"model": model, "k": k, "terms": "quadratic", "region": "box", "betas": [beta]}
    best = ob.optimal_design(problem_of(row))
    at = plain.sensitivity(row, best.design)

    # A random walk uphill, from one start on every face.
    points = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=k)) * 3)
    heights = at(points)
    for step in np.geomspace(0.8, 1e-3, 200):
        moves = step * rng.normal(size=points.shape) * (rng.random(points.shape) < 0.3)
        trials = np.clip(points + moves, -1, 1)
        higher = (new := at(trials)) > heights
        points[higher], heights[higher] = trials[higher], new[higher]
    assert best.status == "best_found"
    assert heights.max() == pytest.approx(len(beta), rel=1e-5)


def test_ten_factors_of_first_order_on_a_box():
    beta = 0.6 * np.random.default_rng(0).normal(size=11)
    row = {"model": "logit", "k": 10, "terms": "linear", "region": "box", "betas": [beta]}
    at = plain.sensitivity(row, ob.optimal_design(problem_of(row)).design)

    # For a fixed predictor the sensitivity is convex, so its peaks lie on the edges.
    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=9)))
    edges = [np.insert(corners, j, x, axis=1) for j in range(10) for x in np.linspace(-1, 1, 41)]
    assert at(np.vstack(edges)).max() == pytest.approx(11, rel=1e-5)
