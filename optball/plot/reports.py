"""One HTML file to send to a colleague. It holds all that it needs, plotly's script included."""

from __future__ import annotations

import html

from .._support.display import Printable, Table, as_html, rounded_down
from .._support.errors import InputError
from .._support.storage import PathLike, require_writable, write_atomically
from .._version import __version__
from ..engines.result import Result
from ..experiment.planning import run_sheet
from ..experiment.sheets import RunSheet
from ..models import require_glm
from ..solve.optimal import optimum_to_show
from .views import interactive, require_plotly

SUFFIXES = (".html",)
# The browser itself then refuses every request. plotly compiles its WebGL code with eval.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 56em; margin: 2em auto;
       padding: 0 1em; }
h2 { margin: 1.6em 0 0.4em; font-size: 1.25em; }
section { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: 1em; }
th, td { padding: 0.2em 0.8em; border-bottom: 1px solid #ddd; vertical-align: top; }
th { border-bottom: 2px solid #888; }
.warning { border-left: 5px solid #D55E00; background: #fdf0e6; padding: 0.6em 1em; }
footer { margin-top: 2em; color: #666; font-size: 0.85em; }
@media print { .screen { display: none; } }
"""


def report(
    path: PathLike, result: Result, sheet: RunSheet | None = None, *, pilot: Printable | None = None
) -> None:
    """Write the sheet, what to expect of it, its certificate in plain words, and a view to turn.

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
    write_atomically(path, _page(result, sheet, pilot).encode())


def _page(result: Result, sheet: RunSheet, pilot: Printable | None) -> str:
    problem, title = result.problem, f"A design of {len(sheet.design):,} runs"
    config = {"displaylogo": False, "responsive": True}
    hint = "Point at a dot for its settings." + (" Drag to turn." if problem.k > 1 else "")
    if result.exact_certificate is not None and problem.k > 1:
        hint += " The orbits are where an ideal design has its runs."
    view = ""
    if problem.k:
        figure = interactive(result, sheet.design)
        plot = figure.to_html(full_html=False, include_plotlyjs=True, config=config, div_id="view")
        view = f'<div class="screen"><h2>Where the runs lie</h2><p>{hint}</p>{plot}</div>'
    warning = sheet.warning and f'<p class="warning">Warning: {html.escape(sheet.warning)}.</p>'
    how = [["method", sheet.method(result)]]
    how += [["note", note] for note in result.notes]
    expected = [sheet.errors_table(whole=True), sheet.outlook_table(result.facts_on_beta() + how)]
    assumed = problem.tables() + (pilot.tables() if pilot else [])
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style></head>
<body><h1>{title}</h1>{warning or ""}
{_section("What to run", [sheet.runs_table(whole=True)])}
{view}
{_section("What to expect", expected, _expectations(sheet))}
{_section("How good the design is", [], _verdicts(result, sheet))}
{_section("What was assumed", assumed)}
<footer>Made with optball {__version__}.</footer></body></html>
"""


def _section(title: str, tables: list[Table], paragraphs: list[str] | None = None) -> str:
    text = "".join(f"<p>{html.escape(one)}</p>" for one in paragraphs or ())
    return f"<section><h2>{title}</h2>{text}{as_html(tables)}</section>"


def _expectations(sheet: RunSheet) -> list[str]:
    text = (
        "These figures hold if the guess of the parameters is right. The standard errors are "
        "those of large samples, so a small experiment does somewhat worse."
    )
    if sheet.failure_chance is not None:
        text += " “No estimate” is the chance of responses to which the model cannot be fitted."
    return [text]


def _verdicts(result: Result, sheet: RunSheet) -> list[str]:
    """The certificates in words, and what they do not promise."""
    best, criterion = optimum_to_show(result.problem, result.criterion), result.criterion
    runs = round(result.design.counts.sum())
    counted = "" if result.added is None else ", with those already made,"
    paragraphs = [
        f"The design is judged by {criterion.describe()}. Its {runs:,} runs{counted} have an "
        f"efficiency of {rounded_down(100 * sheet.efficiency + 1e-9, 2)}%: an ideal design, which "
        f"may split runs into fractions, would need {runs * sheet.efficiency:,.1f} runs to be as "
        "precise."
    ]
    if best.certificate.optimal:
        paragraphs.append(
            "That ideal was checked over the whole region by the equivalence theorem, and nothing "
            f"beats it by more than {best.certificate.tolerance:g} in efficiency."
        )
    else:
        kind = "A bound" if best.certificate.exhaustive else "A search, which may miss something,"
        paragraphs.append(
            f"That ideal is the best found, and is not certified. {kind} puts its own efficiency "
            f"at {rounded_down(100 * best.certificate.efficiency_bound, 4)}% or more."
        )
    if best.certificate.scope:
        paragraphs[-1] += f" This refers to {best.certificate.scope}."
    if (verdict := sheet.bound(result)) is not None:
        paragraphs.append(f"Among designs of whole runs, the verdict is: {verdict}.")
    elif sheet.reserve is not None:
        paragraphs.append(
            f"The ideal is of little use at the bench, so {sheet.reserve.runs:,} of these runs "
            "serve the fit of the whole model. That share was chosen by simulation, or by you."
        )
    elif result.status != "optimal":
        paragraphs.append(
            "Among designs of whole runs, this is the best that a search found. A better one may "
            "exist, but cannot pass the ideal."
        )
    if sheet.resolution is not None and sheet.reserve is None:
        before = rounded_down(100 * result.efficiency + 1e-9, 2)
        paragraphs.append(f"Before the settings were rounded, the efficiency was {before}%.")
    return [
        *paragraphs,
        "These checks were made in floating point. They take the model, the guess and the region "
        "as given, and say nothing of whether those are right.",
    ]
