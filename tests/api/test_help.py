"""`help()` says what each parameter means and what comes back, in one format."""

import inspect
import re
from dataclasses import is_dataclass
from importlib import import_module

import pytest
from support import ROOT

FOLDERS = ("mechanism", "agents", "simulator", "analysis", "scenarios", "cli")
REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def public_names():
    for folder in FOLDERS:
        package = import_module(f"sensing_game.{folder}")
        for name in package.__all__:
            yield name, getattr(package, name)


def public_functions():
    """With the methods that the reference lists."""
    for name, value in public_names():
        if inspect.isfunction(value):
            yield name, value
        for key, member in inspect.getmembers(value) if inspect.isclass(value) else ():
            ours = getattr(member, "__module__", "") or ""
            listed = re.search(rf"[`.]{key}\(", REFERENCE)
            if inspect.isroutine(member) and ours.startswith("sensing_game") and listed:
                yield f"{name}.{key}", member


def described(thing, *sections):
    """The names that have a line under these headings of its docstring."""
    names = set()
    for section in sections:
        found = re.search(rf"^{section}:\n((?: +.*\n?|\n)*)", inspect.getdoc(thing) or "", re.M)
        names |= set(re.findall(r"^    \**(\w+): \S", found[1], re.M)) if found else set()
    return names


FUNCTIONS = dict(public_functions())
CLASSES = {name: value for name, value in public_names() if inspect.isclass(value)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_its_result(name):
    function = FUNCTIONS[name]
    signature = inspect.signature(function)
    assert inspect.getdoc(function)
    assert described(function, "Args") == signature.parameters.keys() - {"self"}
    gives_nothing = signature.return_annotation in (None, "None") or name == "main"
    assert gives_nothing or "\nReturns:\n" in inspect.getdoc(function)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_what_it_is_made_from_or_what_it_holds(name):
    cls = CLASSES[name]
    assert cls.__doc__
    lines = described(cls, "Args", "Attributes")
    if is_dataclass(cls) or hasattr(cls, "_fields"):
        assert {key for key in inspect.signature(cls).parameters if key[0] != "_"} <= lines
    elif "__init__" in vars(cls):
        assert lines
