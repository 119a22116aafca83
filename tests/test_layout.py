"""The package's layers, imports and class names."""

import ast
from collections import Counter
from pathlib import Path

import skglobal

PACKAGE = Path(skglobal.__file__).parent
LAYERS = [
    ["_typing", "_version", "_checks", "_pickling"],
    ["_record", "_numerics"],
    ["_problem", "_constraints"],
    ["_parallel", "_checkpoint"],
    ["_evaluation"],
    ["_portfolio", "_local", "_population", "_minima"],
    ["base"],
    ["multistart", "adjacent", "surrogate", "tabu"],
    ["_auto", "_all_minima", "_least_squares"],
    ["_minimize", "_find_minima", "optimize", "plot", "benchmarks", "model_selection"],
    ["_compat"],
    ["__init__"],
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def imports():
    """Yield the part of the package, and the dotted name that it imports."""
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = [node.module] if isinstance(node, ast.ImportFrom) else []
                for alias in node.names:
                    yield part, ".".join([*module, alias.name]).split(".")


def test_imports_point_downwards():
    upwards = [
        (part, name)
        for part, name in imports()
        if name[0] == "skglobal" and LEVEL[name[1]] > LEVEL[part]
    ]
    assert upwards == []


def test_no_private_name_of_a_dependency_is_imported():
    private = [
        name
        for _, name in imports()
        if name[0] != "skglobal"
        and any(word.startswith("_") and not word.endswith("__") for word in name)
    ]
    assert private == []


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
