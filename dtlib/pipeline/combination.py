"""Combining the lattices of several systems."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.io.decodings import Combination, read_setting
from dtlib.io.jobs import open_keyed
from dtlib.io.lattices import LATTICE
from dtlib.io.origins import folder_behind, word_table_of
from dtlib.io.tables import KeyedTable, TableWriter
from dtlib.io.text import read_map, read_symbols, write_lines
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.combination import mixture
from dtlib.pipeline.guards import ConflictError, all_or_nothing
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.renumbering import Renumbering
from dtlib.pipeline.tally import Tally, name_some
from dtlib.pipeline.word_times import WordAligner
from dtlib.scoring.results import Tuning

__all__: list[str] = []

_UNSCORED = Tuning(10.0, 0.0, "nothing")


def _for_each(name: str, values: Sequence[float], count: int) -> list[float]:
    if len(values) not in (1, count):
        raise ConflictError(f"--{name} has {len(values)} values, but there are {count} systems")
    return [float(value) for value in values] * (count // len(values))


def _recorded(source: str, wanted: bool) -> Tuning:
    folder = folder_behind(source, "lat")
    found = None if folder is None else read_setting(folder)
    if found is None and wanted:
        warn(f"{source} has not been scored, so its LM weight is a guess; give --lm-weights")
    return found or _UNSCORED


def _plan(
    sources: Sequence[str],
    weights: Sequence[float] | None,
    lm_weights: Sequence[float] | None,
    word_penalties: Sequence[float] | None,
    tuned_on: str | None,
) -> Combination:
    count = len(sources)
    if tuned_on is None:
        tunings = [_recorded(source, lm_weights is None) for source in sources]
    else:
        folder = Path(tuned_on).parent if Path(tuned_on).is_file() else Path(tuned_on)
        earlier = Combination.of(folder)
        if earlier is None or len(earlier.tunings) != count:
            raise InputError(f"{tuned_on}: it is not a combination of {count} systems")
        tunings = [replace(tuning, chosen_on=None) for tuning in earlier.tunings]
        weights = earlier.weights if weights is None else weights
    if lm_weights is not None:
        given = _for_each("lm-weights", lm_weights, count)
        tunings = [Tuning(weight, 0.0, "nothing") for weight in given]
    if word_penalties is not None:
        given = _for_each("word-penalties", word_penalties, count)
        tunings = [replace(t, word_penalty=p) for t, p in zip(tunings, given, strict=True)]
    weights = _for_each("lat-weights", [1] if weights is None else weights, count)
    if not min(*weights, *(tuning.lm_weight or 0 for tuning in tunings)) > 0:
        raise ConflictError("the systems' weights and LM weights must be positive")
    return Combination(sources, tunings, weights, word_aligned=False)


def _common_words(
    sources: Sequence[str], lang: str | None
) -> tuple[dict[str, int], list[Renumbering | None]]:
    """The first table with the words that the others add, and the way to it from each system."""
    usual = None if lang is None else Path(lang, "words.txt")
    paths = [word_table_of(source) or usual for source in sources]
    tables = {path: read_symbols(path) for path in dict.fromkeys([usual, *paths]) if path}
    first = next(iter(tables), None)
    common = dict(tables[first]) if first else {}
    for path, table in tables.items():
        added = [word for word in table if word not in common and table[word]]
        if len(added) > len(table) / 2:
            warn(f"{path} has few of the words of {first}; do the two differ in case?")
        common |= {word: n for n, word in enumerate(added, max(common.values(), default=0) + 1)}
    return common, [
        Renumbering(path, tables[path], common)
        if path and not tables[path].items() <= common.items()
        else None
        for path in paths
    ]


def _keys(tables: Sequence[KeyedTable[Lattice]], utterances: str | None) -> Iterator[str]:
    wanted = None if utterances is None else read_map(utterances, allow_empty=True)
    keys = sorted({key for table in tables for key in table.keys()})  # noqa: SIM118
    return (key for key in keys if wanted is None or key in wanted)


@all_or_nothing()
def combine_lattices(
    lattices: Sequence[str],
    out: str,
    *,
    lat_weights: Sequence[float] | None = None,
    lm_weights: Sequence[float] | None = None,
    word_penalties: Sequence[float] | None = None,
    tuned_on: str | None = None,
    lang: str | None = None,
    utterances: str | None = None,
    words_out: str | None = None,
    settings_out: str | None = None,
) -> Tally:
    """Write the `mixture` of each utterance's lattices, for minimum-risk decoding.

    A system is scaled as it was scored, or as in the combined directory `tuned_on`, unless
    `lm_weights` are given. With `lang`, words are put on arcs of their own where a system's model
    is found. `words_out` gets the table of all the systems' words.
    """
    sources = [str(source) for source in lattices]
    if len(sources) < 2:
        raise ConflictError("a combination needs the lattices of two systems or more")
    plan = _plan(sources, lat_weights, lm_weights, word_penalties, tuned_on)
    words, renumberings = _common_words(sources, lang)
    if words_out is None and any(renumberings):
        raise InputError("the systems number their words differently; give --words-out")
    if words_out is not None and not words:
        raise InputError("--words-out needs --lang, since no system has a words.txt")
    aligners = [_aligner(source, lang) for source in sources]
    tally = Tally(" and ".join(sources))
    lacking: list[list[str]] = [[] for _ in sources]
    with ExitStack() as stack:
        tables = [stack.enter_context(open_keyed(source, "lat", LATTICE)) for source in sources]
        writer = stack.enter_context(TableWriter(out, LATTICE))
        for key in _keys(tables, utterances):
            systems, weights = [], []
            for n, tuning in enumerate(plan.tunings):
                if (lattice := tables[n].get(key)) is None or not lattice.num_arcs:
                    lacking[n].append(key)
                    continue
                with blame(f"{sources[n]}: key '{key}'"):
                    lattice = aligners[n](key, lattice)
                    if renumber := renumberings[n]:
                        lattice = replace(lattice, word=renumber(lattice.word))
                scores = lattice.scores(1 / (tuning.lm_weight or 1), 1, tuning.word_penalty or 0)
                systems.append((lattice, scores))
                weights.append(plan.weights[n])
            if systems:
                writer.write(key, mixture(systems, weights))
                tally.use(key, shared=len(systems) > 1)
            else:
                tally.skip(key, "empty lattice")
        if tally.used and not tally.totals["shared"]:
            raise InputError(f"{tally.source}: no utterance has a lattice from two of them")
        for source, tuning, keys in zip(sources, plan.tunings, lacking, strict=True):
            log(f"{source}: LM weight {tuning.lm_weight:g}, word penalty {tuning.word_penalty:g}")
            if keys:
                warn(f"{source} has no lattice for {len(keys)} utterances: {name_some(keys)}")
        tally.finish()
    if words_out is not None:
        write_lines(words_out, (f"{word} {number}" for word, number in words.items()))
    if settings_out is not None:
        replace(plan, word_aligned=all(a.exact for a in aligners)).write(settings_out)
    return tally


def _aligner(source: str, lang: str | None) -> WordAligner:
    """A system with phones of its own still has words to give."""
    try:
        return WordAligner(source, lang)
    except InputError as error:
        warn(f"the word times of {source} will be rough: {error}")
        return WordAligner(source, None)
