"""Pictures. Each takes an optional matplotlib `ax`, and returns the axes that it drew on.

`diagnostics` has several panels, and returns its figure.

Those that show a design take a `Result`, or a `Problem` and a design. `interactive` and `report`
use plotly instead.
"""

from .curves import atlas, orbits, paper_figure, strategies
from .designs import design, profile, sensitivity
from .diagnoses import diagnostics
from .fits import fit
from .histories import convergence
from .powers import power
from .reports import report
from .views import interactive

__all__ = [
    "atlas",
    "convergence",
    "design",
    "diagnostics",
    "fit",
    "interactive",
    "orbits",
    "paper_figure",
    "power",
    "profile",
    "report",
    "sensitivity",
    "strategies",
]
