"""Designs under wide priors are not tuned to the nodes of their quadrature."""

import numpy as np
import pytest
from scipy import stats

import optball as ob
import plain

LOW, HIGH = [-3, 4, 5, -6, -2.5], [3, 10, 11, 0, 3.5]


def fresh_log_det(design, betas):
    row = {"model": "logit", "terms": "linear", "betas": betas}
    return np.linalg.slogdet(plain.information(row, design))[1].mean()


def sobol(axes):
    return stats.qmc.Sobol(axes, rng=77).random_base2(16)


def cube(k):
    return ob.Box([-1] * k, [1] * k)


def test_a_wide_uniform_prior_gets_the_design_of_many_nodes():
    result = ob.exact_design(ob.Problem("logit", ob.Prior.uniform(LOW, HIGH), region=cube(4)), 16)
    truly = fresh_log_det(result.design, stats.qmc.scale(sobol(5), LOW, HIGH))
    assert truly > -16.7409 - 5 * 0.003  # the first rule's design has −16.8283
    assert result.log_det == pytest.approx(truly, abs=0.005)


def test_a_wide_normal_prior_reports_its_true_value():
    mean = np.array([0, 2, 2, 1, 1, 1])
    problem = ob.Problem("logit", ob.Prior.normal(mean, 4 * np.eye(6)), region=cube(5))
    result = ob.exact_design(problem, 12, starts=32)
    truly = fresh_log_det(result.design, mean + 2 * stats.norm.ppf(sobol(6)))
    assert truly > -20.549 + 6 * 0.015  # that of the first rule's design, which claimed −19.943
    assert result.log_det == pytest.approx(truly, abs=0.01)


def test_a_narrow_prior_keeps_its_first_rule_and_nodes_fix_it():
    narrow = ob.optimal_design(ob.Problem("logit", ob.Prior.uniform([-0.5, 2], [0.5, 3])))
    assert narrow.status == "optimal" and "256 values" in narrow.certificate.scope
    fixed = ob.Problem("logit", ob.Prior.uniform([-9, 8], [9, 12], nodes=16))
    assert "16 values" in ob.exact_design(fixed, 6).certificate.scope


def test_the_optimum_of_a_grown_rule_is_judged_by_that_rule():
    problem = ob.Problem("logit", ob.Prior.uniform([-60, 50], [60, 50]))
    best = ob.optimal_design(problem)
    assert "32 values" not in best.certificate.scope and best.efficiency == pytest.approx(1)
    assert best.status == "optimal" and ob.certify(problem, best).optimal


@pytest.mark.parametrize("sd", [0.15, 0.2, 0.3])
def test_a_dose_under_a_normal_prior_needs_no_luck_of_the_nodes(sd):
    prior = ob.Prior.normal([-3, 1.3], np.diag([0.5, sd]) ** 2)
    problem = ob.Problem("logit", prior, log=["x1"], region=ob.Box([1], [200]))
    assert ob.optimal_design(problem, "ED90").status == "optimal"
