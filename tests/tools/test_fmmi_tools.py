"""The tools of feature-space training."""

import numpy as np
import pytest

from dtlib.io.encoding import read_object
from dtlib.io.fmpe import FMPE
from dtlib.io.matrices import MATRIX
from dtlib.io.models import UBM
from dtlib.io.tables import TableWriter

from support import refused, run

INPUTS = ["ark:feats.ark", "ark:lat.ark", "ark:ali.ark"]


@pytest.fixture(scope="module")
def folder(tiny, tmp_path_factory):
    """With 0.fmpe, the statistics of two jobs, and 1.fmpe from those."""
    path = tmp_path_factory.mktemp("fmmi")
    for file in (tiny / "plain").iterdir():
        (path / file.name).symlink_to(file)
    run("cluster-ubm", "--num-gaussians=4", "start.mdl", "ubm", cwd=path)
    run("fmmi-init", "ubm", "0.fmpe", cwd=path)
    for job in (1, 2):
        run("fmmi-acc", f"--job={job}/2", "start.mdl", "0.fmpe", *INPUTS, f"{job}.acc", cwd=path)
    run("fmmi-sum", "--num-jobs=2", "sum.acc", "%.acc", cwd=path)
    run("fmmi-update", "0.fmpe", "sum.acc", "1.fmpe", cwd=path)
    return path


def assert_same_projection(*paths):
    ours, theirs = (read_object(path, FMPE).projection for path in paths)
    assert abs(theirs).max() > 1e-3
    np.testing.assert_allclose(ours, theirs, atol=1e-3 * abs(theirs).max())


def test_jobs_add_up(folder):
    run("fmmi-acc", "start.mdl", "0.fmpe", *INPUTS, "whole", cwd=folder)
    run("fmmi-update", "0.fmpe", "whole", "whole.fmpe", cwd=folder)
    assert_same_projection(folder / "1.fmpe", folder / "whole.fmpe")
    assert "lack job 2" in refused("fmmi-update", "0.fmpe", "1.acc", "out", cwd=folder)
    assert "another iteration" in refused("fmmi-update", "1.fmpe", "sum.acc", "out", cwd=folder)


def test_a_transform_is_copied_through_text_and_described(folder):
    run("ark-copy", "ark-copy --binary=false 1.fmpe -|", "copy", cwd=folder)
    assert_same_projection(folder / "copy", folder / "1.fmpe")
    assert run("ark-info", "--field=contexts", "copy", cwd=folder).stdout == "9\n"


def test_inputs_that_do_not_fit_are_refused(tiny, folder):
    assert "only a UBM" in refused("fmmi-apply", "ubm", INPUTS[0], "ark:-", cwd=folder)
    line = refused("fmmi-apply", "0.fmpe", f"ark:{tiny}/data/test/feats.ark", "ark:-", cwd=folder)
    assert "feats.ark: key" in line
    assert "0.fmpe: the features have dimension" in line
    run("acc-stats-ali", "start.mdl", "ark:feats.ark", "ark:ali.ark", "ml.stats", cwd=folder)
    assert "ml.stats" in refused("fmmi-update", "0.fmpe", "ml.stats", "-", cwd=folder)


@pytest.mark.parametrize(("options", "size"), [("", 20), ("--sparing", 9)])
def test_a_sparing_ubm_grows_with_the_root_of_the_frames(options, size, tmp_path, rng):
    with TableWriter(f"ark:{tmp_path}/feats", MATRIX) as writer:
        writer.write("a", rng.normal(size=(63**2, 2)).astype("f"))
    run(
        "train-ubm", "--frames-per-gaussian=200", *options.split(), "ark:feats", "ubm", cwd=tmp_path
    )
    assert read_object(tmp_path / "ubm", UBM).num_gaussians == size
