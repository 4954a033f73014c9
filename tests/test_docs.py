"""The manual's examples and the notebooks run, and the manual covers what is public."""

import doctest
import re

import nbformat
import pytest
from nbclient import NotebookClient

import optball as ob
from helpers import ROOT
from manual import FLAGS, blocks, commands_in, prints, text
from optball.cli import build_parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def with_blocks(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@with_blocks("pycon")
def test_python_examples(page, folder, cli):
    for words, _ in commands_in(page):
        if words[0] == "example":
            cli(*words)
    examples = doctest.DocTestParser().get_doctest(blocks(page, "pycon"), {}, page.name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=FLAGS).run(examples)
    assert outcome.attempted and not outcome.failed


@with_blocks("console")
def test_command_examples(page, folder, cli):
    for words, expected in commands_in(page):
        status, out, _ = cli(*words)
        assert status == 0
        assert prints(expected, out), f"{words}\n{out}"


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https:)([^)#]+)", text(page)):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_reference_has_every_public_name_and_command():
    modules = (ob, ob.formulations, ob.theory, ob.atlas, ob.plot)
    names = {name for module in modules for name in module.__all__} - {"__version__"}
    assert not names - set(re.findall(r"`(\w+)", text(ROOT / "docs/reference.md")))
    commands = set(re.findall(r"^    (\w+)", build_parser().format_help(), re.MULTILINE))
    assert len(commands) == 15
    assert not commands - set(re.findall(r"\| `(\w+)", text(ROOT / "docs/commands.md")))


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebooks(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code), "commit the notebook with its outputs"
    assert any("assert " in cell.source for cell in code)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
