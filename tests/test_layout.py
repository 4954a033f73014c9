"""What import-linter does not see of the layout."""

import ast
from collections import Counter

from helpers import ROOT

SOURCES = [*(ROOT / "optball").rglob("*.py"), *(ROOT / "solvers").rglob("*.py")]


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 50 and [name for name, count in names.items() if count > 1] == []
