"""What setup.cfg cannot say: the C++ kernels, the tools in bin/, and the shell scripts."""

import os
import re
import shutil
import zipfile
from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py


def _files(pattern: str) -> list[str]:
    return sorted(str(path) for path in Path().glob(pattern))


def _entry_point(script: Path) -> str:
    """What the script in bin/ itself imports."""
    (module,) = re.findall(r"^from (\S+) import main$", script.read_text(), re.MULTILINE)
    return f"{script.name} = {module}:main"


class BuildWithScripts(build_py):  # type: ignore[misc]
    """Puts steps, utils and recipes inside the package, so that an installed copy has them."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            results = shutil.ignore_patterns("data", "exp", "corpus", "__pycache__")
            for folder in ("steps", "utils", "egs"):
                target = Path(self.build_lib, "dtlib", "share", folder)
                shutil.copytree(folder, target, ignore=results, dirs_exist_ok=True)


class BuildKernels(build_ext):  # type: ignore[misc]
    """DTLIB_KERNELS_FROM may name a wheel of these same sources, so that nothing is compiled."""

    def build_extension(self, extension: Pybind11Extension) -> None:
        if wheel := os.environ.get("DTLIB_KERNELS_FROM"):
            with zipfile.ZipFile(wheel) as archive:
                archive.extract(self.get_ext_filename(extension.name), self.build_lib)
        else:
            super().build_extension(extension)


ParallelCompile("DTLIB_BUILD_JOBS").install()
setup(
    # Not `scripts`: pip gives those a first line that fails if Python's path has a space.
    entry_points={"console_scripts": [_entry_point(Path(name)) for name in _files("bin/[a-z]*")]},
    cmdclass={"build_ext": BuildKernels, "build_py": BuildWithScripts},
    ext_modules=[
        Pybind11Extension(
            "dtlib.native._kernels",
            _files("dtlib/native/*.cc"),
            depends=_files("dtlib/native/*.h"),
            cxx_std=17,
            extra_compile_args=["-O3", "-ffp-contract=fast", "-fno-math-errno", "-Wno-psabi"],
        )
    ],
)
