"""One small file of each of dtlib's own formats, from made-up data, and the values in each."""

import dataclasses
import json
import shlex
import subprocess
from pathlib import Path

import numpy as np

from dtlib.hmm.transitions import TransitionModel
from dtlib.io.acoustic_models import ANY_MODEL
from dtlib.io.encoding import read_object
from dtlib.io.fmpe import FMPE, FMPE_STATS
from dtlib.io.gradient_jobs import read_arrays, write_arrays
from dtlib.io.linear_models import read_linear_model
from dtlib.io.matrices import MATRIX
from dtlib.io.networks import read_checkpoint
from dtlib.io.parts import read_sum
from dtlib.io.results import read_history
from dtlib.io.stats import MODEL_STATS
from dtlib.io.tables import TableWriter
from dtlib.io.text import read_json, write_map
from dtlib.training.history import History

TRAIN_NETWORK = (
    "train-nnet-frames --context=1 --width=4 --num-layers=1 --dropout=0 --batch-size=32"
    " --learning-rate=0.02 mono/final.mdl ark:feats.ark ark:ali.ark held_out"
)
MAKE_GRAPH = "utils/mkgraph.sh lang mono graph"
_INPUTS = "ark:feats.ark ark:lat.ark ark:ali.ark"
_COMMANDS = f"""
    make-lang --position-dependent-phones=false --num-nonsil-states=2 --num-sil-states=1 dic lang
    make-grammar --uniform lang
    flat-start lang ark:feats.ark mono/tree mono/0.mdl
    train-gmm --plan=baum-welch,viterbi:7,viterbi mono/0.mdl lang data data/text mono/final.mdl
    rm mono/0.mdl
    {MAKE_GRAPH}
    steps/align_si.sh --nj=1 data lang mono ali
    steps/make_denlats.sh --nj=1 --graph=graph data lang ali lats
    steps/train_mmi.sh --nj=1 --num-iters=2 --tau=10 --dev=data --graph=graph data lang ali lats mmi
    cp mmi/training.json .
    ark-copy ark:ali/ali.1.gz ark:ali.ark
    ark-copy ark:lats/lat.1.gz ark:lat.ark
    acc-stats-ali --job=1/2 mono/final.mdl ark:feats.ark ark:ali.ark 1.acc
    acc-stats-ali --job=2/2 --binary=false mono/final.mdl ark:feats.ark ark:ali.ark 2.acc
    acc-stats-anti mono/final.mdl ark:feats.ark ark:ali.ark num anti
    est-antimodel --min-count=1 mono/final.mdl num anti anti.mdl
    ark-copy --binary=false anti.mdl anti.txt
    cluster-ubm --num-gaussians=3 mono/final.mdl ubm
    fmmi-init --offsets=false --num-selected=3 ubm 0.fmpe
    fmmi-acc --job=1/2 mono/final.mdl 0.fmpe {_INPUTS} 1.fmmi.acc
    fmmi-acc --job=2/2 --binary=false mono/final.mdl 0.fmpe {_INPUTS} 2.fmmi.acc
    fmmi-sum sum 1.fmmi.acc 2.fmmi.acc
    fmmi-update 0.fmpe sum 1.fmpe
    {TRAIN_NETWORK} --num-epochs=1 --checkpoint=checkpoint.npz early.mdl
    {TRAIN_NETWORK} --num-epochs=3 network.mdl
    ark-copy --binary=false network.mdl network.txt
    dlm-train --learner=gclm --sigma=1 --first-pass-weight=1 --char-order=2 lists.jsonl dlm.json
    dlm-rerank dlm.json lists.jsonl reranked
"""
# What the tests need beside the files of READERS.
INPUTS = ["feats.ark", "ali.ark", "held_out", "lists.jsonl", "reranked", "mono", "lang", "graph"]


def _write_inputs():
    rng = np.random.default_rng(0)
    said = {f"s{n // 2}-{n}": rng.choice(["ab", "ba"], 3).tolist() for n in range(8)}
    for folder in ("data", "mono"):
        Path(folder).mkdir()
    with TableWriter("ark,scp:feats.ark,data/feats.scp", MATRIX) as writer:
        for key, words in said.items():
            means = [[phone == "a", phone == "b"] for phone in f"_{''.join(words)}_"]
            writer.write(key, rng.normal(np.repeat(means, 4, axis=0), 0.7).astype(np.float32))
    write_map("data/text", {key: " ".join(words) for key, words in said.items()})
    write_map("data/utt2spk", {key: key[:2] for key in said})
    lists = (
        {"id": word, "ref": f"there is {word}"}
        | {"hypotheses": [{"text": f"{w} is {word}", "score": s} for w, s in offered]}
        for word in ("one", "tea", "more", "room")
        for offered in [[("their", -1), ("there", -1.25)]]
    )
    for name, text in {
        "dic": "ab a b\nba b a",
        "held_out": "s0-0\ns0-1",
        "mono/cmvn_opts": "--norm-means=false",
        "mono/delta_opts": "--delta-order=0",
        "lists.jsonl": "\n".join(map(json.dumps, lists)),
    }.items():
        Path(name).write_text(text + "\n")


def write_files():
    """In the working directory, which must hold steps/ and utils/, by the tools on PATH."""
    _write_inputs()
    for line in _COMMANDS.strip().splitlines():
        subprocess.run(shlex.split(line), check=True)
    write_arrays(Path("gradient.npz"), loss=1.5, gradient=np.array([0.25, -2]))
    stamp = Path("graph/provenance/mkgraph.json")
    nowhere = {"host": "host", "working_directory": "/recipe"}
    stamp.write_text(json.dumps(read_json(stamp) | nowhere, indent=1) + "\n")


def _plain(value):
    """As JSON has it."""
    if isinstance(value, TransitionModel):
        return _plain([value.topology, value.states, value.log_probs])
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: _plain(getattr(value, name)) for name in names if name[0] != "_"}
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | frozenset):
        return [_plain(item) for item in (sorted(value) if type(value) is frozenset else value)]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


_FRAMES = np.array([[0, 0], [1, 0.25], [-0.5, 1], [2, 2]], np.float32)


def _model(path):
    model = read_object(path, ANY_MODEL)
    return model, model.scores(_FRAMES).matrix()


def _transform(path):
    fmpe = read_object(path, FMPE)
    return fmpe, fmpe(_FRAMES)


READERS = {
    **dict.fromkeys(["anti.mdl", "anti.txt", "network.mdl", "network.txt"], _model),
    **dict.fromkeys(["0.fmpe", "1.fmpe"], _transform),
    **dict.fromkeys(["1.acc", "2.acc"], lambda path: read_sum([path], MODEL_STATS)),
    **dict.fromkeys(["1.fmmi.acc", "2.fmmi.acc"], lambda path: read_sum([path], FMPE_STATS)),
    "checkpoint.npz": read_checkpoint,
    "dlm.json": read_linear_model,
    "gradient.npz": lambda path: read_arrays(path, "loss", "gradient"),
    "training.json": lambda path: (read_history(path), History.from_dict(read_json(path))),
}


def values_in(path):
    return _plain(READERS[path.name](path))
