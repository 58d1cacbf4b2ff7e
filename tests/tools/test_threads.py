"""More cores give the results of one."""

import json

import pytest

from dtlib.io.encoding import read_object
from dtlib.io.stats import MODEL_STATS

from support import (
    assert_same_stats,
    run,
)

INPUTS = ["start.mdl", "ark:feats.ark", "ark:lat.ark", "ark:ali.ark"]


@pytest.mark.parametrize("job", ["1/1", "2/2"])
def test_more_cores_give_the_same_statistics(tiny, tmp_path, job):
    for cores in "13":
        outputs = [tmp_path / f"{name}.{cores}" for name in ("num", "den", "summary")]
        options = [f"--num-threads={cores}", f"--job={job}", f"--summary={outputs.pop()}"]
        run("acc-stats-mmi", *options, *INPUTS, *outputs, cwd=tiny / "plain")
    one, three = (read_object(tmp_path / f"den.{cores}", MODEL_STATS) for cores in "13")
    assert_same_stats(one, three, 1e-6)
    one, three = (json.loads((tmp_path / f"summary.{cores}").read_text()) for cores in "13")
    assert sorted(three["used"]) == one["used"]
    assert three["totals"] == pytest.approx(one["totals"])


def test_more_cores_give_the_same_lattices(tiny, tmp_path):
    for cores in "13":
        inputs = ["../exp/tri/final.mdl", "../exp/tri/graph/HCLG.fst", "ark:feats.ark"]
        run(
            "decode-lattices",
            f"--num-threads={cores}",
            *inputs,
            f"ark:{tmp_path / cores}",
            cwd=tiny / "plain",
        )
    assert (tmp_path / "1").read_bytes() == (tmp_path / "3").read_bytes()
