"""Which folder may import which, and that modules do not import one another in a circle."""

import ast
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csgraph

PACKAGE = Path(__file__).parents[1] / "pandas_uncert"
# Each folder imports only from those before it.
LAYERS = [
    "core",
    "units",
    "text",
    "storage",
    "column",
    "frames",
    "formulas",
    "plotting",
    "evaluation",
    "montecarlo",
    "fitting",
    "io",
    "report",
    "accessors",
    "dask",
]
WITHOUT_PANDAS = ("core", "units", "text")
# An operation on scalars or arrays gives scalars or arrays, so these three need one another.
THE_ONE_CIRCLE = {"column.array", "column.operators", "column.scalar"}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imported_names(node, function=""):
    """Each dotted name that is imported, also lazily, with the function that imports it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from ((alias.name, function) for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            assert child.level == 0, "Imports are absolute."
            yield from ((f"{child.module}.{alias.name}", function) for alias in child.names)
        elif isinstance(child, ast.FunctionDef):
            yield from imported_names(child, child.name)
        else:
            yield from imported_names(child, function)


def imports_of(module):
    return list(imported_names(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def own_imports_of(module):
    """The package's modules among the imports, each with the function that imports it."""
    for name, function in imports_of(module):
        package, _, rest = name.partition(".")
        if package == "pandas_uncert":
            holder = rest if rest in MODULES else rest.rpartition(".")[0]
            yield holder or "__init__", function


def folder_of(module):
    return module.partition(".")[0]


def test_every_folder_is_a_layer():
    assert {folder_of(module) for module in MODULES if "." in module} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    wrong = []
    for module in MODULES:
        if folder_of(module) != layer:
            continue
        for imported, function in own_imports_of(module):
            draws = folder_of(imported) == "plotting" and function.startswith("plot")
            if folder_of(imported) not in allowed and not draws:
                wrong.append((module, imported))
    assert wrong == []


@pytest.mark.parametrize("layer", WITHOUT_PANDAS)
def test_the_lowest_folders_need_no_pandas(layer):
    for module in MODULES:
        if folder_of(module) == layer:
            assert "pandas" not in {folder_of(name) for name, _ in imports_of(module)}, module


def test_there_is_one_import_circle():
    names = sorted(MODULES)
    imported = {name: {module for module, _ in own_imports_of(name)} for name in names}
    graph = [[other in imported[name] for other in names] for name in names]
    _, components = csgraph.connected_components(np.array(graph), connection="strong")
    members = {}
    for name, component in zip(names, components, strict=True):
        members.setdefault(component, set()).add(name)
    assert [circle for circle in members.values() if len(circle) > 1] == [THE_ONE_CIRCLE]
