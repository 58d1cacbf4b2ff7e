"""A tiny experiment on the made-up corpus: the fixture `tiny`, which is the path of this folder.

    corpus/                  in AN4's layout (support/corpus.py): 10 words of 8 phones
    data/train, data/test    16 and 4 speakers of 8 utterances, about a second each; 13 MFCCs, CMVN
    data/lang                with G.fst, a uniform unigram. The silence phones are 1:2:3:4:5
    exp/mono, exp/tri        final.mdl (39 dimensions), final.occs, tree, graph/, and decode/ with
                             unscored lattices of data/test
    exp/{mono,tri}_ali       alignments of data/train
    exp/{mono,tri}_denlats   its lattices, made with G.fst, which hold their references
    plain/                   for tools: start.mdl (the triphones), and feats.ark (with deltas),
                             ali.ark and lat.ark of 40 training utterances

Alignments and lattices are in two archives. The recognisers get about one word in five wrong, so
the lattices have real competitors. Tools made all of it, so no directory has a step's record.

    def test_something(tiny, tmp_path):
        inputs = "data/train", "data/lang", "exp/mono_ali", "exp/mono_denlats"
        run(ROOT / "steps/train_mmi.sh", *inputs, tmp_path, cwd=tiny)

It is built once for a run, and all of xdist's workers share it. So copy what you want to change: a
run in which a test writes into it fails. The scp files hold absolute paths, so copies work
anywhere. To look at it: `cd tests && python -m support.tiny FOLDER`.
"""

import os
import shutil
import sys
from pathlib import Path

from dtlib.io.data import DataDir
from dtlib.io.lattices import LATTICE
from dtlib.io.sequences import INTEGERS

from support import load, save, tool_main
from support.corpus import write_corpus

_GROWING = "viterbi,viterbi:{0},fixed,viterbi,fixed,viterbi"


def _tool(line):
    """In this process, since starting Python would take longer than the work."""
    name, *arguments = line.split()
    assert not tool_main(name).main(arguments, standalone_mode=False), line


def _make_data(part):
    data = Path("data", part)
    tables = {"wav.scp": {}, "text": {}, "utt2spk": {}}
    for line in Path(f"corpus/etc/an4_{part}.transcription").read_text().splitlines():
        _, *words, _, name = line.split()
        prompt, speaker, _ = name[1:].split("-")
        key = f"{speaker}-{prompt}"
        tables["wav.scp"][key] = os.path.abspath(f"corpus/wav/{part}/{speaker}/{name[1:-1]}.wav")
        tables["text"][key], tables["utt2spk"][key] = " ".join(words), speaker
    DataDir(data, tables).write(data)
    _tool(f"make-mfcc --use-energy=false {data} {data}/feats.ark")
    _tool(f"make-cmvn {data} {data}/cmvn.ark")


def _new_folder(path, *files, jobs=False):
    Path(path).mkdir(parents=True)
    for file in ("data/lang/phones.txt", *files):
        shutil.copy(file, path)
    if jobs:
        Path(path, "num_jobs").write_text("2\n")


def _train(exp, plan):
    """From exp/0.mdl to the model, its graph, and its alignments and lattices."""
    model, graph, train = f"{exp}/final.mdl", f"{exp}/graph/HCLG.fst", "data/train data/train/text"
    occupancies = f"--write-occs={exp}/final.occs"
    _tool(f"train-gmm --plan={plan} {occupancies} {exp}/0.mdl data/lang {train} {model}")
    os.remove(f"{exp}/0.mdl")
    _tool(f"make-graph data/lang {exp} {exp}/graph")
    _new_folder(f"{exp}_ali", model, f"{exp}/tree", f"{exp}/final.occs", jobs=True)
    _new_folder(f"{exp}_denlats", jobs=True)
    _new_folder(f"{exp}/decode", jobs=True)
    for job in (1, 2):
        _tool(f"force-align --job={job}/2 {model} data/lang {train} ark:{exp}_ali/ali.{job}.gz")
        decode = f"decode-lattices --job={job}/2 --beam=18 --lattice-beam=8 {model} {graph}"
        references = "--text=data/train/text --lang=data/lang"
        _tool(f"{decode} {references} data/train ark:{exp}_denlats/lat.{job}.gz")
        _tool(f"{decode} data/test ark:{exp}/decode/lat.{job}.gz")


def _make_plain():
    os.mkdir("plain")
    shutil.copy("exp/tri/final.mdl", "plain/start.mdl")
    alignments, lattices = (
        load("exp/tri_ali/ali.1.gz", INTEGERS),
        load("exp/tri_denlats/lat.1.gz", LATTICE),
    )
    keys = list(alignments)[:40]
    Path("plain/keys").write_text("\n".join(keys) + "\n")
    save("plain/ali.ark", INTEGERS, {key: alignments[key] for key in keys})
    save("plain/lat.ark", LATTICE, {key: lattices[key] for key in keys})
    _tool("prepare-feats --utterances=plain/keys data/train exp/tri ark:plain/feats.ark")


def build(folder):
    """Changes the working directory, so it runs in a process of its own."""
    write_corpus(folder / "corpus")
    os.chdir(folder)
    _make_data("train")
    _make_data("test")
    _tool("make-lang corpus/etc/an4.dic data/lang")
    _tool("make-grammar --arpa=corpus/etc/an4.lm data/lang")
    _new_folder("exp/mono")
    _tool("flat-start --feature-dir=exp/mono data/lang data/train exp/mono/tree exp/mono/0.mdl")
    _train("exp/mono", "baum-welch," * 3 + _GROWING.format(60))
    _new_folder("exp/tri")
    _tool(
        "make-tree --max-leaves=45 --min-gain=30 --feature-dir=exp/tri exp/mono_ali/final.mdl"
        " data/lang data/train exp/mono_ali exp/tri/tree exp/tri/0.mdl"
    )
    _train("exp/tri", _GROWING.format(90))
    _make_plain()


if __name__ == "__main__":
    build(Path(sys.argv[1]).resolve())
