"""Random starting designs. Start i depends on the seed and on i alone."""

import numpy as np

from ...protocols import Array
from ..canonical import Marginal, squared_radius


def generator(seed: int, index: int) -> np.random.Generator:
    return np.random.default_rng([seed, index])


def random_design(guide: Marginal, runs: int, k: int, rng: np.random.Generator) -> Array:
    """Runs in random directions: near the guide's orbits, or anywhere between and around them."""
    x = guide.positions
    span = x[0] - x[-1]
    if rng.random() < 0.4:
        t = rng.uniform(max(x[-1] - 0.2 * span, -1), min(x[0] + 0.2 * span, 1), runs)
    else:
        quantiles = (rng.permutation(runs) + rng.uniform(-0.5, 1.5)) / runs
        orbit = np.searchsorted(np.cumsum(guide.weights)[:-1], quantiles)
        t = x[orbit] + 0.12 * span * rng.standard_normal(runs)
    return _placed(t, rng.standard_normal((runs, k - 1)), span)


def at_levels(t: Array, guide: Marginal, k: int, rng: np.random.Generator) -> Array:
    """Runs at these levels, in random directions."""
    return _placed(t, rng.standard_normal((t.size, k - 1)), float(np.ptp(guide.positions)))


def jittered(design: Array, span: float, rng: np.random.Generator, size: float = 0.05) -> Array:
    """`design` with every run moved a little, which breaks its symmetry."""
    noise = size * rng.standard_normal(design.shape)
    across = design[:, 1:] / (np.linalg.norm(design[:, 1:], axis=1, keepdims=True) + 1e-12)
    across = across + noise[:, 1:] / np.sqrt(design.shape[1])
    return _placed(design[:, 0] + span * noise[:, 0], across, span)


def mutated(design: Array, guide: Marginal, rng: np.random.Generator) -> Array:
    """`design` with one to three runs placed anew, which gradient steps cannot do."""
    runs, k = design.shape
    moved = jittered(design, float(np.ptp(guide.positions)), rng)
    chosen = rng.choice(runs, min(int(rng.integers(1, 4)), runs), replace=False)
    moved[chosen] = random_design(guide, runs, k, rng)[chosen]
    return moved


def _placed(t: Array, across: Array, span: float) -> Array:
    """Points just inside the sphere, with positions beyond a pole reflected back."""
    edge = 1 - 1e-3 * span
    t = np.clip(np.where(np.abs(t) > edge, np.copysign(2 * edge, t) - t, t), -edge, edge)
    length = np.linalg.norm(across, axis=1, keepdims=True) + 1e-300
    return np.column_stack([t, across * np.sqrt(squared_radius(t))[:, None] / length])
