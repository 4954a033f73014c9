"""Pictures of runs in blocks, and of designs that have categories only."""

import numpy as np

from ..problem.design import Design
from ..problem.problem import Problem
from .style import BLUE, GREY, Axes, label, title_of

_MOST_BARS, _MOST_TICKS = 40, 20


def settings_by_block(ax: Axes, problem: Problem, design: Design) -> Axes:
    """A row for each factor and a column for each run, with lines between any blocks."""
    sizes, points, across = np.ones(len(design), dtype=int), design.points, "point"
    if problem.blocks is not None and design.blocks is not None:
        sizes, points = np.bincount(design.blocks), points[np.argsort(design.blocks, kind="stable")]
        across = "whole plot" if problem.blocks.hard else "block"
    low, high = problem.region.whole.bounds
    low = np.append(low, np.zeros(len(problem.categories)))
    high = np.append(high, [len(levels) - 1 for levels in problem.categories.values()])
    cells = ax.imshow(
        ((points - low) / (high - low)).T, cmap="Blues", vmin=0, vmax=1, aspect="auto"
    )
    starts = np.cumsum(sizes) - sizes
    if sizes.max() > 1:
        ax.vlines(starts[1:] - 0.5, -0.5, len(low) - 0.5, color="black", linewidth=1.5)
    ax.hlines(np.arange(1, len(low)) - 0.5, -0.5, len(points) - 0.5, color=GREY, linewidth=0.5)
    shown = np.arange(0, len(starts), 1 + len(starts) // _MOST_TICKS)
    ax.set_xticks(starts[shown] + (sizes[shown] - 1) / 2, shown + 1)
    ax.set_yticks(range(len(low)), problem.columns, parse_math=False)
    ax.grid(False)
    scale = ax.figure.colorbar(cells, ax=ax, shrink=0.8)
    scale.set_ticks([0, 1], labels=["lowest", "highest"])
    label(ax, title_of(problem), across)
    return ax


def weights_of_levels(ax: Axes, problem: Problem, design: Design) -> Axes:
    """A bar for each of the heaviest combinations of levels."""
    design = design.distinct()
    kept = np.sort(np.argsort(-design.weights, kind="stable")[:_MOST_BARS])
    names = [", ".join(levels) for levels in zip(*design.columns().values(), strict=True)]
    ax.barh(range(len(kept)), design.weights[kept], color=BLUE)
    ax.set_yticks(range(len(kept)), [names[i] for i in kept], parse_math=False)
    ax.invert_yaxis()
    part = "" if len(kept) == len(design) else f" (the {len(kept)} greatest of {len(design):,})"
    label(ax, title_of(problem), f"weight of the design{part}", ", ".join(problem.columns))
    return ax
