"""Branch and bound on cells as in `cells`, for a model with equations.

One pass over a formula costs the same for a few cells as for a few hundred. So cells are cut into
as many pieces as that allows, and one factor takes only a few passes.
"""

import numpy as np

from ..._support.inputs import Array, Indices
from ...algebra.expressions import NEARLY_ZERO
from ...models.coded.formula import FormulaCoding
from .formula_bounds import Boxes, upper_bounds
from .search import Peak, higher_peak
from .sensitivity import SensitivityFunction
from .taylor import pairs

_CHEAP_PASS = 1000  # cells times values of β, up to which a pass costs little more than one cell
_MOST_PIECES = 32
_FIRST_PIECES = {1: 128, 2: 16, 3: 6}  # for each factor, by their number
_FIRST_OCTAVES = np.arange(8, 25, 0.5)  # for one factor: further ends, at range/2^j above the least
_OCTAVES_ABOVE_ZERO = np.arange(25, 130, 5)  # and if that is 0, where floats are dense
# At an optimum's points the sensitivity touches its bound. These shares of the way to the next
# point are ends too, which mostly saves a second pass.
_ABOUT_A_POINT = np.outer([-1, 1], np.linspace(0, 1, 40) ** 2.5).ravel()
_NEAR_ZERO = 1e-6  # of the range. A cell below it is cut in equal ratios, and not equal lengths.
_THIN = 1e-4  # a side is shrunk by this factor, to see what it adds to the bound
_PASSES = 200
_PROBES = 16
_USUAL_CELLS = {1: 300, 2: 10_000, 3: 1_000_000}  # for each combination, by the continuous factors
_MOST_OVER_USUAL = 200  # a formula that needs more has a 0/0 somewhere, and would need far more
_WORK_PER_COEFFICIENT = 4  # numbers computed in one step of a formula


def _cell_work(coding: FormulaCoding, betas: int) -> int:
    coefficients = 4 + coding.region.k + pairs(coding.region.k)[0].size
    steps = len(coding.equations.row_program.steps) + coding.rank * len(coding.counts)
    return _WORK_PER_COEFFICIENT * coefficients * steps * betas


def worth_trying(coding: FormulaCoding, betas: int, effort: float) -> bool:
    """Whether the cells to be expected fit into this effort."""
    return _usual_cells(coding) * _cell_work(coding, betas) < effort


def _usual_cells(coding: FormulaCoding) -> float:
    continuous = int(np.sum(~coding.region.frozen))
    return _USUAL_CELLS.get(continuous, np.inf) * coding.region.discrete.combinations


def is_quicker_than_a_search(sensitivity: SensitivityFunction) -> bool:
    """Then the cells are to find the peaks too, whatever effort was asked for."""
    coding = sensitivity.coding
    one_factor = (
        isinstance(coding, FormulaCoding) and coding.region.k == 1 and coding.region.finite is None
    )
    return one_factor and len(sensitivity.betas) == 1


def bounded(
    sensitivity: SensitivityFunction,
    peak: Peak,
    good_enough: float,
    gap: float,
    effort: float,
    design: Array,
) -> tuple[Peak, float | None]:
    """As `cells.bounded`. The design's coded points say where small cells will be needed."""
    coding, betas = sensitivity.coding, len(sensitivity.betas)
    assert isinstance(coding, FormulaCoding)
    work = _cell_work(coding, betas)
    effort = min(effort, _MOST_OVER_USUAL * _usual_cells(coding) * work)
    boxes, upper = _first_boxes(coding, design, betas), peak.value
    for _ in range(_PASSES):
        if (effort := effort - boxes.groups.size * work) < 0:
            break
        uppers = upper_bounds(sensitivity, boxes)
        if uppers.max() > good_enough:
            highest = boxes.take(np.argsort(-uppers)[:_PROBES])
            peak = higher_peak(sensitivity, peak, _centers(coding, highest), gap)

        settled = uppers <= max(peak.value * (1 + gap), good_enough)
        upper = max(upper, uppers[settled].max(initial=0))
        if settled.all():
            return peak, max(upper, peak.value)
        boxes = boxes.take(~settled)
        count, (continuous,) = boxes.groups.size, np.nonzero(~coding.region.frozen)
        axes = np.full(count, continuous[0])
        if continuous.size > 1:
            effort -= continuous.size * count * work
            axes = _axes_to_cut(sensitivity, boxes)
        pieces = np.clip(_CHEAP_PASS // (count * betas), 2, _MOST_PIECES ** (1 / continuous.size))
        boxes = _cut(coding, boxes, axes, int(pieces))
    return peak, None


class FormulaCells:
    """These cells as a subdivision for `anytime`."""

    def __init__(self, sensitivity: SensitivityFunction) -> None:
        assert isinstance(sensitivity.coding, FormulaCoding)
        self._sensitivity, self._coding = sensitivity, sensitivity.coding
        self.batch = max(2, _CHEAP_PASS // len(sensitivity.betas))

    def first(self) -> Boxes:
        return _first_boxes(self._coding, np.empty(0), len(self._sensitivity.betas))

    def bounds(self, cells: Boxes) -> tuple[Array, Boxes]:
        return upper_bounds(self._sensitivity, cells), cells

    def halves(self, cells: Boxes) -> Boxes:
        return _cut(self._coding, cells, _axes_to_cut(self._sensitivity, cells), 2)

    def centers(self, cells: Boxes) -> Array:
        return _centers(self._coding, cells)


def _centers(coding: FormulaCoding, boxes: Boxes) -> Array:
    return np.column_stack(
        [coding.region.shape.encode((boxes.low + boxes.high).T / 2), boxes.groups]
    )


def _first_boxes(coding: FormulaCoding, design: Array, betas: int) -> Boxes:
    low, high = coding.region.shape.bounds
    shares = np.linspace(0, 1, _FIRST_PIECES.get(int(np.sum(~coding.region.frozen)), 1) + 1)
    if coding.region.k == 1:  # nonlinear models change fastest at the start of their range
        shares = np.union1d(shares, 0.5**_FIRST_OCTAVES)
        if low[0] == 0:
            shares = np.union1d(shares, 0.5**_OCTAVES_ABOVE_ZERO)
        if 0 < betas * len(design) * _ABOUT_A_POINT.size <= _CHEAP_PASS:
            shares = np.union1d(shares, _about(np.unique(design[:, 0] + 1) / 2))

    # Each factor's pieces, as a pair of ends. A factor with levels has a flat one at each.
    pieces = []
    for j, levels in enumerate(coding.region.discrete.values[:-1]):
        if levels is None:
            ends = low[j] * (1 - shares) + high[j] * shares
            pieces.append(np.array([ends[:-1], ends[1:]]))
        else:
            pieces.append(np.array([low[j] * (1 - levels) / 2 + high[j] * (1 + levels) / 2] * 2))
    places = np.indices([*(one.shape[1] for one in pieces), coding.region.groups]).reshape(
        coding.region.k + 1, -1
    )
    lows, highs = np.stack([one[:, at] for one, at in zip(pieces, places, strict=False)], axis=1)
    return Boxes(lows, highs, places[-1])


def _about(points: Array) -> Array:
    """Ends of cells that shrink towards each of these shares of the range."""
    gaps = np.diff(points, prepend=-np.inf, append=np.inf)
    reaches = np.minimum(np.minimum(gaps[:-1], gaps[1:]), 1)
    return np.clip(points[:, None] + reaches[:, None] * _ABOUT_A_POINT, 0, 1)


def _axes_to_cut(sensitivity: SensitivityFunction, boxes: Boxes) -> Indices:
    """The side that loosens the bound most, which is tried out by shrinking each in turn."""
    widths, units = boxes.high - boxes.low, sensitivity.region.shape.half_widths[:, None]
    bounds = []
    (continuous,) = np.nonzero(~sensitivity.region.frozen)
    for axis in np.eye(len(widths))[continuous, :, None]:
        margin = axis * widths * (1 - _THIN) / 2
        thin = boxes._replace(low=boxes.low + margin, high=boxes.high - margin)
        bounds.append(upper_bounds(sensitivity, thin))
    no_clue = np.isposinf(bounds).all(axis=0)
    return np.where(no_clue, (widths / units).argmax(axis=0), continuous[np.argmin(bounds, axis=0)])


def _cut(coding: FormulaCoding, boxes: Boxes, axes: Indices, pieces: int) -> Boxes:
    """Each cell in so many pieces, across its own axis."""
    cells = np.arange(axes.size)
    low, high = boxes.low[axes, cells], boxes.high[axes, cells]
    ends: Array = np.linspace(low, high, pieces + 1)
    tiny = (low >= 0) & (high < _NEAR_ZERO * 2 * coding.region.shape.half_widths[axes])
    if tiny.any():
        in_ratios = np.geomspace(np.maximum(low[tiny], NEARLY_ZERO), high[tiny], pieces + 1)
        ends[1:-1, tiny] = in_ratios[1:-1]
    parts = boxes.take(np.tile(cells, pieces))
    places = np.tile(axes, pieces), np.arange(pieces * axes.size)
    parts.low[places], parts.high[places] = ends[:-1].ravel(), ends[1:].ravel()
    return parts
