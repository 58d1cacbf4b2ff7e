"""Lines from Kaldi's recipes, and the table of the options that our steps do not declare."""

import gzip
import json
import re
import shutil

import numpy as np
import pytest

from dtlib import pipeline
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import read_table
from dtlib.io.text import read_map, write_map
from dtlib.search.decoder import Beams

from support import ROOT, attempt, run

STEPS = ROOT / "steps"
SCORING = "lm_weight word_penalty beam"


def parsed(folder, step, names, *options):
    """Runs a step as far as its options, and has it print those of these names."""
    head = (STEPS / f"{step}.sh").read_text().partition("\nparse_arguments ")[0]
    (folder / "lib").exists() or (folder / "lib").symlink_to(STEPS / "lib")
    shown = "|".join(f"${name}" for name in names.split())
    (folder / f"{step}.sh").write_text(f'{head}\nparse_arguments 0 "$@"\necho "{shown}"\n')
    return attempt("bash", folder / f"{step}.sh", *options, cwd=folder)


@pytest.mark.parametrize(
    ("step", "options", "names", "values"),
    [
        ("decode", ["--scoring-opts", "--min-lmwt 2 --beam 6"], SCORING, "2:17||20"),
        ("decode_fmllr", ["--scoring-opts=--word-ins-penalty=0.0,0.5"], SCORING, "|0.0,0.5|20"),
        ("lmrescore", ["--scoring-opts", "--decode-mbr true"], "decode_mbr", "true"),
        ("decode", ["--decode-extra-opts", "--min-active=5"], "min_active", "5"),
        ("train_sat", ["--context-opts", "--context-width 2"], "context_width", "2"),
        (
            "train_mono",
            ["--regular-beam", "8", "--boost_silence", "2"],
            "beam boost_silence",
            "8|2",
        ),
        (
            "train_mono",
            ["--norm-vars=true", "--cmvn-opts=--x"],
            "cmvn_opts",
            "--norm-vars=true --x",
        ),
        ("train_deltas", ["--norm-vars", "false", "--cluster-thresh", "-1"], "cmvn_opts", ""),
        ("train_deltas", ["--cluster-thresh", "500"], "min_gain", "500"),
        ("train_deltas", ["--scale-opts=--transition-scale=1.0 --acoustic-scale=.1"], "beam", "20"),
        ("align_si", ["--scale-opts", "--acoustic-scale=1.0"], "acwt", "1.0"),
        ("train_nnet", ["--hid-layers=2", "--hid-dim=9"], "train_opts", "--num-layers=2 --width=9"),
    ],
)
def test_translated(tmp_path, step, options, names, values):
    assert parsed(tmp_path, step, names, *options).stdout == f"{values}\n"


@pytest.mark.parametrize(
    ("step", "options", "status", "said"),
    [
        ("align_si", ["--use-graphs", "true"], 0, "NOTE: --use-graphs has no effect"),
        ("train_sat", ["--phone-map", "a"], 1, "--phone-map a is not supported: align with"),
        ("compute_cmvn_stats", ["--two-channel"], 1, "--two-channel true is not supported"),
        ("decode", ["--scoring-opts", "--reverse true"], 1, "--reverse true is not"),
        ("decode", ["--scoring-opts", "--nj 3"], 1, "--nj is not an option of scoring"),
        ("decode", ["--scoring-opts", "--min-lmwt x"], 1, "--min-lmwt needs a whole number"),
        ("decode", ["--use-graphs", "true"], 1, "--use-graphs is not an option"),
    ],
)
def test_noted_or_refused(tmp_path, step, options, status, said):
    result = parsed(tmp_path, step, "cmd", *options)
    assert (result.returncode, said in result.stderr) == (status, True), result.stderr


def test_a_config_file_may_hold_kaldis_options_and_the_command_line_wins(tmp_path):
    lines = (
        'beam=11.0 # a comment\r\nfirst_beam=8 # and\rscoring_opts="--min-lmwt 2 --max-lmwt 10"\r\n'
    )
    (tmp_path / "decode.config").write_bytes(lines.encode("utf-8-sig"))
    config = "--config", "decode.config"
    assert parsed(tmp_path, "decode", SCORING, *config).stdout == "2:10||11.0\n"
    given = "--beam", "9", "--scoring-opts", "--max-lmwt 4"
    assert parsed(tmp_path, "decode", SCORING, *given, *config).stdout == "2:4||9\n"


def test_the_manual_has_every_option_of_the_table():
    rows = [line.split() for line in (STEPS / "lib/kaldi_options.txt").read_text().splitlines()]
    names = {n for row in rows if row[2:] and row[0] != "#" for n in row[1].split(",")}
    names = {name.removeprefix("scoring-") for name in names} - {"=", "opts", "min-lmw", "max-lmw"}
    assert len(names) > 60
    assert not names - {*re.findall(r"`--([\w-]+)`", (ROOT / "docs/kaldi.md").read_text())}


def test_a_line_that_decodes(tiny, tmp_path):
    shutil.copytree(tiny / "exp/tri", tmp_path / "tri", ignore=shutil.ignore_patterns("decode"))
    (tmp_path / "tri/final.mdl").rename(tmp_path / "tri/3.mdl")
    options = ["--iter", "3", "--num-threads", "2", "--cmd", "utils/run.pl --mem 2G", "--nj", "1"]
    options += ["--scoring-opts", "--min-lmwt 31 --max-lmwt 32 --word-ins-penalty 0.5"]
    run(STEPS / "decode.sh", *options, "tri/graph", tiny / "data/test", "tri/it3", cwd=tmp_path)
    grid = json.loads((tmp_path / "tri/it3/score.json").read_text())["grid"]
    assert [(cell["lm_weight"], cell["word_penalty"]) for cell in grid] == [(31, 0.5), (32, 0.5)]
    assert "--num-threads=2" in (tmp_path / "tri/it3/log/decode.1.log").read_text()
    assert (tmp_path / "tri/it3/words.txt").read_text() == (
        tiny / "data/lang/words.txt"
    ).read_text()


def test_sub_split_makes_the_same_archives(tiny, tmp_path):
    options = "--nj", "1", "--sub-split", "2", "--lattice-beam", "8", "--graph", "exp/tri/graph"
    run(
        STEPS / "make_denlats.sh", *options, "data/test", "data/lang", "exp/tri", tmp_path, cwd=tiny
    )
    corpus = pipeline.Corpus(
        tiny / "data/test", lang=tiny / "data/lang", text=tiny / "data/test/text"
    )
    model, graph = tiny / "exp/tri/final.mdl", tiny / "exp/tri/graph/HCLG.fst"
    pipeline.decode(model, graph, corpus, f"ark:{tmp_path}/whole", beams=Beams(0.1, 18, 8, 5000))
    assert (
        gzip.decompress((tmp_path / "lat.1.gz").read_bytes()) == (tmp_path / "whole").read_bytes()
    )
    assert (tmp_path / "log/decode.1.2.log").exists()


def test_careful_alignment_skips_only_transcripts_that_end_too_soon(tiny, tmp_path):
    text = read_map(tiny / "data/test/text")
    cut = max(text, key=lambda key: len(text[key]))
    write_map(tmp_path / "text", text | {cut: text[cut].split()[0]})
    corpus = pipeline.Corpus(tiny / "data/test", lang=tiny / "data/lang", text=tmp_path / "text")

    def align(careful):
        out, model = tmp_path / "ali", tiny / "exp/tri/final.mdl"
        tally = pipeline.align(model, corpus, f"ark,t:{out}", careful=careful, retry_beam=20)
        return list(tally.skipped), read_map(out)

    (none, usual), (skipped, careful) = align(False), align(True)
    assert (none, skipped) == ([], [cut])
    assert careful == {key: ids for key, ids in usual.items() if key != cut}


def test_fake_statistics_leave_their_dimensions_alone(tiny, tmp_path):
    shutil.copytree(tiny / "data/test", data := tmp_path / "data")
    real = np.array([stats for _, stats in read_table(f"scp:{data}/cmvn.scp", MATRIX)])
    for options, dims in (["--fake-dims", "0:12"], [0, 12]), (["--fake"], slice(13)):
        run(STEPS / "compute_cmvn_stats.sh", *options, data)
        real[:, 0, dims], real[:, 1, dims] = 0, real[:, 0, 13:]
        found = [stats for _, stats in read_table(f"scp:{data}/cmvn.scp", MATRIX)]
        np.testing.assert_allclose(found, real, rtol=1e-6)
