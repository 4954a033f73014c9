"""Everything public is documented: its arguments, what it returns and raises, and an example."""

import inspect
import re

import pytest

import optball as ob

MODULES = (ob, ob.formulations, ob.theory, ob.atlas, ob.plot)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
}
FUNCTIONS = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)}
CLASSES = {
    name: one
    for name, one in PUBLIC.items()
    if inspect.isclass(one) and not issubclass(one, Exception)
}


def undocumented(one):
    entries = set(re.findall(r"^    \**(\w+):", inspect.getdoc(one), re.MULTILINE))
    return {name for name in inspect.signature(one).parameters if name[0] != "_"} - entries


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions(name):
    text = inspect.getdoc(FUNCTIONS[name])
    assert not undocumented(FUNCTIONS[name])
    assert [part for part in ("Returns:", "Raises:", "Examples:", ">>>") if part not in text] == []


@pytest.mark.parametrize("name", CLASSES)
def test_classes(name):
    assert not undocumented(CLASSES[name]) and ">>>" in inspect.getdoc(CLASSES[name])
    own = {key: getattr(CLASSES[name], key) for key in vars(CLASSES[name]) if key[0] != "_"}
    bare = [key for key, one in own.items() if inspect.isroutine(one) and not inspect.getdoc(one)]
    assert bare == []


def test_help_shows_no_internals_of_numpy():
    for name, one in (FUNCTIONS | CLASSES).items():
        assert "numpy." not in str(inspect.signature(one)), name
