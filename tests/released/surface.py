"""Describe what users can call, and find where a later description breaks an earlier one.

A description is JSON: `names` (each module's `__all__`), `tools` (bin/) and `scripts` (steps, utils
and recipes). It is of the dtlib that Python imports, and of the checkout given.
"""

import dataclasses
import dis
import functools
import importlib
import inspect
import itertools
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import click

import dtlib

_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
_PROTOCOLS = {
    f"__{name}__"
    for names in (
        ("add", "sub", "mul", "rmul", "radd", "iadd", "truediv", "neg", "or", "bool"),
        ("len", "iter", "next", "getitem", "setitem", "contains", "call", "enter", "exit"),
    )
    for name in names
}


def _plain(value):
    """The value as text, or its type where the text would hold an address."""
    simple = value is None or isinstance(value, bool | int | float | str | bytes | tuple | range)
    return repr(value) if simple and " at 0x" not in repr(value) else f"<{type(value).__name__}>"


def _parameters(function):
    """Each is [name, kind] or [name, kind, default]."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a class built on one written in C, such as an exception
        return [["args", "VAR_POSITIONAL"]]
    return [
        [p.name, p.kind.name] + ([] if p.default is p.empty else [_plain(p.default)])
        for p in parameters
    ]


def _stored_on_self(function):
    for load, store in itertools.pairwise(dis.get_instructions(function)):
        loaded = load.argval[-1] if isinstance(load.argval, tuple) and load.argval else load.argval
        if store.opname == "STORE_ATTR" and loaded == "self":
            yield store.argval


def _members(cls):
    members = {}
    for base in reversed([base for base in cls.__mro__ if base.__module__.startswith("dtlib")]):
        members |= {name: {"kind": "value"} for name in inspect.get_annotations(base)}
        for name, member in vars(base).items():
            if inspect.isfunction(member):
                members |= {stored: {"kind": "value"} for stored in _stored_on_self(member)}
                members[name] = {"kind": "function", "parameters": _parameters(member)[1:]}
            elif isinstance(member, classmethod | staticmethod):
                members[name] = {"kind": "function", "parameters": _parameters(getattr(cls, name))}
            else:
                members[name] = {"kind": "value"}
    return {n: m for n, m in sorted(members.items()) if not n.startswith("_") or n in _PROTOCOLS}


def describe_object(value):
    if inspect.isclass(value) and value.__module__.startswith("dtlib"):
        return {
            "kind": "class",
            "parameters": _parameters(value),
            "bases": [base.__name__ for base in value.__mro__[1:-1] if base.__name__[0] != "_"],
            "abstract": sorted(getattr(value, "__abstractmethods__", ())),
            "members": _members(value),
        }
    if inspect.isfunction(inspect.unwrap(value)) or isinstance(value, functools.partial):
        return {"kind": "function", "parameters": _parameters(value)}
    described = {"kind": "value"}
    if dataclasses.is_dataclass(value):
        described["members"] = _members(type(value))
    elif isinstance(value, dict | list | tuple | set | frozenset):
        described["entries"] = sorted(entry for entry in value if isinstance(entry, str))
    return described


def describe_module(name):
    module = importlib.import_module(name)
    public = getattr(module, "__all__", ())
    return {item: describe_object(getattr(module, item)) for item in public}


def public_modules():
    names = [found.name for found in pkgutil.walk_packages(dtlib.__path__, "dtlib.")]
    return ["dtlib", *(name for name in names if not re.search(r"\._|^dtlib\.(cli|share)", name))]


def _help(root, *command):
    path = os.pathsep.join([str(root / "bin"), str(Path(sys.executable).parent), os.defpath])
    return subprocess.run(
        [*command, "--help"],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def _options_in(text):
    listed = re.findall(r"^  ((?:-[\w-]+, )*--[\w-]+)", text, re.MULTILINE)
    return {name: {} for names in listed for name in names.split(", ")}


def describe_command(command):
    options, arguments = {}, []
    for p in command.params:
        if isinstance(p, click.Argument):
            arguments.append([int(p.required), None if p.nargs < 0 else p.nargs])
            continue
        option = {"flag": p.is_flag, "multiple": p.multiple, "required": p.required}
        option["default"] = p.default if isinstance(p.default, int | float | str) else None
        if isinstance(p.type, click.Choice):
            option["choices"] = sorted(p.type.choices)
        options |= dict.fromkeys(p.opts + p.secondary_opts, option)
    counts = [most for _, most in arguments]
    least = sum(required for required, _ in arguments)
    return {"options": options, "arguments": [least, None if None in counts else sum(counts)]}


def describe_tool(root, name):
    script = root / "bin" / name
    main = importlib.import_module(re.search(r"from (\S+) import main", script.read_text())[1]).main
    if isinstance(main, click.Command):
        return describe_command(main)
    return {"options": _options_in(_help(root, sys.executable, script))}


def describe_script(root, name):
    text = _help(root, root / name)
    usage = re.search(r"^Usage: \S+(?: \[options\])?(.*)", text, re.MULTILINE)[1]
    counts = [len(usage.partition("[")[0].split()), None if "..." in usage else len(usage.split())]
    return {"options": _options_in(text), "arguments": counts}


def describe(root):
    patterns = ("steps/*.sh", "utils/*.sh", "egs/*/*.sh")
    scripts = [path for pattern in patterns for path in sorted(root.glob(pattern))]
    names = [str(p.relative_to(root)) for p in scripts if " [options]" in p.read_text()]
    return {
        "names": {name: describe_module(name) for name in public_modules()},
        "tools": {p.name: describe_tool(root, p.name) for p in sorted(root.glob("bin/[a-z]*"))},
        "scripts": {name: describe_script(root, name) for name in names},
    }


def _parameter_breaks(old, new):
    by_name = {p[0]: p for p in new if p[1] not in _VARIADIC}
    positional = [p for p in new if p[1] in _POSITIONAL]
    kept = set()
    for place, (name, kind, *default) in enumerate(old):
        if kind in _VARIADIC:
            if kind not in [p[1] for p in new]:
                yield f"no longer takes *{name}"
            elif kind == "VAR_POSITIONAL" and len(positional) > place:
                yield f"has a new parameter before *{name}"
            continue
        now = by_name.get(name) if kind == "KEYWORD_ONLY" else (positional[place:] or [None])[0]
        if now is None or (kind != "POSITIONAL_ONLY" and (now[0] != name or "L_ONLY" in now[1])):
            yield f"parameter {name} has gone or moved"
            continue
        kept.add(now[0])
        if default and now[2:] != default:
            yield f"parameter {name} no longer defaults to {default[0]}"
    yield from (
        f"new parameter {n} is required" for n in by_name.keys() - kept if not by_name[n][2:]
    )


def object_breaks(old, new):
    """How `new` fails a program that was written for `old`. Growth is no break."""
    if old["kind"] != new["kind"] and (old["kind"], new["kind"]) != ("function", "class"):
        yield f"was a {old['kind']} and is a {new['kind']}"
        return
    yield from _parameter_breaks(old.get("parameters", []), new.get("parameters", []))
    for part in ("bases", "entries"):
        yield from (f"{x} is not among its {part}" for x in old.get(part, ()) if x not in new[part])
    if "abstract" in old:
        yield from (f"subclasses need {n}" for n in new["abstract"] if n not in old["abstract"])
    yield from names_breaks(old.get("members", {}), new.get("members", {}))


def names_breaks(old, new):
    for name in old:
        found = object_breaks(old[name], new[name]) if name in new else ["has gone"]
        yield from (f"{name}: {text}" for text in found)


def command_breaks(old, new):
    """How `new` fails a command line that was written for `old`."""
    for name, option in old["options"].items():
        now = new["options"].get(name)
        if now is None:
            yield f"{name} has gone"
        elif option:
            if now["flag"] != option["flag"] or option["multiple"] > now["multiple"]:
                yield f"{name} is given in another way"
            if option["default"] not in (None, now["default"]):
                yield f"{name} no longer defaults to {option['default']}"
            if "choices" in now and not set(option.get("choices", [None])) <= set(now["choices"]):
                yield f"{name} has fewer choices"
    for name, now in new["options"].items():
        if now.get("required") and not old["options"].get(name, {}).get("required"):
            yield f"{name} is required"
    if "arguments" in old:
        (least, most), (now_least, now_most) = old["arguments"], new["arguments"]
        if now_least > least or (now_most is not None and (most is None or now_most < most)):
            yield f"took {least} to {most} arguments and takes {now_least} to {now_most}"
