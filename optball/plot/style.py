"""What all the plots share."""

import textwrap
from typing import Any

Axes = Any  # plain or three-dimensional

# From Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#777777",
)
POSITION = "position along the slope, in the unit ball"


def axes(ax: Axes | None, projection: str | None = None) -> Axes:
    """`ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(6.4, 4.6), layout="constrained").add_subplot(
        projection=projection
    )


def label(ax: Axes, title: str, *names: str) -> None:
    """Name the plot and its axes. The user's text is never read as mathematics."""
    ax.set_title(title, parse_math=False, fontsize="medium")
    for axis, name in zip("xyz", names, strict=False):
        # Three-dimensional axes are short, and leave their labels little room.
        lines = textwrap.wrap(name, 24 if ax.name == "3d" else 46, max_lines=4, placeholder=" ...")
        look: dict[str, Any] = {}
        if ax.name == "3d" and len(lines) > 1:
            look = {"fontsize": "small", "labelpad": 4 * len(lines)}
        getattr(ax, f"set_{axis}label")("\n".join(lines), parse_math=False, **look)


def legend(ax: Axes, columns: int = 3) -> None:
    """Below the axes and their label, where it hides nothing."""
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.14 - 0.045 * ax.get_xlabel().count("\n")),
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
