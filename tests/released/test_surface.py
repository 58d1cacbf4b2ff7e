"""Whatever a release made public still works as it did: names, signatures and command lines."""

import json
from pathlib import Path

import click
import pytest

from released import surface
from support import ROOT

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in Path(__file__).parent.glob("*/surface.json")
}


def each(part):
    cases = [
        pytest.param(name, old, id=f"{release}-{name}")
        for release, described in sorted(RELEASES.items())
        for name, old in described[part].items()
    ]
    assert cases
    return pytest.mark.parametrize(("name", "old"), cases)


@each("names")
def test_names_and_signatures(name, old):
    assert not list(surface.names_breaks(old, surface.describe_module(name)))


@each("tools")
def test_tools(name, old):
    assert not list(surface.command_breaks(old, surface.describe_tool(ROOT, name)))


@each("scripts")
def test_steps_and_recipes(name, old):
    assert not list(surface.command_breaks(old, surface.describe_script(ROOT, name)))


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, True),
        (lambda a=0, b=1, c=2, **more: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda renamed, b=1, *, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, new: 0, False),
        (3, False),
    ],
)
def test_a_signature_may_grow_but_not_break(later, compatible):
    old, new = map(surface.describe_object, (lambda a, b=1, *, c=2: 0, later))
    assert (not list(surface.object_breaks(old, new))) == compatible


def test_a_lost_method_or_field_is_a_break():
    def described(**members):
        return surface.describe_object(type("Thing", (), {"__module__": "dtlib", **members}))

    def start(self):
        self.size = 0

    old = described(__init__=start, grow=lambda self: 0)
    assert not list(surface.object_breaks(old, described(size=property(), grow=start, new=1)))
    assert list(surface.object_breaks(old, described())) == ["grow: has gone", "size: has gone"]


@pytest.mark.parametrize(
    ("option", "more", "compatible"),
    [
        ({}, [click.Option(["--new"]), click.Argument(["out"], required=False)], True),
        ({"type": click.Choice("abc")}, [], True),
        ({"type": click.Choice("a")}, [], False),
        ({"default": "b"}, [], False),
        ({"param_decls": ["--sort"]}, [], False),
        ({}, [click.Option(["--new"], required=True)], False),
        ({}, [click.Argument(["out"])], False),
    ],
)
def test_a_command_line_may_grow_but_not_break(option, more, compatible):
    def described(changes, *others):
        kind = {"param_decls": ["--kind"], "type": click.Choice("ab"), "default": "a"} | changes
        params = [click.Option(**kind), click.Argument(["source"]), *others]
        return surface.describe_command(click.Command("tool", params=params))

    breaks = list(surface.command_breaks(described({}), described(option, *more)))
    assert (not breaks) == compatible
