"""Random problems in awkward units, each with its information written out in plain NumPy.

A problem is drawn in natural coordinates t, in which its curve has a width of about 1. The user's
factors are origin + unit·t, for a unit from 1e-9 to 1e9, on a range that may be a million times as
wide as the curve. Nothing here but `ob.Problem` and its parts comes from optball.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy import special, stats

import optball as ob

INTENSITIES = {
    "linear": np.ones_like,
    "poisson": lambda z: np.exp(np.minimum(z, 50)),
    "logit": lambda z: special.expit(z) * special.expit(-z),
    "probit": lambda z: np.exp(
        2 * stats.norm.logpdf(z) - stats.norm.logcdf(z) - stats.norm.logcdf(-z)
    ),
}


def _emax(t, b):
    return [1 + 0 * t, t / (b[2] + t), -b[1] * t / (b[2] + t) ** 2]


def _sigmoid(t, b):
    z = (t - b[2]) / b[3]
    bell = b[1] * special.expit(z) * special.expit(-z) / b[3]
    return [1 + 0 * t, special.expit(z), -bell, -bell * z]


def _bump(t, b):
    z = (t - b[1]) / b[2]
    bell = np.exp(-(z**2))
    return [bell, 2 * b[0] * bell * z / b[2], 2 * b[0] * bell * z**2 / b[2]]


# For each curve: its model, β in natural coordinates, its gradient, the power of the unit in each
# parameter, and the parameter that is a place on the axis, if its feature is not at the low end.
CURVES = {
    "emax": ("emax", [0.2, 1.0, 1.0], _emax, [0, 0, 1], None),
    "michaelis-menten": (
        "michaelis-menten",
        [1.0, 1.0],
        lambda t, b: _emax(t, [0, *b])[1:],
        [0, 1],
        None,
    ),
    "decay": (
        "exponential-decay",
        [1.0, 1.0],
        lambda t, b: [np.exp(-b[1] * t), -b[0] * t * np.exp(-b[1] * t)],
        [0, -1],
        None,
    ),
    "4pl": ("4pl", [0.1, 1.0, 0.0, 0.5], _sigmoid, [0, 0, 1, 1], 2),
    "bump": (
        ob.Nonlinear("a*exp(-((x - m)/s)^2)", ["a", "m", "s"]),
        [1.0, 0.0, 1.0],
        _bump,
        [0, 1, 1],
        1,
    ),
}


@dataclass
class Drawn:
    """A problem, and what is needed to judge its designs without optball."""

    description: str
    origin: np.ndarray
    unit: np.ndarray
    low: np.ndarray  # in the user's units, as are the next four
    high: np.ndarray
    shape: str = "box"
    cut: tuple | None = None
    allowed: np.ndarray | None = None
    at_most: int | None = None
    groups: int = 1
    betas: list = field(default_factory=list)  # in natural coordinates
    rows: object = None  # of natural points and one β, as [point, row, parameter]
    is_worst_case: bool = False
    problem: ob.Problem = None

    @property
    def k(self):
        return len(self.low)

    def natural(self, points):
        t = (points[:, : self.k] - self.origin) / self.unit
        return np.column_stack([t, points[:, self.k :]])

    def log_dets(self, points, weights):
        """Under each β, by QR with the heavy rows first."""
        values = []
        for beta in self.betas:
            rows = self.rows(self.natural(points), beta) * np.sqrt(weights)[:, None, None]
            rows = rows.reshape(-1, rows.shape[-1])
            rows = np.vstack([rows, np.zeros((rows.shape[1],) * 2)])
            rows = rows[np.argsort(-np.abs(rows).max(axis=1))]
            values.append(
                2 * np.log(np.abs(np.linalg.qr(rows, mode="r").diagonal()) + 1e-300).sum()
            )
        return np.array(values)

    def d_value(self, points, weights):
        """The logarithm of the D-criterion, up to a constant."""
        log_dets = self.log_dets(points, weights) / self.problem.parameters
        return log_dets.min() if self.is_worst_case else log_dets.mean()

    def is_inside(self, points):
        x, half = points[:, : self.k], self.high / 2 - self.low / 2
        slack = 1e-8 + 1e-14 * np.abs(self.high / half).max()
        u = (x - (self.low / 2 + self.high / 2)) / half
        inside = np.linalg.norm(u, 2 if self.shape == "ellipsoid" else np.inf, axis=1) <= 1 + slack
        if self.cut is not None:
            inside &= x @ self.cut[0] - self.cut[1] <= slack * np.abs(self.cut[0]) @ half
        if self.allowed is not None:
            inside &= (x[:, None] == self.allowed).all(axis=2).any(axis=1)
        return inside

    def grid(self):
        """Points of the region, dense both over its whole range and about the curve."""
        x = self.allowed
        if x is None:
            count = {1: 150, 2: 15, 3: 5}[self.k]
            near = np.concatenate([np.linspace(-6, 6, count), np.geomspace(1e-2, 1e2, count // 3)])
            axes = [
                np.union1d(np.linspace(low, high, count), np.clip(origin + unit * near, low, high))
                for low, high, origin, unit in zip(
                    self.low, self.high, self.origin, self.unit, strict=True
                )
            ]
            x = np.array(list(itertools.product(*axes)))
            x = x[self.is_inside(x)]
        if self.groups == 1:
            return x
        return np.vstack([np.column_stack([x, np.full(len(x), g)]) for g in range(self.groups)])

    def good_d_value(self):
        """That of a good design on the grid, by the multiplicative algorithm."""
        points = self.grid()
        weights = np.full(len(points), 1 / len(points))
        every = [self.rows(self.natural(points), beta) for beta in self.betas]
        for _ in range(60):
            total = 0
            for rows in every:
                stacked = (rows * np.sqrt(weights)[:, None, None]).reshape(-1, rows.shape[-1])
                triangle = np.linalg.qr(stacked, mode="r")
                total = total + ((rows @ np.linalg.pinv(triangle, rtol=0)) ** 2).sum(axis=(1, 2))
            weights = weights * total / (weights @ total)
        return self.d_value(points, weights)


def awkward(value, rng):
    """The value to a few digits, as a person types it, so that it is seldom exact in binary."""
    return float(f"{value:.{rng.integers(2, 5)}g}")


def draw(rng):
    kind = rng.choice(["curve", "curve", "glm", "glm", "glm", "ordinal"])
    drawn, model, user_betas, more = {"curve": _curve, "glm": _glm, "ordinal": _ordinal}[kind](rng)
    more |= _region(drawn, rng)
    prior = rng.choice(["guess", "guess", "prior", "worst"]) if model != "linear" else "guess"
    drawn.is_worst_case = prior == "worst"
    if prior == "guess":
        drawn.betas, beta = drawn.betas[:1], user_betas[0]
    else:
        beta = ob.Prior(user_betas) if prior == "prior" else ob.WorstCase(user_betas, False)
    drawn.description += f", {drawn.shape}, {prior}"
    drawn.problem = ob.Problem(model, beta, **more)
    return drawn


def _axes(rng, k, width, from_zero):
    """Draw each factor's unit and range. Only the first range is wider than the curve."""
    unit = np.array([awkward(10 ** rng.uniform(-9, 9), rng) for _ in range(k)])
    widths = np.array([width, *[2.0] * (k - 1)])
    low = unit * np.where(rng.random(k) < 0.5, 0, rng.uniform(0.05, 0.4, k))
    if not from_zero:
        low = low + unit * widths * rng.choice([0, 0, -0.37, 3.3], k)
    low = np.array([awkward(one, rng) for one in low])
    high = np.array([float(f"{one:.4g}") for one in low + unit * widths])
    return unit, low, high


def _width(rng):
    return 10 ** rng.uniform(0.7, 6) if rng.random() < 0.5 else rng.uniform(5, 12)


def _curve(rng):
    name = rng.choice(list(CURVES))
    model, beta, gradient, powers, place = CURVES[name]
    width = _width(rng)
    unit, low, high = _axes(rng, 1, width, from_zero=place is None)
    origin = 0 * unit if place is None else low + rng.uniform(0.3, 0.7) * (high - low)
    drawn = Drawn(f"{name}, {width:.0e} wide, unit {unit[0]:.0e}", origin, unit, low, high)
    drawn.betas = [np.array(beta) * factor for factor in (1, 0.7, 1.5)]
    drawn.rows = lambda t, b: np.column_stack(gradient(t[:, 0], b))[:, None]
    user_betas = np.array(drawn.betas) * unit ** np.array(powers)
    if place is not None:
        user_betas[:, place] += origin[0]
    return drawn, model, user_betas, {}


def _glm(rng):
    name, k = rng.choice(list(INTENSITIES)), rng.choice([1, 1, 2, 2, 3])
    is_quadratic = k < 3 and rng.random() < 0.3
    width = 4.0 if is_quadratic or name == "linear" else _width(rng)
    unit, low, high = _axes(rng, k, width, from_zero=False)
    origin = low + (high - low) * rng.uniform(0.3, 0.7, k)
    if name == "poisson":
        origin[0] = high[0]  # Its information is greatest at that end.
    drawn = Drawn(f"{name} in {k}, {width:.0e} wide", origin, unit, low, high)
    drawn.groups = 2 if rng.random() < 0.3 else 1
    pairs = [(j, j) for j in range(k)] + list(itertools.combinations(range(k), 2))
    pairs = pairs if is_quadratic else []

    def rows(t, b):
        terms = np.column_stack([np.ones(len(t)), t, *(t[:, i] * t[:, j] for i, j in pairs)])
        z = np.clip(terms[:, : len(b)] @ b, -700, 700)
        return (np.sqrt(INTENSITIES[name](z))[:, None] * terms)[:, None]

    first = np.array([rng.normal(0, 0.5), 1, *rng.normal(0, 0.5, k + drawn.groups - 2)])
    drawn.rows, drawn.betas = rows, [first * factor for factor in (1, 0.7, 1.5)]
    user_betas = np.pad(drawn.betas, ((0, 0), (0, len(pairs))))
    user_betas[:, 1 : k + 1] /= unit
    user_betas[:, 0] -= user_betas[:, 1 : k + 1] @ origin
    if name == "linear":
        user_betas *= 10 ** rng.uniform(-9, 9)  # The response has a unit too.
    more = {"terms": "quadratic"} if is_quadratic else {}
    more |= {"categories": {"g": ["a", "b"]}} if drawn.groups > 1 else {}
    drawn.description += ", quadratic" * bool(is_quadratic) + ", a category" * (drawn.groups > 1)
    return drawn, name, user_betas, more


def _ordinal(rng):
    width = _width(rng)
    unit, low, high = _axes(rng, 1, width, from_zero=False)
    origin = low + rng.uniform(0.3, 0.7) * (high - low)
    drawn = Drawn(f"ordinal, {width:.0e} wide", origin, unit, low, high)

    def rows(t, b):
        z = b[:2] - b[2] * t
        bells = special.expit(z) * special.expit(-z)
        by_beta = bells[..., None] * np.concatenate(
            [np.broadcast_to(np.eye(2), (len(t), 2, 2)), -np.stack([t, t], axis=1)], axis=2
        )
        gradients = np.diff(np.pad(by_beta, ((0, 0), (1, 1), (0, 0))), axis=1)
        middle = special.expit(z[:, 1]) * special.expit(-z[:, 0]) * -np.expm1(b[0] - b[1])
        chances = np.column_stack([special.expit(z[:, 0]), middle, special.expit(-z[:, 1])])
        return gradients / np.sqrt(chances + 1e-300)[..., None]

    drawn.rows, drawn.betas = rows, [np.array([-0.8, 0.6, 1]) * one for one in (1, 0.7, 1.5)]
    user_betas = np.array(drawn.betas)
    user_betas[:, 2] /= unit
    user_betas[:, :2] += user_betas[:, 2:] * origin
    return drawn, ob.Ordinal(3), user_betas, {}


def _region(drawn, rng):
    """Choose the region's kind, and return the arguments of `Problem` for it."""
    is_narrow = (drawn.high - drawn.low)[0] > 20 * drawn.unit[0]
    kinds = ["box", "box", "levels", "list"]
    kinds += ["cut"] if drawn.k > 1 else []
    kinds += ["ellipsoid"] if drawn.k == 1 or not is_narrow else []
    drawn.shape = rng.choice(kinds)
    box = ob.Box(drawn.low, drawn.high)
    if drawn.shape == "box":
        return {"region": box}
    if drawn.shape == "ellipsoid":
        return {"region": ob.Ellipsoid.from_bounds(drawn.low, drawn.high)}
    if drawn.shape == "cut":
        row = np.array([awkward(1 / one, rng) for one in drawn.high - drawn.low])
        drawn.cut = row, row @ drawn.high - rng.uniform(0.2, 0.6)
        return {"region": box.cut(*drawn.cut)}
    near = np.array([-2.3, -1.1, -0.4, 0.3, 0.9, 2.1])
    axes = [
        np.union1d([low, high], np.clip(origin + unit * near[:: drawn.k], low, high))
        for low, high, origin, unit in zip(
            drawn.low, drawn.high, drawn.origin, drawn.unit, strict=True
        )
    ]
    drawn.allowed = np.array(list(itertools.product(*axes)))
    if drawn.shape == "levels":
        return {"levels": {f"x{j + 1}": axis for j, axis in enumerate(axes)}} | _names(drawn)
    drawn.at_most = rng.choice([None, 3])
    return {"region": ob.Candidates(drawn.grid(), at_most=drawn.at_most)}


def _names(drawn):
    if drawn.description.startswith("bump"):
        return {"levels": {"x": drawn.allowed[:, 0]}}
    return {"names": [f"x{j + 1}" for j in range(drawn.k)]}
