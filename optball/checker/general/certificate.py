"""The equivalence theorem for any model, prior and region.

The objective Σ π·log φ is concave. So at any regular design ξ₀ with the sensitivity s, every design
ξ has

    Σ π·log φ(ξ) ≤ Σ π·log φ(ξ₀) + log max s.

Usually ξ₀ is the design to be judged. But a singular design has no sensitivity, and a maximin
problem has no π. Then a `DualCertificate` supplies them. It may come from anywhere: a poor one only
weakens the bound.

On a finite region, max s comes from a scan of every point. Elsewhere it is first searched for. It
is then bounded over the whole region, if that is affordable: by `radial` for a constant intensity
on a ball, and else by `branch_and_bound`. Only after a scan or a bound is the certificate
*exhaustive*, and only then can it say "optimal". Given more time, `guarantee` takes up the rest.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array, frozen
from ...criteria import Criterion
from ...models.coded.formula import FormulaCoding
from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from ..certificate import TOLERANCE, Certificate
from . import formula_cells
from .branch_and_bound import bounded, worth_trying
from .design_information import DesignInformation, coded, information_of
from .radial import radial_bound
from .search import Peak, highest, highest_among
from .sensitivity import BlockSensitivity, GLMSensitivity, SensitivityFunction, sensitivity_function

FULL_EFFORT = 4e9  # numbers computed for the cells, which takes about ten seconds
_NEARLY_ROTATABLE = 1e-4  # of a radial bound above 1, within which cells could add nothing
_GAP = 1e-7  # between the highest peak and the bound, unless the tolerance asks for less
_MOST_LOG_RATIO = 600
_HARMLESS_ROUNDING = 1e-12  # A formula that keeps twelve digits is not looked at more closely.
_BETAS_FOR_ROUNDING = 64  # So many of a prior's values stand for all in that look.
_WHOLE_BLOCKS = "whole blocks, the most sensitive of which is shown by one of its runs"
_MOST_OWN_BLOCKS = 200  # A search starts from at most so many of the design's own.
_NO_BOUND = "a search alone, as a model that is given as a function has no bound over the region"


class DualCertificate(NamedTuple):
    """A regular design and a prior. `offsets` are subtracted from each β's log φ."""

    design: Design | Orbits
    betas: Array
    weights: Array
    offsets: Array | float = 0.0


class Searched(NamedTuple):
    """What `guarantee` goes on from. The efficiency is at least 1/(factor · max sensitivity)."""

    problem: Problem
    sensitivity: SensitivityFunction
    peak: Peak
    factor: float


def sensitivity_of(
    problem: Problem,
    criterion: Criterion,
    dual: DualCertificate,
    known: DesignInformation | None = None,
) -> tuple[SensitivityFunction | None, float]:
    """Return its sensitivity, or None if it is singular; and its mean of log φ − offset.

    `known` is the information of its design under each of its values of β, if that is at hand.
    """
    used = dual.weights > 0
    info = known if known and used.all() else information_of(problem, dual.design, dual.betas[used])
    if not info.regular:
        return None, -math.inf
    scores = info.log_values(criterion) - np.broadcast_to(dual.offsets, used.shape)[used]
    weights = dual.weights[used]
    return sensitivity_function(problem, info, criterion, weights), float(scores @ weights)


def certificate(
    problem: Problem,
    criterion: Criterion,
    dual: DualCertificate,
    log_value: float | None = None,
    effort: float = FULL_EFFORT,
    tolerance: float = TOLERANCE,
    known: DesignInformation | None = None,
) -> Certificate:
    """Return the certificate of a design whose objective is `log_value`.

    By default that is the dual's own design.
    """
    sensitivity, dual_value = sensitivity_of(problem, criterion, dual, known)
    if sensitivity is None or log_value == -math.inf:
        return Certificate(math.inf, None, 0.0, False, problem.estimated_parameters, tolerance)
    peak, upper = _highest_and_bound(sensitivity, coded(problem, dual.design)[1], effort, tolerance)

    factor = 1.0 if log_value is None else math.exp(min(dual_value - log_value, _MOST_LOG_RATIO))
    scope = None if problem.is_glm or problem.equations or upper is not None else _NO_BOUND
    scope = _WHOLE_BLOCKS if problem.blocks is not None else scope
    if (noise := _rounding_of(sensitivity)) > tolerance / 100:
        factor *= (1 + noise) ** 2
        scope = f"the formula loses digits, which may change the sensitivity by {2 * noise:.0e}"
    blank = Certificate(
        math.inf, None, 0.0, False, problem.estimated_parameters, tolerance, scope=scope
    )
    return with_peak(blank, Searched(problem, sensitivity, peak, factor), upper)


def _rounding_of(sensitivity: SensitivityFunction) -> float:
    """Estimate how far rounding in a formula can change the root of the sensitivity.

    That root is the length of H·Fᵀ, so it changes by at most the length of |H| times F's errors.
    """
    coding = sensitivity.coding
    if not isinstance(coding, FormulaCoding) or coding.rounding < _HARMLESS_ROUNDING:
        return 0.0
    step = 1 + len(sensitivity.betas) // _BETAS_FOR_ROUNDING
    errors = coding.row_errors(sensitivity.betas[::step], coding.fixed_sample)
    images = errors @ np.abs(sensitivity.halves[::step]).mT[:, None]
    return float(np.sqrt(step * (images**2).sum(axis=(0, 2, 3)).max()))


def with_peak(verdict: Certificate, searched: Searched, upper: float | None) -> Certificate:
    """Return the verdict with the figures of this bound, or else with those of the peak."""
    problem, sensitivity, peak, factor = searched
    ratio = factor * float(peak.value if upper is None else upper)
    efficiency = min(1 / ratio, 1.0)
    argmax = _in_units(problem, sensitivity, peak.point)
    levels = zip(problem.categories.values(), argmax[problem.k :], strict=True)
    return replace(
        verdict,
        max_sensitivity=problem.estimated_parameters * ratio,
        argmax=frozen(argmax),
        efficiency_bound=efficiency,
        optimal=upper is not None and efficiency >= 1 - verdict.tolerance,
        exhaustive=upper is not None,
        levels=tuple(labels[int(index)] for labels, index in levels),
        _searched=searched if upper is None and problem.blocks is None else None,
    )


def _highest_and_bound(
    sensitivity: SensitivityFunction, design: Array, effort: float, tolerance: float
) -> tuple[Peak, float | None]:
    """Return the highest peak, and a bound over the region; None if that would cost too much."""
    good_enough, gap = 1 + tolerance / 4, min(_GAP, tolerance / 4)
    coding = sensitivity.coding
    if isinstance(sensitivity, BlockSensitivity):
        return _highest_block(sensitivity, design)
    if coding.region.finite is not None and coding.region.can_scan(len(sensitivity.betas)):
        number, (value,) = coding.region.finite.highest(sensitivity, 1)
        return Peak(float(value), coding.region.finite.take(number)[0]), float(value)

    def by_cells(peak: Peak, effort: float) -> tuple[Peak, float | None]:
        def enough(peak: Peak) -> float:
            return max(peak.value * (1 + gap), good_enough)

        peak, upper, closed = bounded(sensitivity, peak, enough, design=design, effort=effort)
        return peak, upper if closed else None

    if formula_cells.is_quicker_than_a_search(sensitivity):
        peak, upper = by_cells(highest_among(sensitivity, design), FULL_EFFORT)
        if upper is None:
            peak = max(peak, highest(sensitivity, design), key=lambda one: one.value)
        return peak, upper

    peak = highest(sensitivity, design)
    if isinstance(sensitivity, GLMSensitivity):
        radial = radial_bound(sensitivity)
        rotatable = 1 + _NEARLY_ROTATABLE if sensitivity.region.k > 2 else good_enough
        if radial < max(peak.value * (1 + gap), rotatable):
            return peak, max(radial, peak.value)
    if worth_trying(coding, len(sensitivity.betas), effort):
        with suppress(InputError):  # The user's intensity may fail just beyond the region.
            return by_cells(peak, effort)
    return peak, None


def _highest_block(sensitivity: BlockSensitivity, design: Array) -> tuple[Peak, float | None]:
    """Scan every block if there are not too many, which gives a bound; and else search."""
    space, betas, rng = sensitivity.space, len(sensitivity.betas), np.random.default_rng(1)
    unit = space.most_sensitive(
        sensitivity, betas, 1, rng, rng.permutation(design)[:_MOST_OWN_BLOCKS]
    )[0]
    peak = Peak(float(sensitivity(unit[None])[0]), space.split(unit)[-1][0])
    return peak, peak.value if space.can_scan(betas) else None


def _in_units(problem: Problem, sensitivity: SensitivityFunction, point: Array) -> Array:
    if sensitivity.coding.mirror is None:
        return sensitivity.region.decode(point)
    return problem.from_canonical(np.pad(point[:2], (0, problem.k - 2)))  # a point of its orbit
