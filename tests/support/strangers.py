"""Files that look right beside the tiny experiment's, but do not belong with them."""

import shutil
from pathlib import Path

from dtlib import pipeline


def copy_of(tiny, folder):
    for name in ("data", "exp"):
        shutil.copytree(tiny / name, folder / name)


def with_another_word(tiny, word="AAA", phones="G OW"):
    """In the working directory: `other`, a lang in which the word has moved those after it, and
    exp/mono/graph_other and exp/mono/decode_other, which holds no words.txt."""
    Path("lexicon").write_text((tiny / "corpus/etc/an4.dic").read_text() + f"{word} {phones}\n")
    pipeline.make_lang("lexicon", "other")
    pipeline.make_grammar("other", arpa=str(tiny / "corpus/etc/an4.lm"))
    pipeline.make_graph("other", "exp/mono", "exp/mono/graph_other")
    decode("exp/mono/graph_other", "exp/mono/decode_other")


def decode(graph, folder, **more):
    Path(folder).mkdir()
    Path(folder, "num_jobs").write_text("1\n")
    corpus = pipeline.Corpus("data/test", **more)
    return pipeline.decode(
        "exp/mono/final.mdl", f"{graph}/HCLG.fst", corpus, f"ark:{folder}/lat.1.gz"
    )


def with_other_phones(tiny):
    """`shuffled`: a lang with as many phones and the same words, in which N comes first."""
    text = (tiny / "corpus/etc/an4.dic").read_text()
    Path("lexicon").write_text(text.replace(" N", " AA"))
    pipeline.make_lang("lexicon", "shuffled")
