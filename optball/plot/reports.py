"""One HTML file to send to a colleague. It holds all that it needs, plotly's script included."""

from __future__ import annotations

from .._support.display import Printable, counted
from .._support.errors import InputError
from .._support.storage import PathLike, require_writable, write_atomically
from ..engines.result import Result
from ..experiment.planning import run_sheet
from ..experiment.sheets import RunSheet
from ..models import require_glm
from .reporting.page import page
from .reporting.sections import Sections
from .views import require_plotly

SUFFIXES = (".html",)


def report(
    path: PathLike, result: Result, sheet: RunSheet | None = None, *, pilot: Printable | None = None
) -> None:
    """Write the sheet, its power, and what a wrong guess would cost.

    A view of the runs, the diagnostics and the certificates in plain words follow.
    The file works offline, and is about 5 MB.

    Args:
        path: Of an .html file.
        result: From `exact_design`, `augment` or a pilot's `next_runs`.
        sheet: The result's run sheet, if it is to be rounded or in random order.
        pilot: The pilot that β comes from, if its fit is to be shown too.

    Returns:
        Nothing. The file is written atomically.

    Raises:
        InputError: The design has weights, the sheet is for another problem, or plotly, from the
            extra [report], is not installed.

    Examples:
        >>> import optball as ob, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     report(path, ob.exact_design(ob.Problem("poisson", [3, 1, 1]), 6))
        ...     "Run sheet: 6 runs" in path.read_text(encoding="utf-8")
        True
    """
    require_writable(path, SUFFIXES)
    require_plotly()
    if not isinstance(result, Result):
        raise InputError("a report needs the result of exact_design, augment or next_runs")
    if result.problem.equations is None:
        require_glm(result.problem.model)  # the view shows the expected response
    sheet = sheet or run_sheet(result.problem, result)
    if sheet.problem is not result.problem or sheet.criterion is not result.criterion:
        raise InputError("the sheet is for another problem or criterion than the result")
    title, sections = (
        f"A design of {counted(len(sheet.design), 'run')}",
        Sections(result, sheet, pilot),
    )
    write_atomically(path, page(title, sheet.warning, sections.in_order()).encode())
