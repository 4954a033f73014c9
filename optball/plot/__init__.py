"""Plots with matplotlib. Each function takes an optional `ax` and returns the axes that it drew on.

Those that show a design take a `Result`, or a `Problem` and a design.
"""

from .curves import atlas, orbits, paper_figure, strategies
from .designs import design, profile, sensitivity
from .powers import power

__all__ = [
    "atlas",
    "design",
    "orbits",
    "paper_figure",
    "power",
    "profile",
    "sensitivity",
    "strategies",
]
