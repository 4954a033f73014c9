"""Optima that may be singular, as those for one quantity often are.

A small share ε of the weight is given to a fixed regular design. That keeps M regular, and the
optimum under it is a witness whose bound is off by about ε² only. Then ε shrinks until the points
sit where the quantity is estimable without it.
"""

from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..general import support
from ..general.ascent import FINE, climb
from ..general.landscape import Landscape, Support
from ..protocols import Array
from . import weighted

WITNESS = 2e-5
LAST = (1e-7, 1e-9, 1e-11)
_LIGHT = 1e-3  # of an even share; a lighter point may be there only because of ε


def ridged(landscape: Landscape, regular: Support, share: float) -> Landscape:
    """With this share given to `regular`, beside any runs that are fixed already."""
    added = regular._replace(weights=share * landscape.free * regular.weights)
    return replace(landscape, fixed=added if landscape.fixed is None else added + landscape.fixed)


def whole(landscape: Landscape, design: Support) -> Support:
    """The design with the fixed runs."""
    if landscape.fixed is None:
        return design
    return design._replace(weights=landscape.free * design.weights) + landscape.fixed


def regular_design(landscape: Landscape, pool: Array, rng: np.random.Generator) -> Support:
    """A fair design for all the parameters."""
    for_all = replace(landscape, determinant=True, offsets=None, fixed=None)
    return support.thinned(for_all, pool, 2 * landscape.betas.shape[1], rng)


def witness(
    landscape: Landscape, regular: Support, start: Support, pool: Array, rng: np.random.Generator
) -> weighted.Solved:
    for share, aim in ((1e-3, 1e-4), (WITNESS, weighted.AIM)):
        solved = weighted.solve(ridged(landscape, regular, share), start, pool, rng, aim)
        landscape, start = replace(landscape, prior=solved.landscape.prior), solved.design
    return solved


def finished(landscape: Landscape, regular: Support, design: Support) -> list[Support]:
    """Designs of which the first that is estimable and good enough should be taken."""
    found = []
    for least in (_LIGHT / len(design.weights), 0.0):
        tidy = support.tidied(landscape, design, least, 1e-2)
        for share in LAST:
            stage = ridged(landscape, regular, share)
            end = climb(
                stage, tidy.points[None], tidy.weights[None], FINE, Budget(), free_weights=True
            )
            tidy = Support(end.points[0], end.weights[0])
            if share == LAST[0]:
                regularised = whole(stage, tidy)
        found.append(tidy)
    return [*found, design, regularised]
