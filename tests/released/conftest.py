import shutil
import tarfile
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(scope="session", params=RELEASES, ids=lambda path: path.name)
def release(request):
    """A folder that freeze.py wrote."""
    return request.param


@pytest.fixture(scope="session")
def recipes(release, tmp_path_factory):
    """A folder for each recipe, as the release's `dtlib-recipe` copied it."""
    folder = tmp_path_factory.mktemp("recipes")
    with tarfile.open(release / "recipes.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # since Python 3.11.4
        archive.extractall(folder)
    return folder


@pytest.fixture
def files(release, tmp_path):
    """A copy of the release's stored files."""
    return shutil.copytree(release / "files", tmp_path / "files")
