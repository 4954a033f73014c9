"""The cells of a model with equations, for `branch_and_bound`. `formula_bounds` bounds them.

One pass over a formula costs the same for a few cells as for a few hundred. So cells are cut into
as many pieces as that allows, and one factor takes only a few passes.
"""

import numpy as np

from ..._support.inputs import Array, Indices
from ...algebra.expressions import NEARLY_ZERO
from ...models.coded.formula import FormulaCoding
from .formula_bounds import Boxes, upper_bounds
from .sensitivity import SensitivityFunction
from .taylor import pairs

_CHEAP_PASS = 1000  # cells times values of β, up to which a pass costs little more than one cell
_BATCH = 10_000  # So many cells times values of β are bounded at once.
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
_USUAL_CELLS = {1: 300, 2: 10_000, 3: 1_000_000}  # for each combination, by the continuous factors
_MOST_OVER_USUAL = 200  # a formula that needs more has a 0/0 somewhere, and would need far more
_WORK_PER_COEFFICIENT = 4  # numbers computed in one step of a formula


def _cell_work(coding: FormulaCoding, betas: int) -> int:
    coefficients = 4 + coding.region.k + pairs(coding.region.k)[0].size
    steps = len(coding.equations.row_program.steps) + coding.rank * len(coding.counts)
    return _WORK_PER_COEFFICIENT * coefficients * steps * betas


def _usual_cells(coding: FormulaCoding) -> float:
    continuous = int(np.sum(~coding.region.frozen))
    return _USUAL_CELLS.get(continuous, np.inf) * coding.region.discrete.combinations


def is_quicker_than_a_search(sensitivity: SensitivityFunction) -> bool:
    """Whether the cells should find the peaks too, whatever effort was asked for."""
    coding = sensitivity.coding
    one_factor = (
        isinstance(coding, FormulaCoding) and coding.region.k == 1 and coding.region.finite is None
    )
    return one_factor and len(sensitivity.betas) == 1


class FormulaCells:
    """Boxes in the factors' own units, which are cut across the side that loosens a bound most."""

    def __init__(self, sensitivity: SensitivityFunction) -> None:
        assert isinstance(sensitivity.coding, FormulaCoding)
        self._sensitivity, self._coding = sensitivity, sensitivity.coding
        self._betas, (self._axes,) = len(sensitivity.betas), np.nonzero(~sensitivity.region.frozen)
        self.batch = max(2, _BATCH // self._betas)

    @staticmethod
    def worth_trying(coding: FormulaCoding, betas: int, effort: float) -> bool:
        return _usual_cells(coding) * _cell_work(coding, betas) < effort

    def first(self, design: Array) -> Boxes:
        return _first_boxes(self._coding, design, self._betas)

    def cost(self, count: int, earlier: list[int]) -> tuple[float, float]:
        # To choose among several sides, each is tried out on the cell that is to be cut.
        trials = 1 + (self._axes.size / 2 if self._axes.size > 1 and earlier else 0)
        cost = count * trials * _cell_work(self._coding, self._betas)
        is_endless = trials * (count + sum(earlier)) > _MOST_OVER_USUAL * _usual_cells(self._coding)
        return cost, np.inf if is_endless or len(earlier) == _PASSES else cost

    def bounds(self, cells: Boxes) -> tuple[Array, Boxes]:
        return upper_bounds(self._sensitivity, cells), cells

    def split(self, cells: Boxes) -> Boxes:
        count, sides = cells.groups.size, self._axes.size
        axes = _axes_to_cut(self._sensitivity, cells) if sides > 1 else self._axes.repeat(count)
        pieces = np.clip(_CHEAP_PASS // (count * self._betas), 2, _MOST_PIECES ** (1 / sides))
        return _cut(self._coding, cells, axes, int(pieces))

    def centers(self, cells: Boxes) -> Array:
        middles = self._coding.region.shape.encode((cells.low + cells.high).T / 2)
        return np.column_stack([middles, cells.groups])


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
    """Return ends of cells that shrink towards each of these shares of the range."""
    gaps = np.diff(points, prepend=-np.inf, append=np.inf)
    reaches = np.minimum(np.minimum(gaps[:-1], gaps[1:]), 1)
    return np.clip(points[:, None] + reaches[:, None] * _ABOUT_A_POINT, 0, 1)


def _axes_to_cut(sensitivity: SensitivityFunction, boxes: Boxes) -> Indices:
    """Return the side that loosens the bound most, which is tried out by shrinking each in turn."""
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
    """Return each cell in so many pieces, across its own axis."""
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
