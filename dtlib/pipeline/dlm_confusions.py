"""Learning what a recogniser confuses."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from dtlib.dlm.confusions import Confusions, Pair, in_lattice, in_list
from dtlib.dlm.sound_alikes import Distances, phone_distances, sound_alikes
from dtlib.errors import InputError
from dtlib.io.confusions import write_confusions
from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.ngrams import read_lm
from dtlib.io.text import read_lines, read_symbols, split_words
from dtlib.pipeline.belonging import Parts, conflicts, refuse
from dtlib.pipeline.hypotheses import Sources, holds_lattices
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.tally import Tally

__all__: list[str] = []


def _write(out: str, confusions: Confusions, source: object) -> None:
    if not confusions:
        raise InputError(f"{source}: it gives no two phrases that compete")
    write_confusions(out, confusions)
    log(f"{len(confusions)} pairs of {len({p for both in confusions for p in both})} phrases")


def count_confusions(
    sources: Sequence[str], out: str, *, lang: str | None = None, acoustic_scale: float = 0.1
) -> Tally:
    """Write how often phrases compete with the best hypothesis, in lattices or N-best lists."""
    names = [sources] if isinstance(sources, str) else list(sources)
    stored, tally, counts = Sources(lang), Tally(" ".join(names)), Counter[Pair]()
    for source in names:
        if holds_lattices(source):
            for key, lattice, symbols in stored.lattices(source, tally):
                counts.update(in_lattice(lattice, lattice.scores(acoustic_scale), symbols))
                tally.use(key)
        else:
            for key, nbest, _ in stored.lists(source, acoustic_scale, tally):
                counts.update(in_list(nbest))
                tally.use(key)
    tally.finish()
    _write(out, dict(counts), tally.source)
    return tally


def _bare(phone: str) -> str:
    return re.sub(r"_[BEIS]$", "", phone)


def _distances(model: str, lang: str) -> Distances:
    loaded = read_object(model, GMM_MODEL)
    refuse(conflicts(Parts(model, lang), loaded.transitions))
    phones = read_symbols(Path(lang, "phones.txt"))
    return phone_distances(loaded, {number: _bare(name) for name, number in phones.items()})


def predict_confusions(lang: str, lm: str, out: str, *, acoustic_model: str | None = None) -> None:
    """Write the phrases that sound alike by the lexicon, weighted by the unigrams of `lm`.

    A GMM `acoustic_model` tells which phones are near. Without one, all are equally far apart.
    """
    path, model, lexicon = Path(lang, "phones/align_lexicon.txt"), read_lm(lm, warn=warn), []
    for number, line in read_lines(path):
        if len(fields := split_words(line)) < 3:
            raise InputError(f"{path}: line {number}: expected a word, the word again, and phones")
        if fields[0] in model and fields[0] != model.unknown:
            lexicon.append((fields[0], tuple(map(_bare, fields[2:]))))
    if not lexicon:
        raise InputError(f"{lm}: it has none of the words of {path}; do the two differ in case?")
    unigrams = {w: math.exp(max(model.score([w], start=False, end=False), -99)) for w, _ in lexicon}
    distances = None if acoustic_model is None else _distances(acoustic_model, lang)
    _write(out, sound_alikes(lexicon, unigrams, distances), path)
