"""The interior-point weights, against the equivalence theorem in plain NumPy."""

import numpy as np
import pytest

import examples
import optball as ob
from optball.criteria import D
from optball.engines.general.coded_problem import CodedProblem
from optball_solvers.approximate import interior_point
from optball_solvers.approximate.newton import best_weights
from optball_solvers.general.support import Support


@pytest.mark.parametrize("model", ["linear", "logit"])
def test_its_weights_are_optimal_and_a_vertex_keeps_their_information(model, rng):
    problem = ob.Problem(model, rng.normal(size=15), terms="quadratic")
    coded = CodedProblem.of(problem, D)
    start = Support.uniform(coded.sample[:200])
    objective = coded.full.conditioned(start)
    best = best_weights(objective, start)[1]
    near = best.scaled(0.9).followed_by(start.scaled(0.1))

    dense = interior_point.best_weights(objective, near, 1e-7)
    sparse = interior_point.at_a_vertex(objective, dense)
    candidates = problem.coding.region.decode(start.points)
    for design in map(coded.design, (dense, sparse)):
        assert examples.d_sensitivity(problem, design, candidates).max() < 15 * (1 + 2e-7)
    assert np.count_nonzero(sparse.weights) <= 71  # the polynomials of degree 4, and one more
