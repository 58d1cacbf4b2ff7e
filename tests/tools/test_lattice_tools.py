"""N-best lists, oracles, pruning, depth and scaling, against enumeration."""

import json

import numpy as np
import pytest

from dtlib.io.lattices import LATTICE
from dtlib.io.text import read_map, read_transcripts
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.lattice.nbest import n_best
from dtlib.lattice.oracle import depth, oracle_path
from dtlib.lattice.pruning import keep_arcs, prune
from dtlib.scoring.wer import count_errors

from support import (
    AN4,
    all_paths,
    describe_paths,
    load,
    needs_shared,
    random_lattice,
    refused,
    run,
    save,
)


def cases(rng):
    for _ in range(200):
        lattice = random_lattice(rng)
        scores = lattice.scores(0.1)
        yield lattice, scores, sorted(all_paths(lattice), key=lambda path: -scores[path].sum())


def test_n_best_has_the_best_path_of_each_word_sequence(rng):
    for lattice, scores, paths in cases(rng):
        best = {}
        for path in paths:
            best.setdefault(tuple(lattice.words_on(path)), path.tolist())
        for n in 1, 2, 3, 1000:
            assert [path.tolist() for path in n_best(lattice, scores, n)] == [*best.values()][:n]


def test_n_best_among_very_many_ties():
    source, zeros = np.append(np.arange(400) // 2, 200), np.zeros(401)
    target, words = np.append(source[:-1] + 1, FINAL), [1, 2] * 200 + [0]
    lattice = Lattice.from_arcs(source, target, words, zeros + 0.1, zeros, [0] * 402, [])
    assert len({tuple(path) for path in n_best(lattice, lattice.scores(1), 50)}) == 50


def test_oracle_is_the_best_of_the_closest_paths(rng):
    for lattice, scores, paths in cases(rng):
        reference = rng.integers(1, 5, rng.integers(0, 6)).tolist()
        errors = [count_errors(reference, lattice.words_on(p).tolist()).errors for p in paths]
        fewest, path = oracle_path(lattice, scores, reference)
        assert (fewest, path.tolist()) == (min(errors), paths[np.argmin(errors)].tolist())


def test_pruning_keeps_the_arcs_of_the_paths_in_the_beam(rng):
    for lattice, scores, paths in cases(rng):
        for beam in 0, 1, 3:
            near = [p for p in paths if scores[p].sum() >= scores[paths[0]].sum() - beam]
            arcs = set(np.concatenate(near))
            linear = [keep_arcs(lattice, path) for path in paths if arcs.issuperset(path)]
            expected = sorted(path for one in linear for path in describe_paths(one))
            assert describe_paths(prune(lattice, scores, beam)) == expected
        assert sorted(describe_paths(keep_arcs(lattice, p))[0] for p in paths) == describe_paths(
            lattice
        )
        assert depth(keep_arcs(lattice, paths[0])) == 1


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


@needs_shared
def test_depth_and_oracle_of_kaldis_lattices(tmp_path):
    run("depth-lattice", f"--summary={tmp_path}/s", AN4 / "exp/tri_denlats")
    assert json.loads((tmp_path / "s").read_text())["depth"] == pytest.approx(1.9, abs=0.05)
    text, found = AN4 / "data/test/text", tmp_path / "found"
    options = f"--words={AN4}/data/lang/words.txt", f"--summary={tmp_path}/s"
    run("oracle-lattice", *options, AN4 / "exp/tri/decode", text, f"ark,t:{found}")
    summary = json.loads((tmp_path / "s").read_text())
    assert 0 < summary["errors"] < 65
    assert f"[ {summary['errors']} / {summary['words']}," in run("score-wer", text, found).stdout
