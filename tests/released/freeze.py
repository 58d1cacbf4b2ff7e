"""Freeze a release for the tests beside this file, which then hold every later version to it.

Install the release with its extra `nnet` into an environment of its own, and run with its Python:

    python tests/released/freeze.py CHECKOUT-OF-THE-RELEASE tests/released/NAME

The new folder gets surface.json (surface.py), files/ and values.json (stored.py), and
recipes.tar.xz, which is what `dtlib-recipe` copies. Never edit or remake a release's folder.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import stored
import surface


def _laid_out(value, depth):
    """JSON with a line for each entry at this depth."""
    if not (depth and value and isinstance(value, dict)):
        return json.dumps(value)
    lines = (f"{json.dumps(key)}: {_laid_out(item, depth - 1)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + "\n}"


def _anonymous(member):
    member.mtime, member.uid, member.gid, member.uname, member.gname = 0, 0, 0, "", ""
    return member


def _freeze_recipes(target):
    names = subprocess.check_output(["dtlib-recipe", "--list"], text=True).split()
    with tarfile.open(target / "recipes.tar.xz", "w:xz") as archive:
        for name in names:
            subprocess.run(["dtlib-recipe", name, name], check=True)
            archive.add(name, filter=_anonymous)
    return names


def _freeze_files(target):
    stored.write_files()
    (target / "files").mkdir()
    for name in [*stored.READERS, *stored.INPUTS]:
        (shutil.copytree if os.path.isdir(name) else shutil.copy)(name, target / "files" / name)
    values = {name: stored.values_in(Path(name)) for name in stored.READERS}
    (target / "values.json").write_text(_laid_out(values, 1) + "\n")


def main(checkout, target):
    os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    target.mkdir()
    (target / "surface.json").write_text(_laid_out(surface.describe(checkout), 3) + "\n")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        os.chdir(_freeze_recipes(target)[0])
        _freeze_files(target)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*(Path(name).resolve() for name in sys.argv[1:]))
