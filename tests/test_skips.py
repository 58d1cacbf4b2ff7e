"""A contributor without the reference data loses only the comparisons in tests/parity."""

import ast

from support import ROOT

TESTS = ROOT / "tests"
REFERENCE_DATA = {"SHARED", "AN4", "REFERENCE", "needs_shared"}


def uses_reference_data(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.alias) and node.name in REFERENCE_DATA:
            return True
        if isinstance(node, ast.Attribute) and node.attr in REFERENCE_DATA:
            return True
        if isinstance(node, ast.Constant) and "shared" in str(node.value).split("/"):
            return True
    return False


def test_only_parity_tests_use_the_reference_data():
    allowed = {TESTS / "support/__init__.py", TESTS / "test_skips.py", *TESTS.glob("parity/*.py")}
    others = sorted(set(TESTS.rglob("*.py")) - allowed)
    found = [str(p.relative_to(TESTS)) for p in others if uses_reference_data(p.read_text())]
    assert not found, "use the fixture `tiny`, or move a comparison to tests/parity"


def test_each_way_to_the_reference_data_is_seen():
    for source in ("from support import AN4 as x", "support.needs_shared", "ROOT / '../shared/a'"):
        assert uses_reference_data(source)
    assert not uses_reference_data("from support import ROOT; 'a shared folder'")
