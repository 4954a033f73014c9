"""The report's frame, and the pieces of HTML that it is made of. All text is escaped here."""

from __future__ import annotations

import html
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..._support.display import Table, as_html
from ..._version import __version__

# The browser itself then refuses every request. plotly compiles its WebGL code with eval.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 56em; margin: 2em auto;
       padding: 0 1em; overflow-wrap: break-word; }
h2 { margin: 1.6em 0 0.4em; font-size: 1.25em; }
h2, .table > p, tr:first-child { break-after: avoid; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: 1em; }
th, td { padding: 0.2em 0.8em; border-bottom: 1px solid #ddd; vertical-align: top; }
th { border-bottom: 2px solid #888; }
tr, figure { break-inside: avoid; }
.counted tr > :last-child { position: sticky; right: 0; background: white; font-weight: bold; }
.pictures { display: grid; grid-template-columns: 1fr 1fr; gap: 1em; }
figure { margin: 0; max-width: 36em; }
figure svg { width: 100%; height: auto; }
.warning { border-left: 5px solid #D55E00; background: #fdf0e6; padding: 0.6em 1em; }
footer { margin-top: 2em; color: #666; font-size: 0.85em; }
.paper { display: none; }
@media (max-width: 600px), print {
  table { font-size: 0.8em; }
  th, td { padding: 0.2em 0.35em; }
}
@media screen and (max-width: 600px) {
  h1 { font-size: 1.6em; }
  .pictures { grid-template-columns: 1fr; }
  /* A wide table's heads stand upright, so that its last columns fit. */
  tr:has(> th:nth-child(5)) > th { writing-mode: vertical-rl; text-align: end !important; }
}
@media print {
  th { overflow-wrap: anywhere; }
  body { font-size: 11pt; margin: 0; }
  .screen { display: none; }
  .paper { display: block; }
  .table { overflow: visible; }
}
"""
# A scene is scaled to its height, and its labels are not. So on a narrow screen it is made lower,
# and seen from farther away, or it would lose its axes.
_FIT_THE_VIEW = """
const view = document.getElementById("view");
const eye = view.layout.scene && {...view.layout.scene.camera.eye};
function fit() {
  const width = view.clientWidth, narrow = width < 600;
  if (!width || width === view.fittedTo) return;
  view.fittedTo = width;
  const height = narrow ? width + 130 : 600, distance = narrow ? 1.3 : 1;
  view.style.height = view.parentNode.style.height = height + "px";
  const layout = {
    "height": height, "width": width, "font.size": narrow ? 10 : 12,
    "title.font.size": narrow ? 10 : 14, "margin.b": narrow ? 130 : 50,
    "legend.y": narrow ? (eye ? 0 : -0.2) : 1, "legend.yanchor": "top",
  };
  if (eye) {
    layout["margin.l"] = narrow ? 0 : 60;
    layout["scene.camera.eye"] = {x: distance * eye.x, y: distance * eye.y, z: distance * eye.z};
  }
  Plotly.relayout(view, layout);
}
fit();
window.addEventListener("resize", fit);
"""


def page(title: str, warning: str | None, sections: Iterable[str]) -> str:
    notice = f'<p class="warning">Warning: {html.escape(warning)}.</p>' if warning else ""
    body = "\n".join(sections)
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>{html.escape(title)}</title><style>{_STYLE}</style></head>
<body><h1>{html.escape(title)}</h1>{notice}
{body}
<footer>Made with optball {__version__}.</footer></body></html>
"""


def section(title: str, *parts: str) -> str:
    return f"<section><h2>{html.escape(title)}</h2>{''.join(parts)}</section>"


def paragraphs(*texts: str) -> str:
    return "".join(f"<p>{html.escape(text)}</p>" for text in texts)


def tables(*shown: Table, kind: str = "") -> str:
    """Each can be scrolled sideways. The last column of a "counted" one stays in sight."""
    return "".join(f'<div class="table {kind}">{as_html([table])}</div>' for table in shown)


def group(kind: str, *parts: str) -> str:
    """Of the kind "pictures", or one that shows only on the "screen" or on "paper"."""
    return f'<div class="{kind}">{"".join(parts)}</div>'


def picture(draw: Callable[[], Any], description: str) -> str:
    """What `draw` makes with matplotlib, as SVG. It returns a figure, or its axes."""
    from matplotlib import pyplot

    buffer = io.StringIO()
    # The browser draws the text, so it has the glyphs that matplotlib's own font may lack.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": description}
    with pyplot.ioff(), pyplot.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = np.ravel([draw()])[0].figure
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer, format="svg", bbox_inches="tight", metadata=blank)
        pyplot.close(figure)
    svg = buffer.getvalue()
    label = html.escape(description)
    return f'<figure role="img" aria-label="{label}">{svg[svg.index("<svg") :]}</figure>'


def view(figure: Any) -> str:
    """A plotly figure, with plotly's script."""
    options = {"config": {"displaylogo": False}, "div_id": "view", "post_script": _FIT_THE_VIEW}
    return str(figure.to_html(full_html=False, include_plotlyjs=True, **options))
