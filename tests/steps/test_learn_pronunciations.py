"""Learning pronunciation and silence probabilities, and working with the lexicon that has them."""

import shutil

import pytest

from dtlib import criteria, pipeline
from dtlib.errors import InputError
from dtlib.io.lexicons import read_dictionary

from support import ROOT, run


def test_the_learnt_lexicon_serves_every_later_stage(tiny, tmp_path):
    inputs = "data/train", "data/lang", "exp/tri_ali", "corpus/etc/an4.dic"
    run(ROOT / "steps/learn_pronunciations.sh", *inputs, tmp_path / "dict", cwd=tiny)
    assert len(set(read_dictionary(tmp_path / "dict").silence_model.words.values())) > 5
    lang, model = tmp_path / "lang", tiny / "exp/tri/final.mdl"
    pipeline.make_lang(tmp_path / "dict", lang)
    for name in "words.txt", "phones.txt", "phones/roots.int", "phones/extra_questions.int":
        assert (lang / name).read_text() == (tiny / "data/lang" / name).read_text()
    shutil.copy(tiny / "data/lang/G.fst", lang)

    text, keys, lattices = tiny / "data/train/text", tiny / "plain/keys", f"ark:{tmp_path}/lat"
    inputs = {"text": text, "lang": lang, "utterances": keys}
    data = pipeline.Corpus(tiny / "data/train", **inputs)
    tally = pipeline.align(model, data, f"ark:{tmp_path}/ali", ctm=tmp_path / "ctm")
    timed = [line.split() for line in (tmp_path / "ctm").read_text().splitlines()]
    said = [line.split() for line in text.read_text().splitlines()]
    assert [(row[0], row[4]) for row in timed] == [
        (key, word) for key, *words in said if key in tally.used for word in words
    ]
    pipeline.make_graph(lang, model.parent, tmp_path / "graph")
    pipeline.decode(model, str(tmp_path / "graph/HCLG.fst"), data, lattices)
    both = pipeline.Corpus(
        data.feats, lattices=lattices, alignments=f"ark:{tmp_path}/ali", **inputs
    )
    assert pipeline.measure_lm_difference(model, both).figures["lm_difference"] < 0.01
    stats = pipeline.accumulate(model, both, criteria.named("mmi", numerator="graph"))
    assert len(stats.tally.used) == 40


def test_inputs_that_do_not_belong_together_are_refused(tiny, tmp_path):
    def learn(text, lexicon):
        corpus = pipeline.Corpus(
            alignments=tiny / "exp/tri_ali", text=text, lang=tiny / "data/lang"
        )
        pipeline.learn_pronunciations(tiny / "exp/tri/final.mdl", corpus, lexicon, tmp_path / "out")

    text, lexicon = tiny / "data/train/text", tiny / "corpus/etc/an4.dic"
    (tmp_path / "text").write_text(text.read_text().replace("\n", " YES\n"))
    (tmp_path / "lexicon").write_text(lexicon.read_text().replace("YES", "YEA"))
    with pytest.raises(InputError, match="words do not fit the phones"):
        learn(tmp_path / "text", lexicon)
    with pytest.raises(InputError, match="lacks 'YES"):
        learn(text, tmp_path / "lexicon")
    assert not (tmp_path / "out").exists()
