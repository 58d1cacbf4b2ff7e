"""The tools for N-best lists, oracles, pruning, depth and scaling."""

import json

import pytest

from dtlib.io.lattices import LATTICE
from dtlib.io.text import read_map, read_transcripts

from support import (
    describe_paths,
    load,
    random_lattice,
    refused,
    run,
    save,
)


def test_tools_agree_with_each_other(rng, tmp_path):
    lattices = {f"château_{n}": random_lattice(rng) for n in range(20)}
    source = save(tmp_path / "lat", LATTICE, lattices)
    scales = "--acoustic-scale=0.5", "--lm-scale=2", "--word-penalty=1"
    run("nbest-lattice", "--n=3", *scales, source, f"ark:{tmp_path}/linear")
    run("nbest-lattice", "--n=3", *scales, source, tmp_path / "nbest")
    run("scale-lattice", *scales, source, f"ark:{tmp_path}/scaled")
    run("prune-lattice", "--beam=0", "--acoustic-scale=1", "ark:scaled", "ark:best", cwd=tmp_path)
    linear, best = load(tmp_path / "linear", LATTICE), load(tmp_path / "best", LATTICE)
    text = read_transcripts(tmp_path / "nbest/text")
    lm, acoustic = (read_map(tmp_path / "nbest" / name) for name in ("lm_cost", "ac_cost"))
    assert list(text) == list(linear)
    for key, lattice in linear.items():
        [(words, _, *costs)] = describe_paths(lattice)
        assert text[key] == [str(word) for word in words]
        assert [float(lm[key]), float(acoustic[key])] == pytest.approx(costs, abs=1e-3)
    for key in lattices:
        first = linear[f"{key}-1"]
        assert best[key].scores(1).sum() == pytest.approx(first.scores(0.5, 2, 1).sum())

    run("oracle-lattice", "--summary=s", "ark:linear", "nbest/text", "ark,t:found", cwd=tmp_path)
    summary = json.loads((tmp_path / "s").read_text())
    assert (summary["errors"], summary["depth"]) == (0, 1)
    assert read_transcripts(tmp_path / "found") == text
    (tmp_path / "text").write_text("château_0 word\n")
    assert "--words" in refused("oracle-lattice", source, tmp_path / "text")


def test_depth_and_oracle_of_decoded_lattices(tiny, tmp_path):
    run("depth-lattice", f"--summary={tmp_path}/s", tiny / "exp/tri_denlats")
    lattices = [
        x for path in tiny.glob("exp/tri_denlats/*.gz") for x in load(path, LATTICE).values()
    ]
    depth = sum(len(x.transition_ids) for x in lattices) / sum(x.num_frames for x in lattices)
    assert json.loads((tmp_path / "s").read_text())["depth"] == pytest.approx(depth)
    text, found = tiny / "data/test/text", tmp_path / "found"
    options = f"--words={tiny}/data/lang/words.txt", f"--summary={tmp_path}/s"
    run("oracle-lattice", *options, tiny / "exp/tri/decode", text, f"ark,t:{found}")
    summary = json.loads((tmp_path / "s").read_text())
    assert 0 < summary["errors"] < 0.1 * summary["words"]
    assert f"[ {summary['errors']} / {summary['words']}," in run("score-wer", text, found).stdout
