"""Imports run one way, and every public module says what it offers."""

import ast

import pytest

from support import ROOT

PACKAGE = ROOT / "dtlib"
MODULES = sorted(PACKAGE.rglob("*.py"))
# A package may import from its own layer and from those before it.
LAYERS = [
    {"errors", "types", "native"},
    {"posteriors", "scores"},
    {"features", "hmm", "gmm", "lattice"},
    {"criteria", "search"},
    {"scoring", "training", "grid", "fmmi", "nnet", "dlm"},
    {"io"},
    {"pipeline"},
    {"cli"},
]
LAYER_OF = {name: number for number, names in enumerate(LAYERS) for name in names}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("dtlib."))


def test_imports_run_one_way():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {part}"
        for path in MODULES
        for part in imported_parts(path)
        if part != "__version__"
        and LAYER_OF[part] > LAYER_OF[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert not upward


@pytest.mark.parametrize("package", sorted(set(LAYER_OF) - {"cli"}))
def test_modules_state_their_public_names(package):
    for path in [
        p for p in MODULES if p.relative_to(PACKAGE).parts[0].removesuffix(".py") == package
    ]:
        assert "\n__all__" in path.read_text(), path
