"""The equivalence theorem for any terms, prior and region.

By concavity, at any regular design ξ₀ with sensitivity s, every design ξ has

    Σ π·log φ(ξ) ≤ Σ π·log φ(ξ₀) + log max s.

Usually ξ₀ is the design to be judged. A singular design has no sensitivity, and the worst case has
no π. Then a `DualCertificate` supplies them. A poor one only weakens the bound.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array, frozen
from ...criteria import Criterion
from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from ..certificate import TOLERANCE, Certificate
from .cells import bounded, worth_trying
from .information import coded, informed
from .radial import radial_bound
from .search import highest
from .surface import Surface

FULL_EFFORT = 4e9  # numbers computed for the cells, which takes about ten seconds
_ROTATABLE = 1e-4
_GAP = 1e-7  # between the highest peak and the bound, unless the tolerance asks for less


class DualCertificate(NamedTuple):
    """A regular design and a prior. `offsets` are subtracted from each β's log φ."""

    design: Design | Orbits
    betas: Array
    weights: Array
    offsets: Array | float = 0.0


def surface_of(
    problem: Problem, criterion: Criterion, witness: DualCertificate
) -> tuple[Surface | None, float]:
    """The witness's sensitivity, or None if it is singular; and its mean of log φ − offset."""
    used = witness.weights > 0
    info = informed(problem, witness.design, witness.betas[used])
    if info.span is not None:
        return None, -math.inf
    scores = info.log_values(criterion) - np.broadcast_to(witness.offsets, used.shape)[used]
    weights = witness.weights[used]
    return Surface(problem.model, info, criterion, weights), float(scores @ weights)


def certificate(
    problem: Problem,
    criterion: Criterion,
    witness: DualCertificate,
    log_value: float | None = None,
    effort: float = FULL_EFFORT,
    tolerance: float = TOLERANCE,
) -> Certificate:
    """For a design whose aim is `log_value`; by default for the witness's own design."""
    parameters = problem.parameters
    surface, level = surface_of(problem, criterion, witness)
    if surface is None or log_value == -math.inf:
        return Certificate(math.inf, None, 0.0, False, parameters, tolerance)
    peak = highest(surface, coded(problem, witness.design)[1])
    floor, gap = 1 + tolerance / 4, min(_GAP, tolerance / 4)
    radial, upper = radial_bound(surface), None
    # Near a rotatable optimum, cells could add nothing to that bound.
    if radial < max(peak.value * (1 + gap), 1 + (_ROTATABLE if problem.k > 2 else tolerance / 4)):
        upper = max(radial, peak.value)
    elif worth_trying(surface.coding, len(surface.betas), effort):
        with suppress(InputError):  # the user's intensity may fail just beyond the region
            peak, upper = bounded(surface, peak, floor, gap, effort)

    highest_ratio = peak.value if upper is None else upper
    if log_value is not None:
        highest_ratio *= math.exp(min(level - log_value, 600))
    highest_ratio = float(highest_ratio)
    bound = min(1 / highest_ratio, 1.0)
    if surface.coding.mirror is None:
        argmax = surface.coding.decode(peak.point)
    else:
        argmax = problem.from_canonical(np.pad(peak.point[:2], (0, problem.k - 2)))
    levels = zip(problem.categories.values(), argmax[problem.k :], strict=True)
    return Certificate(
        parameters * highest_ratio,
        frozen(argmax),
        bound,
        optimal=upper is not None and bound >= 1 - tolerance,
        threshold=parameters,
        tolerance=tolerance,
        exhaustive=upper is not None,
        levels=tuple(labels[int(index)] for labels, index in levels),
    )
