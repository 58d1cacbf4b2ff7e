"""Copy a recipe, with the steps and utils that it needs, into a new folder."""

import os
import shutil
from pathlib import Path

import click

from dtlib.cli.kit.tool import arguments, log, show, tool
from dtlib.errors import DtlibError, InputError

_RESULTS = {"data", "exp", "corpus", "mfcc"}


def _scripts_root() -> Path:
    """Inside the package once it is installed; above it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    for root in (package / "share", package.parent):
        if all((root / name).is_dir() for name in ("egs", "steps", "utils")):
            return root
    raise DtlibError(f"{package}: this installation has no recipes")


def _recipes() -> list[str]:
    return sorted(path.name for path in (_scripts_root() / "egs").iterdir() if path.is_dir())


def _list_recipes(context: click.Context, _option: object, wanted: bool) -> None:
    if wanted:
        show("\n".join(_recipes()))
        context.exit()


def _copy(source: Path, target: Path) -> None:
    """Modes are set afresh: an installation may be read-only, or have lost its scripts' modes."""
    if source.is_dir():
        target.mkdir()
        for child in source.iterdir():
            if child.name != "__pycache__":
                _copy(child, target / child.name)
        return
    content = source.read_bytes()
    target.write_bytes(content)
    if content.startswith(b"#!"):
        mode = target.stat().st_mode
        target.chmod(mode | (mode & 0o444) >> 2)


@tool
@click.option(
    "--list", is_flag=True, expose_value=False, callback=_list_recipes, help="List the recipes."
)
@arguments("NAME", "NEW-DIR")
def main(name: str, new_dir: str) -> None:
    """Copy the recipe NAME to NEW-DIR, to run or to adapt. NEW-DIR must be new or empty.

    \b
    Example:
      dtlib-recipe digits my-digits && my-digits/run.sh
    """
    root, target = _scripts_root(), Path(new_dir)
    if name not in _recipes():
        raise InputError(f"there is no recipe '{name}'; there are: {', '.join(_recipes())}")
    if target.exists() and not (target.is_dir() and not os.listdir(target)):
        raise InputError(f"{target}: exists and is not an empty directory")
    sources = {p.name: p for p in (root / "egs" / name).iterdir() if p.name not in _RESULTS}
    sources |= {"steps": root / "steps", "utils": root / "utils"}
    if any(target.resolve().is_relative_to(source.resolve()) for source in sources.values()):
        raise InputError(f"{target}: lies inside what is to be copied")
    draft = target / ".draft"
    draft.mkdir(parents=True)
    try:
        for child, source in sources.items():
            _copy(source, draft / child)
        for child in sources:
            (draft / child).rename(target / child)
    finally:
        shutil.rmtree(draft)
    log(f"copied the recipe {name} to {target}")
