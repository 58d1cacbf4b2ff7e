"""Each way of breaking an experiment is found, and nothing in a sound one."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from dtlib import pipeline
from dtlib.io.encoding import write_object
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import TableWriter, read_table

from support import attempt, strangers


@pytest.fixture(autouse=True)
def _own_copy(tiny, tmp_path, monkeypatch):
    strangers.copy_of(tiny, tmp_path)
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def edit(name, change):
    write(name, change(Path(name).read_text()))


def cut(name):
    Path(name).write_bytes(Path(name).read_bytes()[:-200])


def remake_features(change):
    old = dict(read_table("scp:data/test/feats.scp", MATRIX))
    with TableWriter("ark,scp:new.ark,data/test/feats.scp", MATRIX) as writer:
        for key, matrix in old.items():
            writer.write(key, change(matrix))


def swap_words(text):
    return text.replace("YES", "_").replace("GO", "YES").replace("_", "GO")


def other_transcripts(text):
    return re.sub(" .*", " TWO NEW YES SO NO", text)


def wrong_lengths():
    write("data/test/utt2num_frames", re.sub(" .*", " 7", Path("data/test/utt2spk").read_text()))


def scores_that_fall():
    for weight in (7, 8, 9):
        write(f"exp/tri/decode/wer_{weight}_0.0", f"%WER {30 - weight}.5 [ 1 / 2 ]")


def decoded_without_transforms():
    write("exp/tri/adapted", "")
    write("exp/tri/decode/log/decode.1.log", "# gmm-latgen-faster exp/tri/final.mdl")


FAILED = """# gmm-est exp/tri/3.mdl
# Started at noon
ERROR (gmm-est[5.5]:Read()) std::bad_alloc
# Ended (code 255) at one
"""
copy = shutil.copy
DAMAGE = [
    ("data/test", lambda: edit("data/test/text", lambda t: t.partition("\n")[2]), "text: no entry"),
    ("data/test", lambda: remake_features(lambda m: m + 9), "statistics are of other features"),
    ("data/test", lambda: remake_features(lambda m: m * np.nan), "NaN"),
    ("data/test", wrong_lengths, "utt2num_frames: of other features"),
    ("data/test", lambda: write("data/test/split1/1/text", "a GO"), "remove the split"),
    ("data/train", lambda: edit("data/train/text", str.lower), "differs in case"),
    ("data/lang", lambda: edit("data/lang/words.txt", swap_words), "align_lexicon.int is not"),
    ("data/lang", lambda: edit("data/lang/words.txt", lambda t: t + "NEIN 3\n"), "GO NEIN all"),
    ("data/lang", lambda: os.remove("data/lang/L_disambig.fst"), "lacks L_disambig.fst"),
    ("exp/tri", lambda: copy("exp/mono/tree", "exp/tri"), r"tree has \d+ pdfs but"),
    ("exp/tri", lambda: copy("exp/mono/final.occs", "exp/tri"), r"final.occs has \d+ pdfs"),
    ("exp/tri", lambda: copy("exp/mono/final.mdl", "exp/tri/final.alimdl"), "different trees"),
    ("exp/tri", lambda: os.rename("exp/tri/final.mdl", "exp/tri/12.mdl"), "as far as 12.mdl"),
    ("exp/tri", lambda: write_object("exp/tri/final.mat", MATRIX, np.eye(39, 91)), "splice_opts"),
    ("exp/tri", lambda: os.symlink("gone", "exp/tri/full.mat"), "a link to gone"),
    ("exp/tri", lambda: write("exp/tri/log/update.3.log", FAILED), "255: .*bad_alloc.*of memory"),
    ("exp/tri", lambda: write("exp/tri/log/acc.log", "# Started at noon\n"), "or was killed"),
    ("exp/tri/graph", lambda: copy("exp/mono/graph/HCLG.fst", "exp/tri/graph"), "another tree"),
    ("exp/tri/decode", decoded_without_transforms, "no fMLLR transforms"),
    ("exp/tri/decode", lambda: write("exp/tri/delta_opts", "--delta-order=1"), "26 .* needs 39"),
    ("exp/tri/decode", lambda: write("exp/tri/cmvn_opts", "--norm-vars=true"), "are unlike those"),
    ("exp/tri/decode", lambda: remake_features(lambda m: m[2:]), "features made again"),
    ("exp/tri/decode", scores_that_fall, "weight, 9, is at an end"),
    ("exp/tri_ali", lambda: copy("exp/mono_ali/ali.2.gz", "exp/tri_ali"), "ali.2.gz.*another tree"),
    ("exp/tri_ali", lambda: cut("exp/tri_ali/ali.2.gz"), "ali.2.gz: the archive is truncated"),
    ("exp/tri_ali", lambda: os.remove("exp/tri_ali/ali.2.gz"), "left nothing: ali.2.gz"),
    ("exp/tri_ali", lambda: write("exp/tri_ali/num_jobs", "1"), "earlier run.*ali.2.gz"),
    ("exp/tri_ali", lambda: copy("exp/tri_ali/ali.1.gz", "exp/tri_ali/ali.2.gz"), "overlap"),
    ("exp/tri_ali", lambda: edit("data/train/text", other_transcripts), "other transcripts"),
    ("exp/tri_denlats", lambda: edit("exp/tri_denlats/phones.txt", str.lower), "phones.txt differ"),
]  # fmt: skip


def test_a_sound_experiment_has_no_problem():
    found = {each.directory: each for each in pipeline.explain("data", "exp")}
    assert len(found) == 13
    assert not [each for each in found.values() if each.errors or each.warnings]
    assert found["exp/tri_denlats"].checked_with == ["exp/tri/final.mdl", "data/train", "data/lang"]
    assert found["exp/tri_ali"].facts["alignments"].startswith("128 utterances")
    assert found["exp/mono"].facts["tree"].startswith("monophones")


@pytest.mark.parametrize(("folder", "damage", "said"), DAMAGE, ids=[row[2] for row in DAMAGE])
def test_damage_is_explained(folder, damage, said):
    damage()
    found = next(pipeline.explain(folder))
    assert re.search(said, "\n".join(found.errors + found.warnings)), found


def test_lattices_with_other_word_numbers(tiny):
    strangers.with_another_word(tiny)
    (found,) = pipeline.explain("exp/mono/decode_other")
    assert "another word table" in found.errors[0]
    shutil.copy("other/words.txt", "exp/mono/decode_other")
    (found,) = pipeline.explain("exp/mono/decode_other")
    assert not found.errors
    assert "Kaldi's scripts would read the wrong words" in found.warnings[0]


def test_the_tool_tries_directories_on_each_other_and_writes_nothing(tmp_path):
    before = sorted(tmp_path.rglob("*"))
    result = attempt("explain-dir", "--json", "--problems", "exp/tri_ali", "exp/mono_denlats")
    (found,) = map(json.loads, result.stdout.splitlines())
    assert result.returncode == 1
    assert found["directory"] == "exp/mono_denlats"
    assert "exp/tri_ali/final.mdl do not belong together" in found["errors"][0]
    assert sorted(tmp_path.rglob("*")) == before
