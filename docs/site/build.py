"""Builds the site from the pages, the notebooks and the docstrings: `make docs`.

The sources stay as people read them in the repository. What only the site needs is added to copies.
"""

import json
import shutil
import sys
from pathlib import Path

import plotly.io
from plotly.offline import get_plotlyjs
from sphinx.cmd.build import build_main

import api

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
SOURCE, SITE = ROOT / "build/source", ROOT / "build/site"
LINKED = (  # offered as downloads
    "CITATION.cff",
    "optball/checker/rigorous/verifier.py",
    "optball/checker/rigorous/lifted.py",
)
PLOTLY = "application/vnd.plotly.v1+json"
CONTENTS = {
    "Start": [f"docs/{page}" for page in ("overview", "concepts", "guide", "models", "regions")],
    "Learn": ["docs/gallery", "docs/switching", "notebooks/README"],
    "Reference": ["docs/reference", "api/index", "docs/commands", "docs/files", "docs/notation"],
    "Background": [
        f"docs/{page}"
        for page in ("mathematics", "bounds", "general", "atlas", "benchmarks", "architecture")
    ],
}


def add_contents(page: Path, entries: list[str], caption: str = "") -> None:
    lines = ["", "```{toctree}", ":hidden:", *([f":caption: {caption}"] if caption else []), ""]
    with page.open("a", encoding="utf-8") as file:
        file.write("\n".join([*lines, *entries, "```", ""]))


def add_html_for_views(path: Path) -> None:
    """A notebook stores a view's data alone. A page needs the script that draws it, too."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        for output in cell.get("outputs", ()):
            if PLOTLY in output.get("data", ()):
                page = plotly.io.to_html(
                    output["data"][PLOTLY],
                    include_plotlyjs="../_static/plotly.min.js",
                    full_html=False,
                    validate=False,
                )
                output["data"] = {"text/html": page}
    path.write_text(json.dumps(notebook), encoding="utf-8")


def gather() -> None:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    for folder in ("docs", "notebooks", "examples"):
        shutil.copytree(ROOT / folder, SOURCE / folder, ignore=shutil.ignore_patterns("site", ".*"))
    for name in LINKED:
        (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, SOURCE / name)
    shutil.copy(ROOT / "README.md", SOURCE / "index.md")
    for caption, entries in CONTENTS.items():
        add_contents(SOURCE / "index.md", entries, caption)
    notebooks = sorted(
        SOURCE.glob("notebooks/*.ipynb"), key=lambda path: int(path.stem.split("_")[0])
    )
    add_contents(SOURCE / "notebooks/README.md", [path.stem for path in notebooks])
    for path in notebooks:
        add_html_for_views(path)
    (SOURCE / "api").mkdir()
    for name, text in api.pages().items():
        (SOURCE / "api" / name).write_text(text, encoding="utf-8")


def main() -> int:
    gather()
    status = build_main(["--fail-on-warning", "--quiet", "-c", str(HERE), str(SOURCE), str(SITE)])
    if not status:
        (SITE / "_static/plotly.min.js").write_text(get_plotlyjs(), encoding="utf-8")
        print(f"built {(SITE / 'index.html').relative_to(ROOT)}")
    return status


if __name__ == "__main__":
    sys.exit(main())
