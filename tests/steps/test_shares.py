"""Dividing work among jobs, and adding it up again."""

import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtlib.errors import InputError
from dtlib.gmm.stats import ModelStats
from dtlib.io.encoding import read_object, write_object
from dtlib.io.jobs import Job, divide_by_frames, read_share
from dtlib.io.lattices import LATTICE
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.stats import MODEL_STATS, read_summed_stats, write_job_stats
from dtlib.io.text import read_map

from support import ROOT, differing_gaussians, load, random_model, refused, run
from support.experiment import Experiment


@given(st.dictionaries(st.text("abc", min_size=1), st.integers(0, 500)), st.integers(1, 9))
def test_shares_are_within_one_utterance_of_even(frames, count):
    shares = divide_by_frames(frames, count)
    assert [key for share in shares for key in share] == sorted(frames)
    for share in shares:
        excess = sum(frames[key] for key in share) - sum(frames.values()) / count
        assert abs(excess) <= max(frames.values(), default=0) + 1


def in_a_step(script, cwd):
    return run("bash", "-c", f'. "$0/lib/common.sh"; {script}', ROOT / "steps", cwd=cwd).stdout


def test_each_job_gets_files_with_only_its_share(tmp_path):
    experiment = Experiment(tmp_path, skewed=True)
    assert in_a_step("is_well_divided data lats lat 2 || echo uneven", tmp_path) == "uneven\n"
    run(ROOT / "steps/lib/share_out.sh", "--nj=3", "data", "ali", "lats", "out", cwd=tmp_path)
    seen = []
    for job in "123":
        keys = list(load(tmp_path / f"out/lat.{job}.gz", LATTICE))
        alignments = read_share(f"{tmp_path}/out/{job}", "ali", INTEGERS, Job(int(job), 3))
        assert keys == [key for key, _ in alignments]
        assert keys == list(read_map(tmp_path / f"out/{job}/feats.scp"))
        assert sum(len(experiment.alignments[key]) for key in keys) == 1200
        seen += keys
    assert seen == list(experiment.alignments)


def test_tree_of_jobs_gives_the_model_of_one(tmp_path):
    experiment = Experiment(tmp_path)
    for jobs in ("1", "17"):
        experiment.train(tmp_path / jobs, "--nj", jobs, "--num-iters=1")
    one, many = (read_object(tmp_path / jobs / "final.mdl", GMM_MODEL).gmm for jobs in ("1", "17"))
    assert not len(differing_gaussians(one, many, 1e-5))
    assert len(differing_gaussians(one, read_object(tmp_path / "1/0.mdl", GMM_MODEL).gmm))
    assert (tmp_path / "17/log/sum.0.2.2.log").exists()
    assert not list((tmp_path / "17").glob("*.acc"))


def test_large_corpus_is_split_for_the_jobs_as_they_would_split_it(tiny, tmp_path):
    for large in ("1", "5000"):
        inputs = ["--nj=3", "data/test", "data/lang", "exp/mono", tmp_path / large]
        run(ROOT / "steps/align_si.sh", *inputs, cwd=tiny, env={"DTLIB_LARGE_CORPUS": large})
    assert "split/2" in (tmp_path / "1/log/align.2.log").read_text()
    for name in ("ali.1.gz", "ali.2.gz", "ali.3.gz"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "5000" / name).read_bytes()


def write_jobs(folder, stem, model, count, binary=True):
    for job in range(1, count + 1):
        stats = replace(ModelStats.zeros(model), frames=job)
        write_job_stats(folder / f"{stem}.{job}", stats, model, Job(job, count), binary)


def test_three_hundred_jobs_are_summed_in_two_levels(tmp_path, rng):
    model = random_model(rng)
    write_jobs(tmp_path, "acc", model, 300)
    left = in_a_step('sum_jobs left sum-stats 300 log/sum acc.%; echo "${left[@]}"', tmp_path)
    assert left == "--num-jobs=2 acc.sum.sum.%\n"
    assert len(list((tmp_path / "log").iterdir())) == 19 + 2
    assert read_summed_stats(tmp_path.glob("acc.sum.sum.*"), model).frames == 300 * 301 / 2


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("new.1 new.3", "lack job 2 of 3"),
        ("new.1 new.2 new.3 new.2", "job 2 would be counted twice"),
        ("new.1 old.2 new.3", "old.2 cannot be added .* different models"),
        ("old.1 old.2 old.3", "another iteration"),
        ("new.1 new.2 four.3", "runs of 4 and of 3 jobs"),
        ("new.1 new.2 new.3 plain", "only one of them"),
        ("plain plain", "counted twice"),
    ],
)
def test_wrong_set_of_statistics_is_refused(tmp_path, rng, names, message, binary):
    new = random_model(rng)
    old = replace(new, gmm=replace(new.gmm, means=new.gmm.means + 0.01))
    for stem, model, count in (("new", new, 3), ("old", old, 3), ("four", new, 4)):
        write_jobs(tmp_path, stem, model, count, binary)
    write_object(tmp_path / "plain", MODEL_STATS, ModelStats.zeros(new))
    assert read_summed_stats(tmp_path.glob("new.*"), new).frames == 6
    with pytest.raises(InputError, match=message):
        read_summed_stats([tmp_path / name for name in names.split()], new)


def test_tools_refuse_a_missing_job_and_an_utterance_used_twice(tmp_path, rng):
    model = random_model(rng)
    write_object(tmp_path / "mdl", GMM_MODEL, model)
    write_jobs(tmp_path, "acc", model, 3)
    update = ["ebw-update", "--num-jobs=2", "mdl", "acc.%", "acc.%", "out"]
    assert "lack job 3 of 3" in refused(*update, cwd=tmp_path)
    assert "lack job 2 and 1 more" in refused("sum-stats", "out", "acc.1", cwd=tmp_path)
    for job in "12":
        (tmp_path / job).write_text(json.dumps({"used": [job, "u"], "skipped": {}, "totals": {}}))
    assert "u more than once" in refused("check-jobs", "--num-jobs=2", "%", cwd=tmp_path)
