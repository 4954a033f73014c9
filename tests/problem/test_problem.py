import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optball as ob
from helpers import disguised, in_ball, logit


@given(st.integers(1, 7), st.integers(0, 10**6))
def test_the_canonical_map_keeps_the_predictor_and_has_an_inverse(k, seed):
    rng = np.random.default_rng(seed)
    problem, coded = disguised(logit(k, 0.3, 2), rng), in_ball(rng, 5, k)
    points = problem.from_canonical(coded)
    assert problem.predictor(points) == pytest.approx(0.3 + 2 * coded[:, 0], abs=1e-12)
    assert problem.to_canonical(points) == pytest.approx(coded, abs=1e-12)
    assert problem.region.radii(points) == pytest.approx(np.linalg.norm(coded, axis=1))


@pytest.mark.parametrize(
    "slopes", [(-2, 0, 0), (0, 0, 2), (0, -2, 0), (-2, 1e-200, 0), (2, 1e-9, 0)]
)
def test_slopes_along_or_near_an_axis(slopes):
    problem = ob.Problem("logit", [0, *slopes])
    assert problem.predictor(problem.from_canonical([1, 0, 0])) == pytest.approx(2, abs=1e-14)


def test_every_way_of_giving_a_region_agrees():
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    same = [
        (ob.Ellipsoid([1, 2], [3, 0.5]), ob.Ellipsoid.from_bounds([-2, 1.5], [4, 2.5])),
        (ob.Ellipsoid([1, 2], [3, 0.5]), ob.Ellipsoid([1, 2], shape=np.diag([9, 0.25]))),
        (ob.Ellipsoid([1, 2], [2, 2]), ob.Ellipsoid.ball([1, 2], 2)),
        (
            ob.Ellipsoid([1, 2], [3, 0.5], rotation=turn),
            ob.Ellipsoid([1, 2], shape=turn @ np.diag([9, 0.25]) @ turn.T),
        ),
    ]
    points = np.random.default_rng(0).normal(size=(9, 2))
    for first, second in same:
        assert first.radii(points) == pytest.approx(second.radii(points))
        assert first.log_volume == pytest.approx(second.log_volume)


def test_a_shape_matrix_may_mix_very_different_units():
    scale = np.array([1e5, 1e-3])
    shape = np.array([[1, 0.6], [0.6, 1]]) * np.outer(scale, scale)
    assert ob.Ellipsoid(shape=shape).log_volume == pytest.approx(np.log(100 * 0.8), abs=1e-9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ob.Problem("logit", [0, np.nan]), "finite, but has nan in entry 2"),
        (lambda: ob.Problem("logit", [np.inf, 1]), "finite"),
        (lambda: ob.Problem("logit", [0, 1j]), "real numbers"),
        (lambda: ob.Problem("logit", "0,1"), "real numbers"),
        (lambda: ob.Problem("logit", [1]), "at least one slope"),
        (lambda: ob.Problem("logit", [0, 1], region=ob.Ellipsoid.ball([0, 0])), "needs 3"),
        (lambda: ob.Problem("logit", [0, 1], region=[0, 1]), "Ellipsoid"),
        (lambda: ob.Problem("logit", [0, 1], names=["a", "b"]), "2 names for 1"),
        (lambda: ob.Problem("logit", [0, 1, 1], names=["a", "a"]), "two factors"),
        (lambda: ob.Problem("logit", [0, 1], names=["\x1b[2J"]), "printable"),
        (lambda: ob.Problem("logit", np.zeros(2_000_002)), "limit is 2,000,000"),
        (lambda: ob.Problem("logit", [0, 1e300, 1e300]), "cannot resolve"),
        (lambda: ob.Problem("cloglog", [30, 1]), "cannot resolve"),
        (lambda: ob.Ellipsoid([0, 0], shape=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: ob.Ellipsoid([0, 0], shape=[[1, 1], [1, 1]]), "positive definite"),
        (lambda: ob.Ellipsoid([0, 0], shape=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: ob.Ellipsoid([0, 0], [1, 0]), "positive"),
        (lambda: ob.Ellipsoid([0], [1, 1]), "1 entries for 2"),
        (lambda: ob.Ellipsoid([0, 0], [1, 1], rotation=[[1, 1], [0, 1]]), "orthogonal"),
        (lambda: ob.Ellipsoid([1e12], [1]), "floating point"),
        (lambda: ob.Ellipsoid.from_bounds([0, 3], [1, 2]), "factor 2"),
        (lambda: ob.Design([[0, 1], [2]]), "equal length"),
        (lambda: ob.Design([[0], [1]], [1, -1]), "weight 2 is -1"),
        (lambda: ob.Design([[0], [1]], [0, 0]), "all zero"),
        (lambda: ob.Design([[0], [1]], [1]), "1 weights for 2"),
        (lambda: ob.Design([]), "row for each"),
        (lambda: ob.Orbits([1.5]), "from -1 to 1"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ob.InputError, match=message) as caught:
        build()
    assert isinstance(caught.value, ValueError) and isinstance(caught.value, ob.OptballError)


def test_objects_are_immutable_and_survive_pickling():
    beta = np.array([0.1, 1, 0])
    result = ob.optimal_design(ob.Problem("logit", beta))
    beta[0] = 9
    assert result.problem.beta[0] == 0.1
    for array in (result.problem.beta, result.design.points, result.orbits.weights):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.log_det = 0
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_names_stay_text_in_a_notebook():
    problem = ob.Problem("logit", [0, 1, 1], names=["<b>", "$x$"])
    result = ob.exact_design(problem)
    for shown in (problem, result, result.design, ob.run_sheet(problem, result)):
        html = shown._repr_html_()
        assert "&lt;b&gt;" in html and "<b>" not in html and "$x$" not in html
