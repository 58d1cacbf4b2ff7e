"""Repairing, splitting and subsetting data directories."""

from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.text import read_lines, split_key, write_lines
from dtlib.pipeline.guards import ConflictError, all_or_nothing
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.tally import name_some
from dtlib.training.speakers import Units, joined, shuffled, units_of

__all__: list[str] = []


def describe(data: DataDir) -> str:
    return f"{len(data.speaker_of)} utterances of {len(data.speakers)} speakers"


def units_in(data: DataDir) -> Units:
    recording = data.keys_in("wav.scp")
    return units_of(data.speaker_of, recording, data.tables.get("utt2uniq", {}))


def write_parts(source: DataDir, parts: list[tuple[Path, list[str]]]) -> None:
    """Write each list of utterances as a data directory."""
    taken = {source.path.resolve()}
    for path, utterances in parts:
        if path.resolve() in taken:
            raise InputError(f"{path}: an output must not be the input or another output")
        if not utterances:
            raise InputError(f"{source.path}: no utterance is left for {path}")
        taken.add(path.resolve())
    for path, utterances in parts:
        part = source.subset(utterances)
        part.write(path)
        log(f"{path}: {describe(part)}")


@all_or_nothing()
def fix_data(data: str) -> None:
    """Rewrite the tables sorted and without incomplete utterances. The old ones go to .backup."""
    import shutil

    old = DataDir.read(data)
    kept = set(old.speaker_of)
    for name, lacking in old.gaps():
        warn(f"{old.path / name} has nothing for {len(lacking)}: {name_some(lacking)}")
        kept -= set(lacking)
    for key in sorted(kept):
        try:
            old.segment(key)
        except InputError as error:
            warn(str(error))
            kept.remove(key)
    if not kept:
        raise InputError(f"{data}: no utterance is in all of {', '.join(old.tables)}")
    new = old.subset(kept)
    backup = Path(data, ".backup")
    backup.mkdir(exist_ok=True)
    for name, table in old.tables.items():
        if dropped := len(table) - len(new.tables[name]):
            log(f"{old.path / name}: dropped {dropped} of {len(table)} entries")
        # A second run, which drops nothing, must not overwrite the only copy of what was dropped.
        if dropped or not (backup / name).exists():
            shutil.copyfile(old.path / name, backup / name)
    new.write(data)
    log(f"{data}: {describe(new)}")


@all_or_nothing()
def split_data(
    data: str,
    count: int,
    *,
    per_utt: bool = False,
    output: str | None = None,
    for_jobs: bool = False,
) -> None:
    """Write parts 1 to `count` under `output`, by default where Kaldi does.

    Each has whole speakers, unless `per_utt`. With `for_jobs`, job J takes all of part J.
    """
    from dtlib.io.jobs import JOB_FILE, Job, divide_by_speakers

    source = DataDir.read(data)
    owner = {key: key for key in source.speaker_of} if per_utt else source.speaker_of
    if (available := len(set(owner.values()))) < count and not for_jobs:
        what = "utterances" if per_utt else "speakers; see --per-utt"
        raise InputError(f"{data}: cannot make {count} parts of {available} {what}")
    root = Path(output or source.path / f"split{count}{'utt' * per_utt}")
    shares = dict(enumerate(divide_by_speakers(owner, count), 1))
    write_parts(source, [(root / str(number), keys) for number, keys in shares.items()])
    for number in shares if for_jobs else ():
        write_lines(root / str(number) / JOB_FILE, [str(Job(number, count))])


def listed_in(name: str, known: set[str], data: str) -> set[str]:
    keys = {split_key(line)[0] for _, line in read_lines(name)}
    if unknown := keys - known:
        raise InputError(f"{name}: {data} has no {name_some(sorted(unknown))}")
    return keys


@all_or_nothing()
def subset_data(
    data: str,
    out: str,
    *,
    speakers: str | None = None,
    exclude_speakers: str | None = None,
    utterances: str | None = None,
    num_speakers: int | None = None,
    share: float | None = None,
    seed: int = 0,
    rest: str | None = None,
) -> None:
    """Write part of a data directory to `out`, and all else to `rest`.

    One option chooses it: a file of `speakers`, `exclude_speakers` or `utterances`, or the
    `num_speakers` or `share` of the speakers to draw at random. A draw keeps the copies of an
    utterance together, and a share of fewer than two named speakers is of recordings or utterances.
    """
    if [speakers, exclude_speakers, utterances, num_speakers, share].count(None) != 4:
        raise ConflictError(
            "give one of --speakers, --exclude-speakers, --utterances, --num-speakers and --share"
        )
    source = DataDir.read(data)
    owner = source.speaker_of if utterances is None else {key: key for key in source.speaker_of}
    known = set(owner.values())
    if exclude_speakers is not None:
        chosen = known - listed_in(exclude_speakers, known, data)
    elif listing := speakers or utterances:
        chosen = listed_in(listing, known, data)
    else:
        units = units_in(source)
        if num_speakers is None and units.kind != "speaker":
            warn(f"{data} does not name two speakers, so the fraction is of its {units.kind}s")
            owner = units.owner
        else:
            owner = joined(owner, source.tables.get("utt2uniq", {}))
        known = set(owner.values())
        count = num_speakers or (max(1, round(share * len(known))) if share else 0)
        if count > len(known):
            raise InputError(f"{data}: cannot draw {count} of {len(known)} speakers")
        chosen = set(shuffled(known, seed)[:count])
    parts = [(Path(out), [key for key in owner if owner[key] in chosen])]
    if rest is not None:
        parts.append((Path(rest), [key for key in owner if owner[key] not in chosen]))
    write_parts(source, parts)
