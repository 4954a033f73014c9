"""Optima that may be singular, as c-optimal designs often are.

A small share ε of the weight, the *ridge*, is given to a fixed regular design. That keeps M
regular. The optimum under it has a sensitivity, and so certifies the singular optimum, to within
about ε². Then ε shrinks, until the points sit where the quantity is estimable without it.
"""

from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..general.candidates import thinned
from ..general.estimable import made_estimable
from ..general.local_search import FINE, local_optima
from ..general.merging import merged
from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array
from . import free_points
from .newton import best_weights

_FIRST_RIDGE, _FIRST_TOLERANCE = 1e-3, 1e-4  # an easier problem, whose optimum is a good start
_CERTIFYING_RIDGE = 2e-5
FINAL_RIDGES = (1e-7, 1e-9, 1e-11)
_LIGHT = 1e-3  # of an even share; a lighter point may be there only because of the ridge
_MERGING = 1e-2


def with_ridge(objective: DesignObjective, regular: Support, share: float) -> DesignObjective:
    """With this share given to `regular`, beside any runs that are fixed already."""
    ridge = regular.scaled(share * objective.free_share)
    fixed = ridge if objective.fixed is None else ridge.followed_by(objective.fixed)
    return replace(objective, fixed=fixed)


def regular_design(
    objective: DesignObjective, candidates: Array, rng: np.random.Generator
) -> Support:
    """A fair design for all the parameters."""
    return thinned(objective.for_all_parameters(), candidates, 2 * objective.model.size, rng)


def solve_with_ridge(
    objective: DesignObjective,
    regular: Support,
    start: Support,
    candidates: Array,
    rng: np.random.Generator,
    tolerance: float,
    budget: Budget,
) -> free_points.Solution:
    """The design that, with its ridge, is the dual certificate of the singular optimum."""
    for share, gap in ((_FIRST_RIDGE, _FIRST_TOLERANCE), (_CERTIFYING_RIDGE, 0.0)):
        ridged = with_ridge(objective, regular, share)
        solution = free_points.solve(ridged, start, candidates, rng, max(gap, tolerance), budget)
        objective, start = replace(objective, prior=solution.objective.prior), solution.design
    return solution


def without_ridge(objective: DesignObjective, regular: Support, design: Support) -> list[Support]:
    """Designs, simplest first. The first that is estimable and good enough should be taken."""
    found = []
    for least_weight in (_LIGHT / len(design.weights), 0.0):
        tidy = merged(objective, design.above(least_weight), _MERGING)
        for share in FINAL_RIDGES:
            ridged = with_ridge(objective, regular, share)
            tidy = _improved(ridged, tidy)
            if share == FINAL_RIDGES[0]:
                surely_estimable = ridged.with_fixed(tidy)
        found.append(made_estimable(ridged, tidy))
    return [*found, design, surely_estimable]


def _improved(objective: DesignObjective, design: Support) -> Support:
    if objective.region.frozen.all():
        return best_weights(objective, design)[1]
    points, weights = design.points[None], design.weights[None]
    end = local_optima(objective, points, weights, FINE, Budget(), free_weights=True)
    return Support(end.points[0], end.weights[0])
