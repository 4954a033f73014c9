"""A design problem in the user's units, and the map between it and its canonical form."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from .._support import limits
from .._support.display import Printable, Table, decimals_for, listing
from .._support.errors import InputError
from .._support.inputs import Array, Real, assign, finite_array, frozen, instance, whole_number
from ..models import Model, ModelLike, as_model
from .ellipsoid import Ellipsoid
from .terms import first_order

_CANCELLING = 1e4  # terms this much larger than their sum cost it more than 1e-12


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem(Printable):
    """A model, a guess of its parameters and a region.

    In canonical form the region is the unit ball, turned so that the predictor is
    `beta0 + beta1*x1` with `beta1 >= 0`.

    Args:
        model: A name such as "logit", a model object, or an intensity as a plain function.
        beta: The intercept, then one slope for each factor, in the user's own units.
        region: The unit ball by default.
        names: The factors' names; x1, x2, ... by default.

    Raises:
        InputError: The parts do not fit together, or floating point cannot resolve the intensity.

    Examples:
        >>> problem = Problem("logit", [-1, 3, 4], region=Ellipsoid.ball([1, 0], radius=2))
        >>> problem.k, problem.beta0, problem.beta1
        (2, 2.0, 10.0)
    """

    model: Model
    beta: Array
    region: Ellipsoid
    beta0: float
    beta1: float
    grid: Array  # positions along the slope that resolve the intensity
    _names: tuple[str, ...] | None
    _mirror: Array | None  # the unit normal of the reflection that swaps x1 with ± the slope
    _sign: float

    def __init__(
        self,
        model: ModelLike,
        beta: ArrayLike,
        *,
        region: Ellipsoid | None = None,
        names: Iterable[str] | None = None,
    ) -> None:
        model, guess = as_model(model), finite_array(beta, "beta", 1)
        k = guess.size - 1
        if k < 1:
            raise InputError("beta needs the intercept and at least one slope")
        limits.at_most(k, limits.FACTORS, "factors")
        region = _unit_ball(k) if region is None else region
        instance(region, Ellipsoid, "the region")
        if region.k != k:
            raise InputError(
                f"beta has {k + 1} entries, but a region of {region.k} factors needs "
                f"{region.k + 1}: the intercept, then the slopes"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = region.encode_slopes(guess[1:])
            beta0 = _at_center(guess, region.center)
        beta1 = float(norm(slopes, check_finite=False))
        assign(self, grid=frozen(resolving_grid(model, beta0, beta1)))
        assign(self, model=model, beta=guess, region=region, beta0=beta0, beta1=beta1)
        assign(self, _names=checked_names(names, k), _sign=-1.0 if slopes[0] < 0 else 1.0)
        assign(self, _mirror=_mirror(slopes / beta1, self._sign) if slopes[1:].any() else None)

    @classmethod
    def canonical(cls, model: ModelLike, k: int, beta0: float, beta1: float) -> Problem:
        """The paper's setting: the unit ball in k dimensions, with predictor beta0 + beta1*x1."""
        k = whole_number(k, "k", 1)
        limits.at_most(k, limits.FACTORS, "factors")
        return cls(model, np.pad(finite_array([beta0, beta1], "beta", 1), (0, k - 1)))

    @property
    def k(self) -> int:
        """The number of factors."""
        return self.beta.size - 1

    @property
    def parameters(self) -> int:
        """The number of parameters, the intercept among them."""
        return self.beta.size

    @property
    def terms(self) -> tuple[str, ...]:
        """The parameters' names, in the order of β."""
        return ("intercept", *self.names)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the factors."""
        return self._names or default_names(self.k)

    def predictor(self, points: ArrayLike) -> Array:
        """The linear predictor at points in the user's units."""
        return self.beta0 + (np.asarray(points, dtype=float) - self.region.center) @ self.beta[1:]

    def regressors(self, points: ArrayLike) -> Array:
        """f(x) at points in the user's units, one row each."""
        return first_order(np.asarray(points, dtype=float))

    def log_intensity(self, positions: Real) -> Real:
        """log λ at positions along the slope, from −1 to 1."""
        return self.model.log(self.beta0 + self.beta1 * positions)

    def to_canonical(self, points: ArrayLike) -> Array:
        """From the user's units to the unit ball with the slope along x1."""
        return self._turn(self.region.encode(np.asarray(points, dtype=float)))

    def from_canonical(self, points: ArrayLike) -> Array:
        """The inverse of `to_canonical`."""
        return self.region.decode(self._turn(np.asarray(points, dtype=float)))

    def beta_from_canonical(self, coefficients: Array) -> Array:
        """Coefficients of the canonical factors, along the last axis, in the user's units."""
        slopes = self.region.decode_slopes(self._turn(coefficients[..., 1:]))
        intercepts = coefficients[..., 0] - slopes @ self.region.center
        return np.concatenate([intercepts[..., None], slopes], axis=-1)

    def _turn(self, coded: Array) -> Array:
        """Swap x1 with the slope's direction. The map is its own inverse, and costs O(k)."""
        if self._mirror is None:
            return self._sign * coded
        return self._sign * (2 * (coded @ self._mirror)[..., None] * self._mirror - coded)

    def with_beta(self, beta: ArrayLike) -> Problem:
        """The same problem under another guess."""
        return Problem(self.model, beta, region=self.region, names=self._names)

    def decimals(self, digits: int = 6) -> list[int]:
        """For each factor, the decimals that show so many digits of the scale that matters."""
        scales = self.region.half_widths / max(1.0, self.beta1 / 10)
        return [decimals_for(scale, digits) for scale in scales]

    def tables(self) -> list[Table]:
        named = f": {', '.join(self.names)}" if self._names and self.k <= 12 else ""
        facts = [
            ["model", self.model.name],
            ["factors", f"{self.k:,}{named}"],
            ["beta", listing(self.beta)],
            ["region", self.region.describe()],
            ["predictor", f"{self.beta0 - self.beta1:.6g} to {self.beta0 + self.beta1:.6g}"],
        ]
        return [Table("Problem", None, facts)]


@lru_cache(maxsize=4)
def _unit_ball(k: int) -> Ellipsoid:
    return Ellipsoid(semi_axes=np.ones(k))


def _at_center(beta: Array, center: Array) -> float:
    """The predictor at the centre; in exact arithmetic if its terms cancel, far from the origin."""
    value = float(beta[0] + beta[1:] @ center)
    if (
        not _CANCELLING * max(abs(value), 1)
        < abs(beta[0]) + np.abs(beta[1:] * center).sum()
        < 1e300
    ):
        return value
    pairs = zip(beta.tolist(), [1.0, *center.tolist()], strict=True)
    return float(sum(Fraction(b) * Fraction(x) for b, x in pairs))


def _mirror(direction: Array, sign: float) -> Array:
    normal = sign * direction
    normal[0] += 1
    return normal / np.linalg.norm(normal)


def rounding_noise(model: Model, beta0: Real, beta1: Real, position: Real) -> Real:
    """The rounding error of log λ at a position, from its own size and from that of z."""
    z = beta0 + beta1 * position
    size = np.abs(model.log(z)) + np.maximum(np.abs(model.slope(z)), 1) * (np.abs(beta0) + beta1)
    return size * np.finfo(float).eps


def resolving_grid(model: Model, beta0: float, beta1: float) -> Array:
    """The model's grid, unless floating point cannot tell good designs from bad ones there."""
    if (abs(beta0) + beta1) * np.finfo(float).eps <= limits.LOG_INTENSITY_NOISE:
        grid = model.grid(beta0, beta1)
        peak = grid[model.log(beta0 + beta1 * grid).argmax()]
        if rounding_noise(model, beta0, beta1, peak) <= limits.LOG_INTENSITY_NOISE:
            return grid
    raise InputError(
        f"the predictor runs from {beta0 - beta1:.6g} to {beta0 + beta1:.6g} on the region, "
        f"where floating point cannot resolve the {model.name} intensity; check beta's units"
    )


def default_names(k: int) -> tuple[str, ...]:
    return tuple(f"x{j + 1}" for j in range(k))


def name_key(name: str) -> str:
    """What is left of a name when letter case, spacing and Unicode form are set aside."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def checked_names(names: Iterable[str] | None, k: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError("names must be a list with one name for each factor")
    listed = tuple(names)
    if len(listed) != k:
        raise InputError(f"there are {len(listed)} names for {k} factors")
    seen = set()
    for name in listed:
        if not isinstance(name, str) or not name.strip() or not name_key(name).isprintable():
            raise InputError(f"a factor's name must be printable text, not {name!r}")
        if name.strip() in seen:
            raise InputError(f"two factors are named {name!r}")
        seen.add(name.strip())
    return tuple(" ".join(name.split()) for name in listed)
