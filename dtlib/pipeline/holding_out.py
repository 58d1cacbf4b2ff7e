"""Dividing a data directory into those who train a pilot and those who judge it."""

from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.text import write_lines
from dtlib.pipeline.data import listed_in, units_in, write_parts
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import log, warn
from dtlib.training.speakers import Units, joined, limited, sampled, turns

__all__: list[str] = []


def _without_copies(keys: list[str], source: DataDir) -> list[str]:
    """A copy at another speed tells little more, and no test speaker will sound like it."""
    original, kept = source.tables.get("utt2uniq", {}), {}
    for key in sorted(keys, key=lambda key: (original.get(key, key) == key, key)):
        kept[original.get(key, key)] = key
    return list(kept.values())


@all_or_nothing()
def hold_out(
    data: str,
    out: str,
    *,
    share: float = 0.2,
    seed: int = 0,
    speakers: str | None = None,
    folds: int | None = None,
    fold: int | None = None,
    max_words: int = 3000,
    max_fit_words: int = 30000,
) -> int:
    """Write `out`/data_dev and `out`/data_fit for one fold, and give the number of folds.

    The judges are a `share` of the speakers or, if those are few, each in one of several folds. A
    file of `speakers` names them instead, and `max_words` then does not apply. A limit of 0 is
    none. Copies of an utterance stay on one side. `out`/num_folds says how many folds go with this
    one: all, or just itself if `fold` is given.
    """
    source, only, fold = DataDir.read(data), fold is not None, fold or 1
    texts, units = source.require("text"), units_in(source)
    words = {key: len(texts[key].split(" ")) if texts.get(key) else 0 for key in units.owner}
    if speakers is not None:
        named = listed_in(speakers, set(source.speakers), data)
        owner = joined(source.speaker_of, source.tables.get("utt2uniq", {}))
        units, max_words = Units("speaker", owner, len(set(owner.values()))), 0
        judges = [[owner[key] for key, name in source.speaker_of.items() if name in named]]
    elif not 0 < share < 1:
        raise InputError(f"the fraction to hold out must be between 0 and 1, not {share}")
    elif len(units.names) < max(folds or 0, 2):
        raise InputError(
            f"{data}: cannot make {max(folds or 0, 2)} parts of {len(units.names)} {units.kind}s"
        )
    else:
        judges = turns(units, words, share, seed, folds)
    if not 1 <= fold <= len(judges):
        raise InputError(f"{data}: there is no fold {fold} of {len(judges)}")

    chosen = set(limited(units, judges[fold - 1]) if max_words else judges[fold - 1])
    dev = [key for key, name in units.owner.items() if name in chosen]
    fit = [key for key, name in units.owner.items() if name not in chosen]
    if max_words:
        owner = {key: units.owner[key] for key in _without_copies(dev, source)}
        dev = sampled(owner, words, -(-max_words // len(judges)), seed)
    if max_fit_words:
        fit = sampled({key: source.speaker_of[key] for key in fit}, words, max_fit_words, seed)
    if fold == 1 and units.kind != "speaker":
        warn(
            f"{data} names {'one speaker' if units.speakers else 'no speakers'}, so {units.kind}s "
            "are held out. They can show a gain for the same voices, but not for new ones"
        )
    if fold == 1 and len(judges) > 1:
        log(f"the {len(units.names)} {units.kind}s take turns to judge, in {len(judges)} folds")
    write_parts(source, [(Path(out, "data_dev"), dev), (Path(out, "data_fit"), fit)])
    write_lines(Path(out, "num_folds"), [str(1 if only else len(judges))])
    return len(judges)
