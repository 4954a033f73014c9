"""What import-linter does not see of the layout."""

import ast
import subprocess
import sys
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


def test_importing_the_package_loads_no_library_and_every_public_name_loads_later():
    code = (
        "import sys, optball as ob\n"
        "assert 'numpy' not in sys.modules\n"
        "assert set(ob._MODULE_OF) < set(ob.__all__)\n"
        "assert all(getattr(ob, name) for name in ob.__all__) and ob.models.as_model"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
