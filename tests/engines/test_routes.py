"""One suite of problems on every solver, and the comparison of them all."""

import numpy as np
import pytest

import optball as ob
from helpers import (
    OPTIMA,
    SMOOTH_MODELS,
    assert_inside,
    each,
    in_ball,
    logit,
    on_sphere,
    problem_of,
)
from optball_solvers.ball import analytic
from optball_solvers.ball.search import explore
from optball_solvers.convex import adaptive
from optball_solvers.nonlinear import drivers, formulations
from optball_solvers.protocols import SolverFailure

BINDINGS = ["cyipopt", "casadi"]
bindings = pytest.mark.parametrize("binding", BINDINGS)


def loss(row, result):
    return abs(row["log_det"] - result.log_det) / (row["k"] + 1)


@each(OPTIMA)
def test_cvxpy_reaches_the_reference(row):
    result = ob.optimal_design(problem_of(row), method="cvxpy")
    assert loss(row, result) < 1e-6 and result.certificate.efficiency_bound > 1 - 1e-6
    assert (result.method, result.status, len(result.orbits)) == ("cvxpy", "optimal", 2)


@each(OPTIMA)
@bindings
def test_ipopt_reaches_the_reference_silently(row, binding, capfd):
    result = ob.optimal_design(problem_of(row), method="ipopt", binding=binding)
    assert loss(row, result) < 1e-8
    assert (result.method, result.binding, result.status) == ("ipopt", binding, "optimal")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["cvxpy", "ipopt"])
def test_a_route_does_not_start_from_the_analytic_answer(method, monkeypatch):
    expected = ob.optimal_design(logit(), method=method)
    monkeypatch.setattr("optball.engines.ball.analytic.candidates", lambda _: iter(()))
    result = ob.optimal_design(logit(), method=method)
    assert result.orbits.positions.tolist() == expected.orbits.positions.tolist()


@pytest.mark.parametrize("model", [*SMOOTH_MODELS, lambda z: 1 / np.cosh(z) ** 3])
@bindings
def test_ipopt_takes_every_smooth_model(model, binding):
    result = ob.optimal_design(ob.Problem(model, [0.2, 1, -2]), method="ipopt", binding=binding)
    assert result.status == "optimal" and result.efficiency > 1 - 1e-8


def test_the_bundled_ipopt_is_used_without_cyipopt(monkeypatch):
    assert ob.optimal_design(logit(), method="ipopt").binding == "cyipopt"
    monkeypatch.setattr("optball_solvers.nonlinear.ipopt.find_spec", lambda _: None)
    assert ob.optimal_design(logit(), method="ipopt").binding == "casadi"


@pytest.mark.parametrize(("k", "middle", "digits"), [(1, 0.43625, 5), (3, 0.721, 3)])
def test_laplace_needs_three_orbits_and_auto_says_so(k, middle, digits):
    result = ob.optimal_design(ob.Problem.canonical("laplace", k, 0, 5))
    assert result.orbits.positions == pytest.approx([0.318725, 0, -0.318725], abs=3e-6)
    assert result.orbits.weights[1] == pytest.approx(middle, abs=0.5 * 10**-digits)
    assert (result.method, result.status) == ("cvxpy", "optimal")
    assert "fell back to CVXPY" in result.notes[0]
    assert ob.certify(result.problem, result.design).optimal


def test_cvxpy_and_ipopt_agree_on_an_intensity_with_three_humps():
    problem = ob.Problem(lambda z: 0.2 + np.cos(z) ** 2 * np.exp(-z * z / 9), [0, 5, 0])
    results = [ob.optimal_design(problem, method=method) for method in ("cvxpy", "ipopt")]
    assert [result.status for result in results] == ["optimal"] * 2
    assert results[0].log_det == pytest.approx(results[1].log_det, abs=1e-7)


@pytest.mark.parametrize("method", ["analytic", "cvxpy", "ipopt"])
def test_a_poisson_intercept_changes_nothing(method):
    results = [
        ob.optimal_design(ob.Problem("poisson", [b, 1, 0]), method=method) for b in (0, 30, -30)
    ]
    for result in results[1:]:
        assert result.design.points == pytest.approx(results[0].design.points, abs=1e-5)


def test_a_fixed_grid_converges_at_second_order():
    sizes = [11, 41, 161, 641]
    results = [ob.optimal_design(logit(), grid=size) for size in sizes]
    for size, result in zip(sizes, results, strict=True):
        assert 0 < 1 - result.efficiency < 1 / size**2
        assert np.isin(result.orbits.positions, np.linspace(-1, 1, size)).all()
    assert results[0].status == "restricted"


def test_the_duals_are_the_equivalence_theorem():
    duals = ob.optimal_design(logit(), method="cvxpy").duals
    assert duals.sensitivity.max() == pytest.approx(4, abs=1e-6)
    assert duals.weights @ duals.sensitivity == pytest.approx(4, abs=1e-6)
    assert duals.sensitivity.min() < 3.99


def test_candidate_points_confirm_the_reduction_to_orbits(rng):
    problem = ob.Problem("probit", [0.3, 1, -1, 0.5])
    pool = np.vstack([on_sphere(rng, 600, 3), in_ball(rng, 100, 3)])
    result = ob.optimal_design(problem, candidates=pool)
    assert 0.99 < result.efficiency < 1 and result.orbits is None and len(result.design) < 20
    with_optimum = np.vstack([pool, ob.optimal_design(problem).design.points])
    assert ob.optimal_design(problem, candidates=with_optimum).efficiency == pytest.approx(
        1, abs=1e-8
    )


@pytest.mark.parametrize("seed", range(30))
def test_a_stall_of_the_conic_solver_is_not_taken_for_the_optimum(seed):
    rng, k = np.random.default_rng(seed), (2, 3, 6)[seed % 3]
    problem = ob.Problem("logit", [0.3, *rng.normal(size=k)])
    pool = np.vstack([on_sphere(rng, 700, k), ob.optimal_design(problem).design.points])
    assert ob.optimal_design(problem, candidates=pool).efficiency > 1 - 1e-6


@bindings
def test_ipopt_stopped_after_one_iteration_says_so(binding):
    settings = {"method": "ipopt", "binding": binding, "options": {"max_iter": 1}}
    for result in (ob.optimal_design(logit(), **settings), ob.exact_design(logit(), **settings)):
        assert result.status == "iteration_limit" and not result.certificate.optimal
        assert_inside(result.problem, result.design)


@bindings
def test_ipopt_out_of_time_says_so(binding):
    result = ob.optimal_design(
        logit(), method="ipopt", binding=binding, options={"max_wall_time": 1e-9}
    )
    assert result.status == "time_limit"


@bindings
def test_an_unknown_ipopt_option_is_an_error(binding):
    with pytest.raises(ob.SolverError, match="refused"):
        ob.optimal_design(logit(), method="ipopt", binding=binding, options={"no_such": 1})


def test_cvxpy_options_pass_through():
    assert ob.optimal_design(logit(), method="cvxpy", options={"solver": "SCS"}).binding == "SCS"
    assert (
        ob.optimal_design(logit(), method="cvxpy", options={"max_iter": 2}).status
        == "iteration_limit"
    )
    with pytest.raises(ob.SolverError, match="CVXPY failed"):
        ob.optimal_design(logit(), method="cvxpy", options={"solver": "NO_SUCH"})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "newton"}, "auto, analytic, general, cvxpy, ipopt"),
        ({"criterion": "G"}, "D, A, E, I, Ds, Phi2"),
        ({"method": "ipopt", "grid": 9}, "cvxpy"),
        ({"binding": "casadi"}, "ipopt"),
        ({"options": {"tol": 1}}, "name the method"),
        ({"grid": 10**9}, "limit"),
        ({"grid": [0, 2]}, "from -1 to 1"),
        ({"candidates": np.eye(3)}, "estimate every parameter"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ob.InputError, match=message):
        ob.optimal_design(logit(), **settings)


def verdicts(comparison):
    return {row.route: row.verdict for row in comparison}


def test_compare_runs_every_route():
    comparison = ob.compare(logit(3, -0.2))
    assert comparison.ok
    assert (
        list(verdicts(comparison).values())
        == ["optimal"] * 3 + ["constructed"] * 3 + ["best found"] * 3
    )
    assert comparison.to_frame().loc["exact ipopt", "efficiency"] == pytest.approx(
        0.9994007, abs=1e-7
    )


def test_a_route_that_does_not_apply_says_why():
    comparison = ob.compare(ob.Problem("laplace", [0, 5]))
    assert comparison.ok and comparison["cvxpy"].verdict == "optimal"
    assert "kink" in comparison["ipopt"].reason and "two-orbit" in comparison["analytic"].reason


def test_compare_catches_a_wrong_analytic_solver(monkeypatch):
    wrong = analytic.Candidate(0.42, -0.62, 0.4297, "system")
    monkeypatch.setattr("optball.engines.ball.analytic.candidates", lambda _: iter([wrong]))
    comparison = ob.compare(logit())
    assert not comparison.ok and verdicts(comparison)["analytic"] == "failed"
    assert verdicts(comparison)["cvxpy"] == verdicts(comparison)["ipopt"] == "optimal"


def test_compare_catches_a_wrong_formulation(monkeypatch):
    def for_fewer_factors(problem, *rest):
        return formulations.orbit_model(
            type(problem)(problem.intensity, 2, problem.beta0, 1), *rest
        )

    monkeypatch.setattr(drivers, "orbit_model", for_fewer_factors)
    comparison = ob.compare(logit())
    assert not comparison.ok and comparison["ipopt"].result.status == "not_certified"
    assert verdicts(comparison)["ipopt"] == "disagrees"


def test_compare_catches_a_weak_search(monkeypatch):
    monkeypatch.setattr(explore, "default_starts", lambda _: 0)
    assert verdicts(ob.compare(logit(2, 0, 3), runs=5))["exact search"] == "disagrees"


def test_auto_never_returns_an_uncertified_design(monkeypatch):
    monkeypatch.setattr("optball.engines.ball.convex._ROUNDS", 1)
    with pytest.raises(ob.SolverError, match=r"two-orbit.*CVXPY guaranteed.*kink"):
        ob.optimal_design(ob.Problem("laplace", [0, 5]))


@pytest.mark.parametrize("error", [SolverFailure("no luck"), ZeroDivisionError("no luck")])
def test_the_command_shows_a_failed_route_and_exits_with_1(error, monkeypatch, cli):
    def fail(*_):
        raise error

    monkeypatch.setattr(adaptive, "solve", fail)
    status, out, _ = cli("compare", "--model", "logit", "--beta", "0.1,1,0")
    assert status == 1 and "no luck" in out and "FAILED" in out and out.count(" optimal") == 2
