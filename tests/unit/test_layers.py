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
    {"scoring", "training", "grid", "fmmi", "nnet", "dlm", "ctc"},
    {"io"},
    {"pipeline"},
    {"script"},
    {"cli"},
]
LAYER_OF = {name: number for number, names in enumerate(LAYERS) for name in names}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from names


def imported_parts(path):
    return [name.split(".")[1] for name in imported_names(path) if name.startswith("dtlib.")]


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


def test_nothing_outside_cli_imports_cli():
    outside = [path for path in MODULES if PACKAGE / "cli" not in path.parents]
    outside += [path for name in ("egs", "steps", "utils") for path in (ROOT / name).rglob("*.py")]
    assert any("egs" in path.parts for path in outside)
    assert not [path for path in outside if "cli" in imported_parts(path)]


def test_only_tools_and_scripts_parse_and_print():
    for path in MODULES:
        if path.relative_to(PACKAGE).parts[0] in ("cli", "script.py"):
            continue
        packages = {name.split(".")[0] for name in imported_names(path)}
        assert not packages & {"click", "argparse", "tqdm"}, path
        names = [n.id for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.Name)]
        assert "print" not in names, path


def test_the_old_names_are_only_for_copied_recipes():
    old = tuple(f"dtlib.cli.{path.stem}." for path in (PACKAGE / "cli/_released").glob("*.py"))
    assert not [(p, name) for p in MODULES for name in imported_names(p) if name.startswith(old)]


def test_no_learner_knows_a_criterion():
    general = ("dtlib.criteria.base.", "dtlib.criteria.table.", "dtlib.criteria.options.")
    for path in MODULES:
        # The losses for CTC are criteria under PyTorch's calling convention, and learn nothing.
        if path.relative_to(PACKAGE).parts[0] != "criteria" and path.name != "ctc_losses.py":
            used = [name for name in imported_names(path) if name.startswith("dtlib.criteria.")]
            assert all(name.startswith(general) for name in used), path


def test_bin_has_each_tool_of_each_subject():
    from dtlib.cli.kit.catalogue import SUBJECTS, module_of, tools_of

    folders = {path.parent.name for path in (PACKAGE / "cli").glob("[!_]*/__init__.py")}
    assert folders == {"kit", *SUBJECTS}
    assert SUBJECTS[-1] == "plumbing"
    names = sorted(name for subject in SUBJECTS for name in tools_of(subject))
    assert names == sorted(path.name for path in (ROOT / "bin").iterdir())
    for name in names:
        assert f"from {module_of(name)} import main" in (ROOT / "bin" / name).read_text()
