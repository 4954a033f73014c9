"""Optima that may be singular, as those for one quantity often are.

A small share ε of the weight is given to a fixed regular design. That keeps M regular, and the
optimum under it is a witness whose bound is off by about ε² only. Then ε shrinks until the points
sit where the quantity is estimable without it.
"""

from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..general import support
from ..general.local_search import FINE, climb
from ..general.objective import DesignObjective, Support
from ..protocols import Array
from . import free_points

WITNESS = 2e-5
LAST = (1e-7, 1e-9, 1e-11)
_LIGHT = 1e-3  # of an even share; a lighter point may be there only because of ε


def ridged(objective: DesignObjective, regular: Support, share: float) -> DesignObjective:
    """With this share given to `regular`, beside any runs that are fixed already."""
    added = regular._replace(weights=share * objective.free * regular.weights)
    return replace(objective, fixed=added if objective.fixed is None else added + objective.fixed)


def whole(objective: DesignObjective, design: Support) -> Support:
    """The design with the fixed runs."""
    if objective.fixed is None:
        return design
    return design._replace(weights=objective.free * design.weights) + objective.fixed


def regular_design(objective: DesignObjective, pool: Array, rng: np.random.Generator) -> Support:
    """A fair design for all the parameters."""
    for_all = replace(objective, determinant=True, offsets=None, fixed=None)
    return support.thinned(for_all, pool, 2 * objective.betas.shape[1], rng)


def witness(
    objective: DesignObjective,
    regular: Support,
    start: Support,
    pool: Array,
    rng: np.random.Generator,
) -> free_points.Solved:
    for share, aim in ((1e-3, 1e-4), (WITNESS, free_points.AIM)):
        solved = free_points.solve(ridged(objective, regular, share), start, pool, rng, aim)
        objective, start = replace(objective, prior=solved.objective.prior), solved.design
    return solved


def finished(objective: DesignObjective, regular: Support, design: Support) -> list[Support]:
    """Designs of which the first that is estimable and good enough should be taken."""
    found = []
    for least in (_LIGHT / len(design.weights), 0.0):
        tidy = support.tidied(objective, design, least, 1e-2)
        for share in LAST:
            stage = ridged(objective, regular, share)
            end = climb(
                stage, tidy.points[None], tidy.weights[None], FINE, Budget(), free_weights=True
            )
            tidy = Support(end.points[0], end.weights[0])
            if share == LAST[0]:
                regularised = whole(stage, tidy)
        found.append(tidy)
    return [*found, design, regularised]
