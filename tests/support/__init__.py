"""Shared by the tests: reference data, running tools, and small random models and lattices."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dtlib.gmm.model import Gmm, GmmModel
from dtlib.hmm.clustering import monophone_tree
from dtlib.hmm.topology import NO_PDF, HmmState, Topology
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.tables import TableWriter, read_table
from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.search.fst import Fst
from dtlib.search.training_graphs import GraphCompiler

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
AN4 = SHARED / "kaldi-an4"
REFERENCE = AN4 / "reference"
SILENCE = "--silence-phones=1:2:3:4:5"

needs_shared = pytest.mark.skipif(not AN4.is_dir(), reason=f"the reference data {SHARED} is absent")

_FOLDERS = [str(ROOT / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
ENVIRONMENT = os.environ | {"PATH": os.pathsep.join(_FOLDERS), "PYTHONPATH": str(ROOT)}


def tool_main(name):
    """The function that bin/NAME calls."""
    module = re.search(r"from (\S+) import main", (ROOT / "bin" / name).read_text())[1]
    return importlib.import_module(module).main


def attempt(*command, cwd=None, env=None, **options):
    return subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=ENVIRONMENT | (env or {}),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        **options,
    )


def run(*command, **options):
    """Run a tool or a step that must succeed."""
    result = attempt(*command, **options)
    assert result.returncode == 0, result.stderr
    return result


def refused(*command, **options):
    """Run a tool that must fail cleanly, and return its one error line."""
    result = attempt(*command, **options)
    errors = [line for line in result.stderr.splitlines() if "ERROR" in line]
    assert result.returncode == 1, result.stderr
    assert "Traceback" not in result.stderr
    assert len(errors) == 1, result.stderr
    return errors[0]


def load(path, form):
    return dict(read_table(f"ark:{path}", form))


def save(path, form, entries, flags="ark"):
    with TableWriter(f"{flags}:{path}", form) as writer:
        for key, value in entries.items():
            writer.write(key, value)
    return f"ark:{path}"


def assert_same_posteriors(ours, theirs, atol=1e-4):
    assert list(ours) == list(theirs)
    for key in theirs:
        assert ours[key].num_frames == theirs[key].num_frames
        assert np.abs((ours[key] - theirs[key]).weights).max(initial=0) < atol, key


def assert_same_stats(ours, theirs, rtol=1e-3):
    """Each Gaussian's sums agree relative to their own size, which is that of `count` frames."""
    a, b = ours.gaussians, theirs.gaussians
    np.testing.assert_allclose(a.count, b.count, rtol=rtol, atol=rtol)
    mean_square = b.sum_sq.sum(axis=0) / b.count.sum()
    size = (b.count[:, None] + 1) * mean_square
    assert (np.abs(a.sum - b.sum) < rtol * (np.abs(b.sum) + size / mean_square**0.5)).all()
    assert (np.abs(a.sum_sq - b.sum_sq) < rtol * (b.sum_sq + size)).all()
    np.testing.assert_allclose(ours.transitions, theirs.transitions, rtol=rtol, atol=rtol)


def differing_gaussians(ours, theirs, rtol=1e-3):
    """The rows that differ; a mean is measured in standard deviations."""
    means = np.abs(ours.means - theirs.means) / np.sqrt(theirs.variances)
    variances = np.abs(ours.variances / theirs.variances - 1)
    weights = np.abs(ours.weights / theirs.weights - 1)
    return np.flatnonzero(np.maximum(np.maximum(means, variances).max(axis=1), weights) > rtol)


def toy_transitions(num_phones=3):
    """Two emitting states a phone, each with its own pdf, a self-loop and a way forward."""
    hmm = (
        HmmState(0, 0, ((0, 0.5), (1, 0.5))),
        HmmState(1, 1, ((1, 0.5), (2, 0.5))),
        HmmState(NO_PDF, NO_PDF, ()),
    )
    states = [(1 + pdf // 2, pdf % 2, pdf, pdf) for pdf in range(2 * num_phones)]
    topology = Topology(dict.fromkeys(range(1, num_phones + 1), hmm))
    return TransitionModel(topology, np.array(states, np.int32))


def random_gmm(rng, num_pdfs=6, dim=3, most=4):
    sizes = rng.integers(1, most + 1, num_pdfs)
    offsets = np.cumsum([0, *sizes], dtype=np.int32)
    weights = np.concatenate([rng.dirichlet(np.full(size, 5.0)) for size in sizes])
    shape = (len(weights), dim)
    return Gmm(offsets, weights, rng.normal(size=shape), rng.uniform(0.3, 2, shape))


def random_model(rng):
    return GmmModel(toy_transitions(), random_gmm(rng))


def random_lattice(rng, num_ids=12, num_words=3):
    """Up to seven states, with arcs of no frames and final weights that have frames."""
    size = rng.integers(2, 8)
    frames = np.cumsum([0, 1, *rng.integers(0, 3, size - 2)])
    pairs = [(s, s + 1) for s in range(size - 1)]
    pairs += [tuple(sorted(rng.choice(size, 2, replace=False))) for _ in range(rng.integers(0, 7))]
    last = frames[-1] + rng.integers(0, 2)
    finals = [size - 1, *rng.choice(size, rng.integers(0, 2))]
    lengths = [frames[t] - frames[s] for s, t in pairs] + [last - frames[s] for s in finals]
    return Lattice.from_arcs(
        source=[s for s, _ in pairs] + finals,
        target=[t for _, t in pairs] + [FINAL] * len(finals),
        word=[*rng.integers(0, num_words + 1, len(pairs)), *[0] * len(finals)],
        graph_cost=rng.uniform(0, 2, len(lengths)).astype(np.float32),
        acoustic_cost=rng.uniform(0, 20, len(lengths)).astype(np.float32),
        offsets=np.cumsum([0, *lengths]),
        transition_ids=rng.integers(1, num_ids + 1, sum(lengths)),
    )


def all_paths(lattice, state=0):
    """Every path, as an array of arcs."""
    if state == lattice.num_states - 1:
        return [np.array([], np.int32)]
    return [
        np.array([arc, *rest], np.int32)
        for arc in np.flatnonzero(lattice.source == state)
        for rest in all_paths(lattice, lattice.target[arc])
    ]


def describe_paths(lattice):
    """What a lattice means, whatever its states and arcs."""
    return sorted(
        (
            lattice.words_on(path).tolist(),
            lattice.ids_on(path).tolist(),
            round(lattice.graph_cost[path].sum(), 4),
            round(lattice.acoustic_cost[path].sum(), 4),
        )
        for path in all_paths(lattice)
    )


def numerical_gradient(function, x, step=1e-5):
    gradient = np.zeros(x.shape)
    for index in np.ndindex(x.shape):
        nudge = np.zeros(x.shape)
        nudge[index] = step
        gradient[index] = (function(x + nudge) - function(x - nudge)) / (2 * step)
    return gradient


def random_graph(rng, num_ids=12, num_words=2):
    """Four states with paths of every length, and arcs that consume no frame."""
    pairs = [(0, 1), (1, 1), (1, 3), *map(tuple, rng.integers(0, 4, (5, 2)))]
    ids = [0 if s < t and rng.random() < 0.4 else rng.integers(1, num_ids + 1) for s, t in pairs]
    words = rng.integers(0, num_words + 1, len(pairs)) * (rng.random(len(pairs)) < 0.6)
    finals = [np.inf, rng.choice([np.inf, 1.5]), np.inf, 0.5]
    source, target = zip(*pairs, strict=True)
    return Fst.from_arcs(0, finals, source, ids, words, rng.uniform(0, 2, len(pairs)), target)


def graph_paths(fst, num_frames, state=None):
    """The outputs, inputs and cost of every path with this many inputs."""
    state = fst.start if state is None else state
    final = float(fst.final_cost[state])
    paths = [((), (), final)] if num_frames == 0 and final < np.inf else []
    for arc in range(fst.offsets[state], fst.offsets[state + 1]):
        word, label = ((int(x),) if x else () for x in (fst.output[arc], fst.input[arc]))
        if len(label) <= num_frames:
            rest = graph_paths(fst, num_frames - len(label), fst.target[arc])
            paths += [(word + w, label + i, float(fst.cost[arc]) + c) for w, i, c in rest]
    return paths


def toy_compiler(pronunciations):
    """Graphs of a loop over (word, phone, ...), with four phones of which 1 is silence."""
    transitions, arcs = toy_transitions(4), []
    for word, *phones in pronunciations:
        states = [0, *range(len(arcs) + 1, len(arcs) + len(phones)), 0]
        arcs += [
            (states[n], phone, word * (n == 0), 0.1 * word * (n == 0), states[n + 1])
            for n, phone in enumerate(phones)
        ]
    lexicon = Fst.from_arcs(0, [0, *[np.inf] * len(arcs)], *zip(*arcs, strict=True))
    tree = monophone_tree(transitions.topology, [[1], [2], [3], [4]])
    return GraphCompiler(lexicon, tree, transitions), lexicon, tree
