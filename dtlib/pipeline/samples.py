"""Trying a few paths of alignments, lattices and graphs on a model, its tree and a lexicon."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dtlib.errors import InputError
from dtlib.hmm import evidence
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import read_object
from dtlib.io.jobs import WHOLE, Job
from dtlib.io.origins import archives_behind, word_table_of
from dtlib.io.specifiers import ReadSpecifier
from dtlib.io.tables import read_table
from dtlib.io.text import read_lines, read_symbols, read_transcripts
from dtlib.io.transitions import TOPOLOGY, TRANSITION_MODEL
from dtlib.search.fst import Fst
from dtlib.types import Ints

if TYPE_CHECKING:
    from dtlib.hmm.tree import Tree
    from dtlib.lattice.arrays import Lattice
    from dtlib.pipeline.belonging import Parts
    from dtlib.search.decoder import Graph

__all__: list[str] = []

_FROM_EACH_ARCHIVE = 2
_WORDS_TRIED = 40
_WALKS, _MOVES_IN_A_WALK = 3, 120
_REMEDIES = {
    "alignments": "align again with this model",
    "lattices": "decode again with this model's graph",
    "graph": "make the graph again from this model",
}


class Sample(NamedTuple):
    """One path. Its words are those whose phones it surely holds."""

    kind: str
    file: object
    key: str | None
    ids: Ints
    words: tuple[int, ...] = ()

    @classmethod
    def of_lattice(cls, file: object, key: str, lattice: Lattice) -> Sample:
        from dtlib.lattice.paths import best_path

        path = best_path(lattice, -lattice.graph_cost)
        words = tuple(lattice.words_on(path).tolist())
        return cls("lattices", file, key, lattice.ids_on(path), words)


def same_matrix(first: Path, second: Path) -> bool:
    from dtlib.io.matrices import MATRIX

    a, b = read_object(first, MATRIX), read_object(second, MATRIX)
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-3, atol=1e-5)


def samples_in(archive: Path, kind: str, count: int | None) -> Iterator[Sample]:
    """The first `count` paths of an archive of "alignments" or "lattices"."""
    table = ReadSpecifier((archive,))
    if kind == "alignments":
        from dtlib.io.sequences import INTEGERS

        for key, ids in islice(read_table(table, INTEGERS), count):
            yield Sample(kind, archive, key, ids)
        return
    from dtlib.io.lattices import LATTICE

    for key, lattice in islice(read_table(table, LATTICE), count):
        if lattice.num_arcs:
            yield Sample.of_lattice(archive, key, lattice)


def _arcs_from(graph: Fst | Graph, state: int, most: int = 300) -> list[tuple[int, int, int]]:
    """The input, output and target of each."""
    if not isinstance(graph, Fst):
        return graph._native.arcs_from(state, most)
    first, end = graph.offsets[state : state + 2].tolist()
    columns = (a[first:end][:most].tolist() for a in (graph.input, graph.output, graph.target))
    return list(zip(*columns, strict=True))


def walks_through(graph: Fst | Graph, file: object) -> Iterator[Sample]:
    """Paths of some length from the start, the same on every run. They take each self-loop."""
    chance, start = 1, graph.start if isinstance(graph, Fst) else graph._native.start
    for _ in range(_WALKS if start >= 0 else 0):
        state, path = start, []
        for _ in range(_MOVES_IN_A_WALK):
            arcs = _arcs_from(graph, state)
            path += 2 * [arc for arc in arcs if arc[2] == state][:1]
            if not (onward := [arc for arc in arcs if arc[2] != state]):
                break
            chance = chance * 48271 % 2147483647  # importing a generator would take longer
            path.append(onward[chance % len(onward)])
            state = path[-1][2]
        ids, words, _ = np.array(path, np.int32).reshape(-1, 3).T
        # A word's label may come before its phones.
        yield Sample("graph", file, None, ids[ids != 0], tuple(words[words != 0].tolist()[:-2]))


def misfit(
    sample: Sample, transitions: TransitionModel, model: str, tree: Tree | None = None
) -> str | None:
    """Why a path is another model's. Paths that were made by hand need follow no HMM."""
    kind, ids = sample.kind, sample.ids
    place = f"{sample.file}: " + (f"key '{sample.key}': " if sample.key else "")
    try:
        transitions.check_ids(ids)
    except InputError as error:
        return f"{place}the {kind} and {model} do not belong together: {error}"
    if not evidence.is_some_models_path(ids):
        return None
    if not evidence.is_path_of(ids, transitions):
        why = "do not follow its HMMs"
    elif tree is not None and not evidence.is_in_context(ids, transitions, tree):
        why = "have other pdfs than its tree gives their phones"
    else:
        return None
    return (
        f"{place}the {kind} and {model} do not belong together: the transition-ids {why}, so they "
        f"are of another tree or phone set; {_REMEDIES[kind]}"
    )


def tree_misfit(tree: Tree, name: object, transitions: TransitionModel, model: str) -> str | None:
    if tree.num_pdfs != transitions.num_pdfs:
        return f"{name} has {tree.num_pdfs} pdfs but {model} has {transitions.num_pdfs}"
    if state := evidence.state_beyond(tree, transitions):
        return (
            f"{name} is not the tree of {model}, though both have {tree.num_pdfs} pdfs: it never "
            "gives phone {} the pdf {}".format(*state)
        )
    return None


def _pronunciations(lexicon: Path, words: Iterable[int]) -> dict[int, list[tuple[int, ...]]]:
    """Of these words and their neighbours. Parsing a large lexicon would outlast the check."""
    wanted = {b"%d" % (word + shift) for word in words for shift in (0, *evidence.SHIFTS)}
    found: dict[int, list[tuple[int, ...]]] = {}
    data = lexicon.read_bytes()
    if b"\r" in data or b"\0" in data or not data.isascii():  # as some editor saved it
        data = "\n".join(line for _, line in read_lines(lexicon)).encode()
    for word, phones in re.findall(rb"(?m)^[ \t]*(\d+)[ \t]+\d+([ \t\d]+)", data):
        if word in wanted:
            found.setdefault(int(word), []).append(tuple(map(int, phones.split())))
    return found


class Trial:
    """The half of `belonging.conflicts` that needs the model."""

    def __init__(
        self, parts: Parts, transitions: TransitionModel | None, job: Job | None = None
    ) -> None:
        self._parts, self._job = parts, job or WHOLE
        self._name = parts.model if parts.model and parts.home else "the model"
        self._transitions = transitions or read_object(self._name, TRANSITION_MODEL)

    @cached_property
    def _tree(self) -> Tree | None:
        """The one beside the model."""
        if self._job.number == 1 and (home := self._parts.home) and (home / "tree").is_file():
            from dtlib.io.trees import TREE

            with suppress(InputError):
                return read_object(home / "tree", TREE)
        return None

    def _from_archives(self, source: str, kind: str) -> list[Sample]:
        archives, samples = archives_behind(source, kind[:3]), list[Sample]()
        if os.path.isdir(source) and not self._job.owns(source):
            block = self._job.block_of(len(archives))
            archives = archives[block.start : max(block.stop, block.start + 1)]
        for archive in archives:
            with suppress(InputError):  # whatever reads it all will say what is wrong with it
                samples += samples_in(archive, kind, _FROM_EACH_ARCHIVE)
        return samples

    def first_misfit(self, samples: Iterable[Sample]) -> str | None:
        for number, sample in enumerate(samples):
            if found := misfit(sample, self._transitions, self._name):
                return found
            if number < _FROM_EACH_ARCHIVE and (tree := self._tree):
                found = misfit(sample, self._transitions, self._name, tree)
                if found and not tree_misfit(tree, "", self._transitions, ""):  # it is the model's
                    return found
        return None

    def unspoken(self, samples: Iterable[Sample], lang: str | Path) -> str | None:
        """How the words on the paths contradict their phones, by the lexicon in `lang`."""
        lexicon, words = Path(lang, "phones/align_lexicon.int"), set[int]()
        if self._job.number > 1 or not lexicon.is_file():
            return None
        paths = []
        for sample in samples:
            if evidence.is_some_models_path(sample.ids):
                paths.append((sample.words, evidence.phones_of(sample.ids, self._transitions)))
                words.update(sample.words)
            if len(words) >= _WORDS_TRIED or len(paths) >= _WORDS_TRIED:
                break
        counts = words and evidence.unspoken_words(paths, _pronunciations(lexicon, words))
        return "{} of {} words tried do not have their phones".format(*counts) if counts else None

    def more_samples(self, source: str, kind: str) -> Iterator[Sample]:
        for archive in archives_behind(source, kind[:3]):
            with suppress(InputError):
                for sample in samples_in(archive, kind, _WORDS_TRIED):
                    if misfit(sample, self._transitions, self._name):
                        return
                    yield sample

    def of_lattice_words(self, source: str, lang: str | Path) -> str | None:
        """For lattices that come without their word table."""
        if found := self.unspoken(self.more_samples(source, "lattices"), lang):
            return (
                f"{source}: these lattices do not belong with {lang}/words.txt: {found}, so they "
                "are of another word table or phone set. Put the words.txt of their graph beside "
                "them, and the numbers will be mapped"
            )
        return None

    def of_transcripts(self, source: str, text: str, lang: str) -> str | None:
        """Whether alignments hold the phones that `lang` gives their transcripts."""
        said, numbers = read_transcripts(text), read_symbols(Path(lang, "words.txt"))
        samples = (
            sample._replace(words=tuple(numbers[w] for w in said[sample.key] if w in numbers))
            for sample in self.more_samples(source, "alignments")
            if sample.key in said
        )
        if found := self.unspoken(samples, lang):
            return (
                f"{source}: these alignments do not belong with {text} and {lang}: {found}, so "
                "they are of another phone set or of other transcripts; align again"
            )
        return None

    def _of_topology(self, lang: str) -> str | None:
        if self._job.number > 1 or not os.path.isfile(topo := Path(lang, "topo")):
            return None
        # The HMMs may differ: a chain model goes with its GMM system's lang directory.
        ours, theirs = self._transitions.topology.hmms, read_object(topo, TOPOLOGY).hmms
        if ours.keys() == theirs.keys():
            return None
        return (
            f"{lang} and {self._name} do not belong together: they are of different phone sets, "
            f"with {len(theirs)} and {len(ours)} phones"
        )

    def _read_graph(self, name: str) -> Fst | Graph:
        """One that does not fit the model is read all the same, so that the walks can say how."""
        from dtlib.io.fsts import FST
        from dtlib.io.search_graphs import shared_graph

        return shared_graph(name, self._transitions) or read_object(name, FST)

    def _verdicts(self, graph: Fst | Graph | None) -> Iterator[str | None]:
        parts, lang = self._parts, self._parts.lang
        unstamped = parts.home is not None and not (parts.home / "phones.txt").exists()
        if lang and unstamped:
            yield self._of_topology(lang)
        if parts.alignments:
            yield self.first_misfit(self._from_archives(parts.alignments, "alignments"))
            if lang and parts.text and unstamped and os.path.isfile(parts.text):
                with suppress(InputError):
                    yield self.of_transcripts(parts.alignments, parts.text, lang)
        if parts.lattices:
            yield self.first_misfit(self._from_archives(parts.lattices, "lattices"))
            if lang and word_table_of(parts.lattices) is None:
                yield self.of_lattice_words(parts.lattices, lang)
        if parts.graph:
            walks = list(walks_through(graph or self._read_graph(parts.graph), parts.graph))
            yield (found := self.first_misfit(walks))
            bare = not found and not Path(parts.graph).with_name("words.txt").exists()
            phone = self._transitions.phone  # a phone graph puts out these instead
            of_words = bare and any({*w.words} - {*phone[w.ids].tolist()} for w in walks)
            if lang and of_words and (found := self.unspoken(walks, lang)):
                yield (
                    f"{parts.graph} does not belong with {lang}/words.txt: {found}, so it is of "
                    "another word table or phone set. Put its own words.txt beside it"
                )

    def conflicts(self, graph: Fst | Graph | None = None) -> Iterator[str]:
        return filter(None, self._verdicts(graph))
