"""One suite of checks, which runs on every region, with and without log scales."""

import numpy as np
import pytest

import examples
import optball as ob
from optball_solvers.general.charts import chart_of

WIDE = ob.Ellipsoid.from_bounds([0.01, 150], [1000, 200])
TURNED = ob.Ellipsoid([6, 3, 0], shape=[[30, 8, 2], [8, 8, 1], [2, 1, 1]])
REGIONS = {
    "interval": (ob.Box([2], [5]), []),
    "box": (ob.Box([0, -3], [1, 40]), []),
    "ellipsoid": (TURNED, []),
    "cut box": (examples.SQUARE.cut([[1, 1], [1, -2]], [1, 1.5]), []),
    "cut ball": (ob.Ellipsoid.ball([0, 0]).cut([1, 1], 0.5), []),
    "own": (examples.Lens(examples.SQUARE, [0, 0]), []),
    "log box": (ob.Box([0.01, 1], [1000, 2]), ["x1"]),
    "log box, cut at its low end": (ob.Box([0.01, 1], [1000, 2]).cut([-1, 0.1], 0.08), ["x1"]),
    "log ellipse": (WIDE, ["x1"]),
    "log ellipse, cut": (WIDE.cut([1, 20], 4000), ["x1"]),
    "two logs, turned": (TURNED, ["x1", "x2"]),
    "all logs": (WIDE, ["x1", "x2"]),
    "a disc times a range": (ob.Product(ob.Ellipsoid.ball([3, 0]), ob.Box([1], [100])), ["x3"]),
}
TRIANGLE, OVEN = ob.Simplex([0.1, 0, 0], [0.7, 1, 1]), ob.Box([10], [200])
# These have fewer dimensions than factors, or only some values, so a plain sample would miss them.
THIN = {
    "simplex": {"region": TRIANGLE},
    "cut simplex": {"region": TRIANGLE.cut([0, 1, -1], 0.2)},
    "product": {"region": ob.Product(OVEN, TRIANGLE), "log": ["x1"]},
    "cut product": {"region": ob.Product(TRIANGLE, OVEN).cut([100, 0, 0, 1], 230)},
    "product with levels": {"region": ob.Product(TRIANGLE, OVEN), "levels": {"x4": [20, 50, 90]}},
    "levels": {"levels": {"a": [0, 1, 5], "b": [2, 3]}},
    "levels and a cut": {"region": examples.SQUARE.cut([1, 1], 1), "levels": {"x1": [-1, 0, 1]}},
    "list": {"region": ob.Candidates(np.random.default_rng(0).normal(size=(30, 2)))},
}


@pytest.fixture(params=REGIONS.values(), ids=REGIONS)
def problem(request):
    region, log = request.param
    return ob.Problem("linear", np.zeros(region.k + 1), region=region, log=log)


def test_a_sample_is_inside_and_much_of_it_on_the_boundary(problem, rng):
    coding = problem.coding
    coded = coding.region.sample(1000, rng)
    radii = problem.region.radii(coding.region.in_units(coded[:, :-1]))
    assert radii.max() <= 1 + 1e-9 and 0.05 < np.mean(radii > 1 - 1e-9) < 0.99
    assert coding.region.encode(coding.region.decode(coded)) == pytest.approx(coded, abs=1e-8)


def test_projection_ends_inside_and_leaves_inner_points_alone(problem, rng):
    coding = problem.coding
    anywhere = np.column_stack([rng.uniform(-1.2, 1.2, (500, problem.k)), np.zeros(500)])
    inner = problem.region.radii(coding.region.in_units(anywhere[:, :-1])) < 1
    moved = coding.region.inside(anywhere)
    assert problem.region.radii(coding.region.in_units(moved[:, :-1])).max() <= 1 + 1e-9
    assert (moved[inner] == anywhere[inner]).all()


def test_the_constraints_describe_it_and_have_their_gradients(problem, rng):
    coding = problem.coding
    u = rng.uniform(-1, 1, (200, problem.k)) / np.sqrt(problem.k) ** coding.region.round
    values, gradients = coding.region.constraints(u)
    assert (
        (values <= 0).all(axis=1) == (problem.region.radii(coding.region.in_units(u)) <= 1)
    ).all()
    for j, step in enumerate(1e-6 * np.eye(problem.k)):
        differences = (
            coding.region.constraints(u + step)[0] - coding.region.constraints(u - step)[0]
        ) / 2e-6
        assert gradients[..., j] == pytest.approx(differences, rel=1e-5, abs=1e-7)
    formulas = np.reshape(coding.region.constraint_formulas(list(u.T), np.exp), values.T.shape)
    assert (np.sign(formulas) == np.sign(values.T)).all()


def test_the_chart_covers_it_and_has_its_gradient(problem, rng):
    chart, u = chart_of(problem.coding.region), problem.coding.region.sample(50, rng)[:, :-1]
    variables = chart.lift(u)
    assert chart.lower(variables)[0] == pytest.approx(u, abs=2e-4)
    variables += 0.01 * rng.normal(size=variables.shape)
    gradient, step = rng.normal(size=u.shape), 1e-7 * rng.normal(size=variables.shape)
    change = chart.lower(variables + step)[0] - chart.lower(variables - step)[0]
    stated = np.vecdot(chart.lower(variables)[1](gradient), step)
    assert np.vecdot(gradient, change) / 2 == pytest.approx(stated, rel=1e-4, abs=1e-13)


def test_its_optimum_holds_against_a_sample(problem, rng):
    best, (low, high) = ob.optimal_design(problem), problem.region.whole.bounds
    share, logged = rng.random((40_000, problem.k)), np.isin(problem.names, problem.log)
    sample = low + share * (high - low)
    sample[:, logged] = low[logged] * (high[logged] / low[logged]) ** share[:, logged]
    sample = sample[problem.region.radii(sample) <= 1]
    assert best.status == "optimal" and not problem.region.outside(best.design.points).size
    assert examples.d_sensitivity(problem, best.design, sample).max() <= problem.parameters + 1e-5


def test_a_region_of_ones_own_works_with_every_route():
    lens = examples.Lens(examples.SQUARE, [0, 0])
    assert ob.compare(ob.Problem("logit", [0, 1, 2], region=lens)).ok
    with pytest.raises(ob.InputError, match="strictly inside"):
        examples.Lens(examples.SQUARE, [0, 0.9])


@pytest.mark.parametrize("blocks", [None, ob.Blocks([2, 3])], ids=["runs", "blocks"])
@pytest.mark.parametrize("given", THIN.values(), ids=THIN)
def test_every_move_stays_in_a_thin_region_and_no_point_beats_its_optimum(given, blocks, rng):
    problem = ob.Problem("linear", blocks=blocks, **given)
    region = problem.coding.region
    coded = region.sample(500, rng)
    assert region.encode(region.decode(coded)) == pytest.approx(coded, abs=1e-8)
    near, allowed = region.neighbours(coded[:20])
    moved = region.inside(coded + np.append(rng.normal(size=region.k), 0) * (not region.is_a_list))
    points = region.decode(np.vstack([coded, near[allowed], moved]))
    assert not problem.region.outside(points).size
    best = ob.optimal_design(problem)
    assert best.certificate.efficiency_bound > 1 - 1e-6
    if blocks is None:
        assert (
            examples.d_sensitivity(problem, best.design, points).max() <= problem.parameters + 1e-5
        )
    assert ob.efficiency(problem, points[:50]) < 1


def test_the_optimum_on_a_product_is_the_product_of_the_optima():
    """That is Hoel's theorem, for a model whose terms are all products of the parts' terms."""
    region = ob.Product(ob.Simplex([0, 0], [1, 1]), ob.Box([150], [200]))
    best = ob.optimal_design(ob.Problem("linear", terms="~ (a + b + a:b)*t - t", region=region))
    expected = [[a, 1 - a, t] for a in (0, 0.5, 1) for t in (150, 200)]
    assert best.status == "optimal" and best.design.points == pytest.approx(
        np.array(expected), abs=1e-5
    )


def test_a_point_is_allowed_just_if_its_radius_is_at_most_1(problem, rng):
    region = problem.coding.region
    anywhere = np.column_stack([rng.uniform(-1.2, 1.2, (500, problem.k)), np.zeros(500)])
    inner = problem.region.radii(region.in_units(anywhere[:, :-1])) <= 1
    assert (region.allowed(anywhere) == inner).all() and inner.any() and not inner.all()
    assert region.allowed(region.inside(anywhere)).all()
