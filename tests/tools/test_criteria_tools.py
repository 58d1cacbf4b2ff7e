"""The tools that give the criteria their lattices."""

import shutil

import numpy as np
import pytest
from scipy.special import softmax

from dtlib.io.lattices import LATTICE
from dtlib.io.sequences import POSTERIORS

from support import assert_same_posteriors, load, refused, run


def test_the_lexicon_cuts_real_lattices_as_the_positions_do(tiny, tmp_path):
    lang = tmp_path / "lang"
    (lang / "phones").mkdir(parents=True)
    for name in ["words.txt", "phones/silence.csl", "phones/align_lexicon.int"]:
        shutil.copy(tiny / "data/lang" / name, lang / name)
    options = [
        "--criterion=mwe",
        "--model=start.mdl",
        "--ali=ark:ali.ark",
        "--text=../data/train/text",
    ]
    for name, directory in [("a", lang), ("b", "../data/lang")]:
        output = f"ark:{tmp_path / name}"
        run(
            "lattice-fb", *options, f"--lang={directory}", "ark:lat.ark", output, cwd=tiny / "plain"
        )
    ours = load(tmp_path / "a", POSTERIORS)
    assert len(ours) == 40
    assert_same_posteriors(ours, load(tmp_path / "b", POSTERIORS), 1e-9)


def test_an_option_of_another_criterion_is_refused():
    assert "--boost does not apply" in refused(
        "lattice-fb", "--criterion=smbr", "--boost=1", "a", "b"
    )


@pytest.mark.parametrize("options", ["--unit=word --lang=../data/lang", "--unit=phone"])
def test_cutting_keeps_the_posteriors(options, tiny, tmp_path):
    sources = {"whole": "lat.ark", "cut": f"cut-lattice {options} start.mdl ark:lat.ark ark:-|"}
    for name, source in sources.items():
        rescored = ["--model=start.mdl", "--feats=ark:feats.ark", f"ark:{source}"]
        run("lattice-fb", *rescored, f"ark:{tmp_path / name}", cwd=tiny / "plain")
    assert_same_posteriors(*(load(tmp_path / name, POSTERIORS) for name in sources))


def test_a_joined_list_has_the_posteriors_of_its_hypotheses(tiny, tmp_path):
    run("nbest-lattice", "--n=5", f"ark:{tiny}/plain/lat.ark", "ark:five", cwd=tmp_path)
    run("lattice-fb", "ark:join-nbest ark:five ark:-|", "ark:post", cwd=tmp_path)
    hypotheses, found = load(tmp_path / "five", LATTICE), load(tmp_path / "post", POSTERIORS)
    assert len(hypotheses) > 3 * len(found) == 120
    for key, posteriors in found.items():
        own = [path for name, path in hypotheses.items() if name.rpartition("-")[0] == key]
        weights = softmax([path.scores(0.1).sum() for path in own])
        difference = np.zeros((posteriors.num_frames, 1000))
        np.add.at(difference, (posteriors.frames, posteriors.labels), posteriors.weights)
        for path, weight in zip(own, weights, strict=True):
            difference[np.arange(path.num_frames), path.transition_ids] -= weight
        assert np.abs(difference).max() < 1e-4, key
