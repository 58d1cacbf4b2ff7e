"""Token lists, graph folders, and CTC lattices under the tools that all lattices have."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from dtlib import pipeline
from dtlib.errors import InputError
from dtlib.io.lang import Vocabulary
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.text import read_map, read_transcripts
from dtlib.io.tokens import read_tokens

from support import ROOT, load, run, save, tool_main
from support.ctc import ARPA, NGRAMS, arpa, peaky

SAID = {"u1": "-a|b-b|a-b-", "u2": "ab-a||-b", "u3": "b-a-b|-b-b"}
TEXT = {"u1": "a bb ab", "u2": "aba b", "u3": "bab bb"}
NAMES = ["<pad>", "|", "a", "b"]


def call(name, *arguments, status=0):
    result = CliRunner().invoke(tool_main(name), arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture
def scores(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lm.arpa").write_text(ARPA)
    Path("tokens").write_text("\n".join(NAMES))
    Path("text").write_text("".join(f"{key} {text}\n" for key, text in TEXT.items()))
    Path("npy").mkdir()
    noise = np.random.default_rng(0)
    scores = {k: peaky(x, "-|ab", 12) + noise.random((len(x), 4), "f") for k, x in SAID.items()}
    for key, matrix in scores.items():
        np.save(f"npy/{key}.npy", matrix)
    call("ctc-graph", "--lm-weight=0.5", "--lattice-beam=14", "--beam=30", "tokens", "lm.arpa", "g")
    return scores


NUMBERED = {name: number for number, name in reversed([*enumerate(NAMES)])}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("tokens.txt", "\ufeff<pad>\r\n|\r\na\r\nb\r\n"),
        ("tokens.txt", "b 3\n<pad> 0\n| 1\na\t2\n"),
        ("m.vocab", "<pad>\t0\n|\t0\na\t-1.5\nb\t-2\n"),
        ("vocab.json", NUMBERED),
        ("list.json", NAMES),
        ("tokenizer.json", {"model": {"vocab": [[name, -1.0] for name in NAMES]}}),
        (
            "tokenizer.json",
            {
                "model": {"vocab": {"<pad>": 0, "|": 1, "a": 2}},
                "added_tokens": [{"id": 3, "content": "b"}],
            },
        ),
    ],
)
def test_forms_of_token_lists(tmp_path, name, content):
    (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
    tokens = read_tokens(tmp_path / name)
    assert (list(tokens.names), tokens.blank) == (NAMES, 0)


@pytest.mark.parametrize("content", ["<blk>\n \na\n", "<blk> 0\n  1\na 2\n"])
def test_a_space_is_a_token(tmp_path, content):
    (tmp_path / "tokens.txt").write_text(content)
    assert read_tokens(tmp_path).greedy(peaky("a a-a", "- a")) == ["a", "aa"]


def test_hugging_faces_files_name_the_blank_the_delimiter_and_the_language(tmp_path):
    config = {"pad_token": {"content": "P"}, "word_delimiter_token": "/", "target_lang": "eng"}
    files = {
        "vocab": {"deu": {"x": 0}, "eng": {"/": 0, "|": 1, "P": 2}},
        "tokenizer_config": config,
        "added_tokens": {"<s>": 3},
    }
    for name, content in files.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    tokens = read_tokens(tmp_path)
    assert tokens.names == ("/", "|", "P", "<s>")
    assert tokens.greedy(peaky("|P|/|", "/|P")) == ["||", "|"]
    assert read_tokens(tmp_path, blank="4").blank == 4


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t", "<blk> 0\na 2\n", "no token has the number 1"),
        ("t", "<blk> 0\na 1\nb 1\n", "'a' and 'b' both"),
        ("t", "<blk> 0\na\n", "line 2"),
        ("t", "a\nb\n", "--blank"),
        ("t", "", "at least one"),
        ("t.json", '{"a": "b"}', "token 'a'"),
        ("t.json", '{"model": {"vocab": {}}, "added_tokens": [1]}', "not as a tokenizer's"),
        ("t.json", '{"deu": {"a": 0}}', "target_lang"),
        ("t.model", "", "spm_export_vocab"),
    ],
)
def test_bad_token_lists(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_tokens(tmp_path / name)


def test_a_graph_is_read_as_it_was_written(scores):
    Path("lexicon").write_text("a a |\nab 0.5 a b |\nab 0.25 b b\nba b a\nc c\n")
    heard = []
    with pipeline.reporting_to(lambda message, _: heard.append(message)):
        made = pipeline.make_ctc_graph(
            "tokens", "lm.arpa", "made", lexicon="lexicon", unlisted_cost=math.inf
        )
    assert [message.rpartition(": ")[2] for message in heard[:2]] == ["c", "ba"]
    shutil.move("made", "moved")
    read = pipeline.read_ctc_graph("moved")
    assert (read.words, read.settings) == (["a", "ab", "ba"], made.settings)
    assert read.decode(scores["u1"]).text == "a ab ab"
    assert read.decode(scores["u1"]).score == made.decode(scores["u1"]).score
    description = Path("moved/ctc.json")
    description.write_text(description.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match="newer dtlib"):
        pipeline.read_ctc_graph("moved")


def test_archives_and_numpy_files_decode_alike(scores):
    scores["u1"][0, 3] = -np.inf
    archive = save("ark", MATRIX, scores | {"u4": scores["u1"] * np.nan})
    assert "skipped u4" in call("ctc-decode", "--num-threads=2", "g", archive, "ark,t:first")
    call("ctc-decode", "g", "npy", "second")
    assert read_map("first") == read_map("second") == TEXT
    call("ctc-decode", "--unlisted-cost=inf", "g", "npy/u3.npy", "closed")
    assert {*read_transcripts("closed")["u3"]} <= {"a", "b", "ab", "aba"}


def test_forced_alignment_gives_word_times(scores):
    Path("text").write_text("u1 A bb ab\nu2 abc\nu9 a\n")
    log = call("ctc-decode", "--align", "--text=text", "--ctm=ctm", "g", "npy", "out")
    assert Path("ctm").read_text().splitlines() == [
        "u1 1 0.020 0.020 A",
        "u1 1 0.060 0.060 bb",
        "u1 1 0.140 0.060 ab",
    ]
    assert all(cause in log for cause in ("abc", "u3: no transcript", "log-probabilities: u9"))


def test_the_lattice_tools_spell_unlisted_words(scores):
    call("ctc-decode", "--lattices=lat", "g", "npy", "out")
    scale, words = "--acoustic-scale=2", "--words=g/words.txt"
    call("best-path", scale, words, "lat", "ark,t:best")
    assert read_map("out") == read_map("best") == TEXT
    call("nbest-lattice", "--n=5", scale, words, "lat", "nbest")
    lists, graph = read_map("nbest/text"), pipeline.read_ctc_graph("g")
    for key, matrix in scores.items():
        assert [lists[f"{key}-{n + 1}"] for n in range(5)] == [
            h.text for h in graph.nbest(matrix, 5)
        ]
    assert "%WER 0.00" in call(
        "score-lattices", "--lm-weights=0.5", "g/words.txt", "text", "lat", "s"
    )


@pytest.mark.parametrize("delimiter", ["|", ""])
def test_stored_lattices_are_cut_at_words(scores, delimiter):
    graph = pipeline.make_ctc_graph("tokens", "lm.arpa", delimiter=delimiter, lm_weight=0.1)
    pipeline.decode_ctc(graph, pipeline.Corpus("npy"), "out", lattices="lat")
    call("cut-lattice", "--unit=word", "--lang=lat", "lat/final.mdl", "lat", "ark:cut")
    names = Vocabulary("lat/words.txt")
    for key, cut in load("cut", LATTICE).items():
        arcs = np.flatnonzero(cut.word)
        starts, ends = (cut.state_frames[end[arcs]].tolist() for end in (cut.source, cut.target))
        expected = {timed for h in graph.nbest(scores[key], 1000) for timed in h.times(1)}
        assert {*zip(names.spell(cut.word[arcs]), starts, ends, strict=True)} == expected


@pytest.mark.parametrize("unknown", [{("<unk>",): (-4.0, 0)}, {}])
def test_rescoring_gives_the_costs_of_a_graph_with_the_new_model(scores, unknown):
    grams = {g: (p - 0.1 * len(g), b) for g, (p, b) in NGRAMS.items() if "<unk>" not in g}
    Path("new.arpa").write_text(arpa(grams | unknown | {("bb",): (-1.1, -0.2)}))
    call("ctc-decode", "--lattices=lat", "g", "npy", "out")
    call("rescore-lm", "g", "new.arpa", "lat", "ark:new")
    call("nbest-lattice", "--n=1000", "--words=lat/words.txt", "ark:new", "nbest")
    texts, costs = read_transcripts("nbest/text"), read_map("nbest/lm_cost")
    graph = pipeline.make_ctc_graph("tokens", "new.arpa", words=["a", "b", "ab", "aba"])
    listing_bb = pipeline.make_ctc_graph("tokens", "new.arpa")
    # Listing a word changes the spelling of the others, so only one graph suits each sentence.
    for kind, suited in ("bb", listing_bb), ("bab", graph):
        tried = [key for key, words in texts.items() if {*words} - {*graph.words} == {kind}]
        assert tried
        for key in tried:
            expected = suited.align(scores[key[:2]], texts[key]).graph_cost
            assert float(costs[key]) == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize("criterion", ["mmi", "smbr", "mwe"])
def test_criteria_give_the_gradient_of_their_objective(scores, criterion):
    Path("text").write_text("u1 a b ab\nu2 ab a b\nu3 baba bb\n")
    call("ctc-decode", "--align", "--text=text", "--ali=ark:ali", "g", "npy", "out")
    call("ctc-decode", "--text=text", "--lattices=lat", "g", "npy", "out")

    def objective(source):
        options = f"--criterion={criterion}", "--acoustic-scale=0.3", "--lang=lat", "--text=text"
        files = "lat/final.mdl", source, "lat", "ark:ali", "ark:gradients"
        call("compute-gradients", "--summary=summary", *options, *files)
        return json.loads(Path("summary").read_text())["totals"]["objective"]

    rng = np.random.default_rng(1)
    step = {key: 0.02 * rng.normal(size=x.shape) for key, x in scores.items()}
    up, down = (
        objective(save("moved", MATRIX, {key: x + sign * step[key] for key, x in scores.items()}))
        for sign in (1, -1)
    )
    objective("npy")
    slope = sum((x * step[key]).sum() for key, x in load("gradients", MATRIX).items())
    assert abs(slope) > 1e-4
    assert (up - down) / 2 == pytest.approx(slope, rel=0.02)


def test_explain_dir_knows_both_folders(scores):
    call("ctc-decode", "--lattices=lat", "g", "npy", "out")
    graph, lattices = pipeline.explain("g", "lat")
    assert (graph.kinds, lattices.kinds) == (["CTC graph"], ["lattices"])
    assert graph.errors == lattices.errors == []
    Path("g/words.txt").write_text("<eps> 0\na 2\n")
    assert "has been changed" in next(pipeline.explain("g")).errors[0]


def test_another_models_folder_is_not_written_over(scores):
    Path("tri").mkdir()
    Path("tri/final.mdl").write_text("a GMM")
    assert "replaced" in call("ctc-decode", "--lattices=tri", "g", "npy", "out", status=1)
    assert "replaced" in call("ctc-graph", "tokens", "lm.arpa", "tri", status=1)
    assert [path.read_text() for path in Path("tri").iterdir()] == ["a GMM"]
    for _ in range(2):
        call("ctc-decode", "--lattices=lat", "g", "npy", "out")
    assert "lose their words.txt" in call("ctc-graph", "tokens", "lm.arpa", "lat", status=1)


def test_the_benchmark_counts_each_decoders_errors(scores):
    run(ROOT / "egs/benchmark/ctc.py", "tokens", "lm.arpa", "npy", "text", "out", "--no-rival")
    results = json.loads(Path("out/results.json").read_text())
    assert results["greedy"]["errors"] == 0 < results["dtlib, listed words only"]["errors"]


def test_bad_input_is_named_and_leaves_nothing(scores):
    def refusal(*arguments, status=1):
        message = call("ctc-decode", *arguments, "out", status=status)
        assert not Path("out").exists()
        assert not [*Path().glob("lat/*")]
        return message

    np.save("npy/u4.npy", scores["u1"][:, :3])
    assert "npy: key 'u4': found 3 scores" in refusal("--lattices=lat", "g", "npy")
    Path("npy/u4.npy").write_bytes(Path("npy/u1.npy").read_bytes()[:-9])
    assert "u4.npy: not a whole" in refusal("g", "npy")
    assert "write 'ark:text'" in refusal("g", "text")
    assert "not a CTC graph" in refusal("npy", "npy")
    assert "--text" in refusal("--align", "g", "npy", status=2)
    assert "replace a graph's" in refusal("--lattices=g", "g", "npy", status=2)
    Path("words").write_text("xy\n")
    message = call("ctc-graph", "--words=words", "tokens", "lm.arpa", "other", status=1)
    assert "none of the words" in message
    assert not Path("other").exists()
    np.save("long.npy", peaky("|" * 200, "-|ab"))
    assert "--blank" in call("ctc-decode", "g", "long.npy", "out")


def test_the_step_for_confidences_knows_the_frame_rate(scores):
    call("ctc-decode", "--lattices=decode", "--frame-shift=0.04", "--ctm=ctm", "g", "npy", "out")
    Path("set").mkdir()
    Path("set/utt2spk").write_text("".join(f"{key} s\n" for key in SAID))
    run(ROOT / "steps/get_ctm_conf.sh", "--lm-weight=0.5", "set", "decode", "decode")
    ours, theirs = (np.loadtxt(name, usecols=(2, 3)) for name in ("decode/set.ctm", "ctm"))
    np.testing.assert_allclose(ours, theirs, atol=0.021)
