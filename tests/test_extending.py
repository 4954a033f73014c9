"""Formulations are safe to extend, and can leave home."""

import casadi as ca
import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo import gdp, mpec

import optball as ob
from helpers import MODELS, information, logit, on_sphere, regressors
from optball import formulations as fm

bindings = pytest.mark.parametrize("binding", ["cyipopt", "casadi"])
ELEMENTARY = [name for name in MODELS if name != "probit"]


def sos(m):
    m.part = pyo.SOSConstraint(var=m.w, sos=1)


def disjunction(m):
    m.part = gdp.Disjunction(expr=[[m.x[0] <= 0], [m.x[0] >= 0.9]])


def logical(m):
    m.on = pyo.BooleanVar()
    m.part = pyo.LogicalConstraint(expr=m.on.implies(~m.on))


def complementarity(m):
    m.part = mpec.Complementarity(expr=mpec.complements(m.x[0] >= 0, m.w[0] >= 0.3))


def piecewise(m):
    m.y = pyo.Var()
    m.part = pyo.Piecewise(m.y, m.x[0], pw_pts=[-1, 0, 1], f_rule=[1, 0, 1], pw_constr_type="EQ")


def nested(m):
    m.block = pyo.Block()
    m.block.part = pyo.SOSConstraint(var=m.w, sos=1)


def scaling(m):
    m.part = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.part[m.value] = 10


@pytest.mark.parametrize(
    "extend", [sos, disjunction, logical, complementarity, piecewise, nested, scaling]
)
def test_an_unknown_component_is_refused_by_name(extend):
    model = fm.orbit_positions(logit())
    extend(model)
    with pytest.raises(ob.SolverError, match=r"part.* cannot be passed to IPOPT"):
        fm.solve(model)


def test_a_deactivated_component_is_no_obstacle():
    model = fm.orbit_positions(logit())
    sos(model)
    model.part.deactivate()
    assert fm.solve(model).status == "converged"


@bindings
@pytest.mark.parametrize("how", ["fixed", "bounded", "stated twice"])
def test_a_problem_that_looks_square_is_still_optimised(binding, how):
    model = fm.orbit_positions(logit())
    for variable, value in ((model.w[0], 0.5), (model.w[1], 0.5), (model.x[0], 0.2)):
        if how == "fixed":
            variable.fix(value)
        elif how == "bounded":
            variable.bounds = value, value
        else:
            model.add_component(f"set {variable.name}", pyo.Constraint(expr=variable == value))
    assert fm.solve(model, binding=binding).status == "converged"
    assert model.x[1].value == pytest.approx(-0.6873, abs=5e-5)


@bindings
def test_a_constant_row_that_fails_is_infeasible(binding):
    model = fm.orbit_positions(logit())
    model.w.fix(0.4)
    assert fm.solve(model, binding=binding).status == "infeasible"


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda m: m.more.add(pyo.Expr_if(m.x[0] >= 0, m.x[0], 0) <= 0.2), "Expr_if"),
        (lambda m: m.more.add(pyo.floor(m.x[0]) <= 0.2), "floor"),
        (lambda m: m.x[0].setlb(2), r"bounds of x\[0\] cross"),
        (lambda m: m.more.add((m.half, m.x[0], 0.2)), "cross"),
        (lambda m: m.more.add(m.unset * m.x[0] <= 0.2), "cannot be evaluated"),
        (lambda m: m.more.add(m.plain(m.x[0]) <= 0.2), "needs a gradient and a hessian"),
        (lambda m: m.more.add(m.plain(m.x[0], m.x[1]) <= 0.2), "of one variable"),
    ],
)
def test_what_cannot_be_translated_gets_a_clear_error(extend, message):
    model = fm.orbit_positions(logit())
    model.more, model.unset = pyo.ConstraintList(), pyo.Param(mutable=True)
    model.half = pyo.Param(mutable=True, initialize=0.5)
    model.plain = pyo.ExternalFunction(lambda *x: sum(x))
    extend(model)
    with pytest.raises(ob.SolverError, match=message):
        fm.solve(model)


@bindings
@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_wall_time": 10, "tol": np.float32(1e-8), "max_iter": np.int64(99)}, "converged"),
        ({"max_iter": 2.0, "print_timing_statistics": False}, "iteration_limit"),
        ({"max_wall_time": 1e-9}, "time_limit"),
        ({"max_iter": 2.5}, None),
        ({"no_such_option": 1}, None),
        ({"tol": -1}, None),
        ({"tol": [1]}, None),
    ],
)
def test_options_mean_the_same_with_both_bindings(binding, options, status):
    model = fm.orbit_positions(logit())
    if status is None:
        with pytest.raises(ob.SolverError, match="refused"):
            fm.solve(model, binding=binding, options=options)
    else:
        assert fm.solve(model, binding=binding, options=options).status == status


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"solver": "SCS", "max_iters": 3}, "iteration_limit"),
        ({"solver": "SCS", "time_limit_secs": 1e-9, "eps": 1e-12}, "time_limit"),
        ({"solver": "SCS"}, "converged"),
        ({"time_limit": 1e-9}, "time_limit"),
        ({"max_iter": np.int64(3), "time_limit": 100}, "iteration_limit"),
    ],
)
def test_cvxpy_gives_the_true_reason_for_stopping(options, status):
    assert fm.solve(fm.marginal_weights(logit()), options=options).status == status


def test_duals_are_found_wherever_the_users_constraint_stands(rng):
    problem, points = logit(2), on_sphere(rng, 30, 2)
    free = fm.candidate_weights(problem, points)
    weights = free.var_dict["weights"]
    model = cp.Problem(free.objective, [cp.sum(weights[:20]) <= 0.2, *free.constraints[::-1]])
    fm.solve(model)
    rows, design = regressors(problem, points), ob.Design(points, np.maximum(weights.value, 0))
    expected = np.vecdot(rows @ np.linalg.inv(information(problem, design)), rows)
    assert fm.dual_sensitivity(problem, model) == pytest.approx(expected, abs=1e-4)


@bindings
@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_the_dual_suffix_is_the_rate_of_change(binding, sense):
    def solved(cap, floor):
        model = fm.orbit_positions(logit())
        model.value.expr, model.value.sense = -int(sense) * model.value.expr, sense
        model.cap = pyo.Constraint(expr=model.x[0] <= cap)
        model.x[1].setlb(floor)
        for name in ("dual", "ipopt_zL_out"):
            model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
        fm.solve(model, binding=binding)
        return model

    model, h = solved(0.2, -0.5), 1e-5
    rates = [
        (pyo.value(solved(0.2 + a, -0.5 + b).value) - pyo.value(model.value)) / h
        for a, b in ((h, 0), (0, h))
    ]
    assert [model.dual[model.cap], model.ipopt_zL_out[model.x[1]]] == pytest.approx(rates, rel=1e-3)
    assert model.dual[model.ordered[0]] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("name", ELEMENTARY)
def test_casadi_solves_a_written_model_to_our_optimum(name, tmp_path):
    problem = ob.Problem.canonical(name, 3, 1.6 if name == "laplace" else 0.1, 1.5)
    model = fm.orbit_positions(problem, native=True)
    model.write(str(tmp_path / "a.nl"), io_options={"export_defined_variables": False})
    nlp = ca.NlpBuilder()
    nlp.import_nl(str(tmp_path / "a.nl"))
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    solver = ca.nlpsol("reader", "ipopt", nlp, quiet)
    end = solver(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    assert -float(end["f"]) == pytest.approx(ob.optimal_design(problem).log_det, abs=1e-6)


def test_scip_solves_a_written_model_to_our_optimum(tmp_path):
    problem = logit(3, -0.2)
    fm.split_simplices(problem, 2, native=True).write(str(tmp_path / "a.nl"))
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "a.nl"))
    scip.setParam("limits/absgap", 1e-4)
    scip.optimize()
    best = ob.exact_design(problem, method="two-orbit").log_det
    assert scip.getObjVal() == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("build", [fm.orbit_positions, fm.exact_runs])
def test_a_native_model_is_the_same_problem(build):
    models = [build(logit(), native=native) for native in (False, True)]
    copies = [model.clone() for model in models]
    assert [fm.solve(model).status for model in copies] == ["converged"] * 2
    assert pyo.value(copies[1].value) == pytest.approx(pyo.value(copies[0].value), abs=1e-9)
    assert not list(models[1].component_objects(pyo.ExternalFunction))


@pytest.mark.parametrize(
    ("model", "slope", "message"),
    [("probit", 1, "probit has no formula"), (np.exp, 1, "no formula"), ("cloglog", 50, "digits")],
)
def test_what_cannot_be_native_says_so(model, slope, message):
    with pytest.raises(ob.InputError, match=message):
        fm.orbit_positions(ob.Problem(model, [0, slope]), native=True)
