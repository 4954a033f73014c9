"""How fast algorithms close in on the optimum."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._support.errors import InputError
from ..engines.result import Result
from .style import Axes, axes, label, legend

_LEAST_GAP = 1e-12  # which stands for 0 on the log scale
_MARKED = 40  # iterations, up to which each gets a marker


def convergence(results: Result | Iterable[Result], *, ax: Axes | None = None) -> Axes:
    """What each result's `history` leaves of its guaranteed efficiency, against the iterations.

    Args:
        results: One, or several to set side by side.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes. Both have log scales, on which a gap of 1/iterations is a straight line.

    Raises:
        InputError: Something else than results is given.

    Examples:
        >>> import optball as ob
        >>> result = ob.optimal_design(ob.Problem("logit", [0, 3]), method="rex")
        >>> convergence(result).get_xlabel()
        'iteration'
    """
    several = list(results) if isinstance(results, Iterable) else [results]
    if not several or not all(isinstance(one, Result) for one in several):
        raise InputError("this plot needs a result, or several")
    ax = axes(ax)
    for result in several:
        history = result.history
        gaps = np.maximum(1 - history.efficiency_bound, _LEAST_GAP)
        marker = "o" if len(history) <= _MARKED else None
        ax.plot(history.iteration, gaps, marker=marker, markersize=4, label=result.method)
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set_yscale("log")
    ax.set_xlim(left=-0.2)
    ax.grid(alpha=0.3)
    title = f"Convergence under {several[0].criterion.name}"
    label(ax, title, "iteration", "1 − guaranteed efficiency")
    legend(ax, 4)
    return ax
