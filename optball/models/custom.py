"""The user's own intensity, from a plain function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, Real, assign, finite_array
from .glm import GLM, merged_grid

_SPACING = 0.02  # of the predictor, on the grid that resolves an unknown function
_EVEN_NODES = 50_001  # a longer scan keeps more nodes only where log λ bends
_CHUNK = 1_000_000
_BEND = 0.01  # of log λ between even nodes, below which they resolve it
_NEGLIGIBLE = 700  # log λ this far below its peak is beyond floating point
_STEP = 2.0**-9
_STENCIL = np.arange(-2.0, 3.0)
_DIFFERENCES = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12


@dataclass(frozen=True, repr=False)
class Intensity(GLM):
    """A model given by its intensity λ(z), which must be positive wherever the region reaches.

    The checker assumes that λ has no feature narrower than about 0.05 in z.

    Args:
        function: λ, or log λ if `logarithmic`. It may take arrays or single numbers.
        derivative: That of `function`. By default, fourth-order central differences of log λ.
        second_derivative: Likewise.
        logarithmic: Set this if λ overflows or underflows on the region.
        name: What results call the model.
        center: A point about which λ is symmetric, which lets Lemma 1 apply.
        kinks: Points where λ has no derivative.

    Raises:
        InputError: When it is used, if λ is not positive and finite on the region.

    Examples:
        >>> import math
        >>> float(Intensity(lambda z: math.exp(-z * z)).slope(0.5).round(9))
        -1.0
    """

    function: Callable[[Real], Real]
    derivative: Callable[[Real], Real] | None = None
    second_derivative: Callable[[Real], Real] | None = None
    _: KW_ONLY
    logarithmic: bool = False
    name: str = "custom"
    center: float | None = None
    kinks: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        derivatives = [f for f in (self.derivative, self.second_derivative) if f is not None]
        if not all(map(callable, [self.function, *derivatives])):
            raise InputError("an intensity and its derivatives must be functions of the predictor")
        if self.center is not None:
            assign(self, center=float(finite_array(self.center, "center", 0)))
        assign(self, name=str(self.name), kinks=tuple(finite_array(self.kinks, "kinks", 1)))

    def log(self, z: Real) -> Real:
        value = self._unchecked_log(z)
        if not np.isfinite(value).all():
            where = float(np.ravel(z)[np.argmin(np.isfinite(value))])
            found = float(_call(self.function, where))
            rule = "log must be finite" if self.logarithmic else "value must be positive and finite"
            message = f"the intensity's {rule}, but is {found:g} at z = {where:g}"
            if not self.logarithmic and found in (0, np.inf):
                message += "; if that is rounding, give its log with logarithmic=True"
            raise InputError(message)
        return value

    def slope(self, z: Real) -> Real:
        if self.derivative is None:
            return self._difference(z, 1)
        return self._relative(self.derivative, z)

    def curvature(self, z: Real) -> Real:
        if self.second_derivative is None:
            return self._difference(z, 2)
        second = self._relative(self.second_derivative, z)
        return second if self.logarithmic else second - self.slope(z) ** 2

    def grid(self, beta0: float, beta1: float) -> Array:
        """The usual grid, joined by an even one in z and by the usual one about its peak."""
        if beta1 > limits.OWN_INTENSITY_SLOPE:
            raise InputError(
                f"the predictor varies by {beta1:.6g} from the region's centre, and the limit for "
                f"your own intensity is {limits.OWN_INTENSITY_SLOPE:,}: it is scanned for features"
            )
        count = int(2 * beta1 / _SPACING + 3)
        grid = merged_grid(super().grid(beta0, beta1), np.linspace(-1, 1, min(count, _EVEN_NODES)))
        if count > _EVEN_NODES:
            grid = merged_grid(grid, self._bends(beta0, beta1, count, grid))
        peak = grid[self.log(beta0 + beta1 * grid).argmax()]
        return merged_grid(grid, self._around(peak, beta0, beta1))

    def _bends(self, beta0: float, beta1: float, count: int, coarse: Array) -> Array:
        """Those of `count` even positions at which log λ bends too much for the coarse grid."""
        floor = self.log(beta0 + beta1 * coarse).max() - _NEGLIGIBLE
        least = _BEND * (_EVEN_NODES / count) ** 2
        kept: list[Array] = []
        for first in range(0, count - 2, _CHUNK):
            x = np.arange(first, min(first + _CHUNK + 2, count)) * (2 / (count - 1)) - 1
            h = self.log(beta0 + beta1 * np.minimum(x, 1))
            bend = np.abs(np.diff(h, 2)) - 1e-14 * (np.abs(h[1:-1]) + abs(beta0) + beta1)
            kept.append(x[1:-1][(bend > least) & (h[1:-1] > floor)])
            limits.at_most(
                sum(map(len, kept)), limits.OWN_INTENSITY_NODES, "nodes to resolve the intensity"
            )
        return np.concatenate(kept)

    def _unchecked_log(self, z: Real) -> Real:
        value = _call(self.function, z)
        with np.errstate(all="ignore"):
            return value if self.logarithmic else np.log(value)

    def _relative(self, derivative: Callable[[Real], Real], z: Real) -> Real:
        value = _call(derivative, z)
        if not np.isfinite(value).all():
            raise InputError("a derivative of the intensity is not finite on the region")
        return value if self.logarithmic else value / np.exp(self.log(z))

    def _difference(self, z: Real, order: int) -> Real:
        # The stencil reaches past the region, where λ need not exist; there the step shrinks.
        for step in (_STEP, _STEP**2, _STEP**3):
            values = self._unchecked_log(np.add.outer(z, step * _STENCIL))
            if np.isfinite(values).all():
                break
        else:
            self.log(np.add.outer(z, step * _STENCIL))  # raises, naming the place
        return values @ _DIFFERENCES[order - 1] / step**order


def _call(function: Callable[[Real], Real], z: Real) -> Array:
    """`function` at z, whether it was written for arrays or for single numbers."""
    flat = np.array(z, dtype=float).ravel()
    with np.errstate(all="ignore"):
        try:
            # A lone value is doubled, as older NumPy lets `math` take it, with a warning.
            argument = np.resize(flat, max(flat.size, 2))
            values = np.broadcast_to(_real(function(argument)), argument.shape)[: flat.size]
        except (TypeError, ValueError, ArithmeticError):
            values = np.array([_call_once(function, float(one)) for one in flat])
    return values.reshape(np.shape(z))


def _call_once(function: Callable[[Real], Real], z: float) -> float:
    try:
        return float(_real(function(z)))
    except OverflowError:
        return np.inf
    except (ValueError, ArithmeticError):
        return np.nan
    except TypeError as error:
        raise InputError(f"the intensity must map a number to a real number: {error}") from error


def _real(value: Real) -> Array:
    if value is None or np.iscomplexobj(value):
        raise TypeError(f"it returned {value!r:.40}")
    return np.asarray(value, dtype=float)
