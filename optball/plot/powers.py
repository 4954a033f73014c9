"""Power against the number of runs."""

from __future__ import annotations

import numpy as np

from .._support.errors import InputError
from ..experiment.power import Power
from .style import GREY, Axes, axes, label, legend

_MOST_TERMS = 10  # as many as there are colours


def power(view: Power, *, ax: Axes | None = None) -> Axes:
    """Draw each effect's asymptotic power, for the design's shares of more or fewer runs.

    Args:
        view: From `optball.power`. Its simulated powers are marked, if it has any.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes. Of many terms, they show the ten weakest.

    Raises:
        InputError: `view` is something else.

    Examples:
        >>> import optball as ob
        >>> power(ob.power(ob.Problem("logit", [0, 1]), [-1, 1], runs=40)).get_xlabel()
        'runs'
    """
    if not isinstance(view, Power):
        raise InputError("this plot needs what optball.power returns")
    if not view.effects:
        raise InputError("no parameter of this model can be 0, so there is no power to draw")
    ax, names = axes(ax), list(view.effects)
    runs = np.linspace(min(view.problem.parameters, view.runs), 3 * view.runs, 200)
    curves = view.effect_curve(runs)
    for j in np.sort(np.argsort(curves.sum(axis=0))[:_MOST_TERMS]):
        (line,) = ax.plot(runs, curves[:, j], label=names[j])
        simulated = [one.effects[names[j]].simulated for one in view.by_beta or (view,)]
        if shares := [share for share in simulated if share is not None]:
            ax.plot(view.runs, min(shares), "o", color=line.get_color(), markeredgecolor="black")
    ax.axvline(view.runs, color=GREY, linestyle=":", label=f"this design, {view.runs:,.0f} runs")
    if view.simulated is not None:
        ax.plot([], [], "o", color="white", markeredgecolor="black", label="simulated")
    ax.set(xlim=(0, runs[-1]), ylim=(0, 1.02))
    ax.grid(alpha=0.3)
    kind = "Wald" if view.degrees is None else "t"
    label(ax, f"{view.problem.model.name}: {kind} tests at level {view.alpha:g}", "runs", "power")
    legend(ax)
    return ax
