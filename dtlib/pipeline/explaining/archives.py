"""A directory's alignments, lattices and transforms, and the scores of its lattices."""

import re
from collections import Counter
from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.encoding import read_object
from dtlib.io.matrices import MATRIX
from dtlib.io.origins import numbered, same_bytes, stated_jobs, word_table_of
from dtlib.io.specifiers import ReadSpecifier
from dtlib.io.tables import read_table
from dtlib.io.text import read_json, read_lines, read_map
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.pipeline.belonging import conflicts
from dtlib.pipeline.explaining.data import open_script, spread
from dtlib.pipeline.explaining.explanation import Explanation, examining
from dtlib.pipeline.explaining.survey import Company
from dtlib.pipeline.renumbering import Renumbering
from dtlib.pipeline.samples import Trial, misfit, samples_in
from dtlib.pipeline.tally import name_some

__all__: list[str] = []


def _archives(folder: Path, stem: str, suffix: str, found: Explanation) -> list[Path]:
    there, jobs = numbered(folder, stem, suffix), stated_jobs(folder)
    if jobs is None:
        found.warnings.append(f"{folder / 'num_jobs'}: no such number, and Kaldi's steps need it")
    jobs = jobs or max(there)
    if absent := [
        f"{stem}.{job}{suffix}" for job in range(1, min(jobs, 100_000) + 1) if job not in there
    ]:
        found.errors.append(f"{folder}: of its {jobs} jobs, some left nothing: {name_some(absent)}")
    if extra := [path.name for job, path in there.items() if job > jobs]:
        found.warnings.append(
            f"{folder}: num_jobs is {jobs}, so these are left from an earlier run, and Kaldi's "
            f"{stem}.*{suffix} would include them: {name_some(extra)}"
        )
    return [path for job, path in there.items() if job <= jobs]


def _compare_with_data(
    frames: dict[str, int], data: Path, kind: str, found: Explanation, *, complete: bool
) -> None:
    keys = read_map(data / "utt2spk")
    if not (shared := [key for key in frames if key in keys]):
        raise InputError(f"{found.directory}: none of its {kind} is of an utterance of {data}")
    if complete and (absent := [key for key in keys if key not in frames]):
        said = f"{len(absent)} of the {len(keys)} utterances of {data} have no {kind}"
        if len(absent) > 0.02 * len(keys):
            found.warnings.append(f"{said}: {name_some(absent)}")
        else:
            found.facts[kind] += f"; {said}"
    if not (data / "feats.scp").exists():
        return
    with open_script(data / "feats.scp") as table:
        lengths = {k: len(m) for k in spread(shared, 50) if (m := table.get(k)) is not None}
    if odd := [key for key, length in lengths.items() if length != frames[key]]:
        if all(abs(lengths[key] - 3 * frames[key]) < 3 for key in odd):
            found.facts[kind] += "; a third of the features' frame rate, as for a chain model"
            return
        found.errors.append(
            f"{found.directory}: key '{odd[0]}' has {frames[odd[0]]} frames but "
            f"{lengths[odd[0]]} in {data}, and so for {len(odd)} of {len(lengths)} tried; were the "
            "features made again?"
        )


def explain_paths(
    folder: Path, kind: str, company: Company, found: Explanation, most: int | None
) -> None:
    """`kind` is "alignments" or "lattices"."""
    parts = company.parts._replace(**{kind: str(folder)})
    model, lang, data = parts.model, parts.lang, company.data
    wrong = list(conflicts(parts))
    transitions = read_object(model, TRANSITION_MODEL) if model else None
    archives, frames = _archives(folder, kind[:3], ".gz", found), dict[str, int]()
    seen, errors = Counter[str](), len(found.errors)
    for archive in archives:
        with examining(found):
            for sample in samples_in(archive, kind, most):
                frames[str(sample.key)] = len(sample.ids)
                seen[str(sample.key)] += 1
                if transitions and not wrong:
                    wrong += filter(None, [misfit(sample, transitions, str(model))])
    complete = most is None and errors == len(found.errors)
    share = "" if most is None else " in a sample"
    found.facts[kind] = f"{len(frames)} utterances and {sum(frames.values())} frames{share}"
    found.errors += wrong
    if twice := [key for key, count in seen.items() if count > 1]:
        found.errors.append(
            f"{folder}: its archives overlap, as if of two runs: {name_some(twice)}"
        )
    if not frames:
        raise InputError(f"{folder}: its archives hold no {kind}")
    if company.data:
        with examining(found):
            _compare_with_data(frames, company.data, kind, found, complete=complete)
    if wrong or not (model and lang):
        return
    if kind == "lattices":
        _check_words(folder, Trial(parts, transitions), Path(lang), found)
    elif data and Path(data, "text").exists():
        conflict = Trial(parts, transitions).of_transcripts(str(folder), f"{data}/text", str(lang))
        found.errors += filter(None, [conflict])


def _check_words(folder: Path, trial: Trial, lang: Path, found: Explanation) -> None:
    if (table := word_table_of(str(folder))) is None:
        return  # `conflicts` has tried the lexicon
    if same_bytes(table, lang / "words.txt"):
        found.errors += filter(None, [trial.of_lattice_words(str(folder), lang)])
    elif Renumbering.between(table, lang / "words.txt"):
        found.warnings.append(
            f"these lattices have the word numbers of {table}, not those of {lang}/words.txt. "
            "dtlib maps them, but Kaldi's scripts would read the wrong words"
        )


def explain_transforms(folder: Path, company: Company, found: Explanation) -> None:
    table = ReadSpecifier(tuple(_archives(folder, "trans", "", found)))
    shapes = {key: matrix.shape for key, matrix in read_table(table, MATRIX)}
    dims = " and ".join(map(str, sorted({shape[0] for shape in shapes.values()})))
    found.facts["transforms"] = f"{len(shapes)}, of dimension {dims}"
    if company.data:
        speaker_of = read_map(company.data / "utt2spk")
        if absent := {s for key, s in speaker_of.items() if s not in shapes and key not in shapes}:
            (found.errors if absent >= {*speaker_of.values()} else found.warnings).append(
                f"{folder}: no transform for some of {company.data}: {name_some(sorted(absent))}"
            )


def _errors_by_weight(folder: Path) -> tuple[str, dict[float, float]] | None:
    """The result, and the fewest errors at each LM weight if the best of those is the result."""
    errors: dict[float, float] = {}
    if (path := folder / "score.json").exists():
        score = read_json(path)
        try:
            for cell in score["grid"] if score["chosen_on"] == "these utterances" else ():
                weight = cell["lm_weight"]
                errors[weight] = min(cell["errors"], errors.get(weight, cell["errors"]))
            return "WER {wer:.2f}% at LM weight {lm_weight:g}, chosen on {chosen_on}".format(
                **score
            ), errors
        except (KeyError, TypeError, ValueError):
            return None
    for path in folder.glob("wer_*"):
        named = re.match(r"wer_(\d+)", path.name)
        rate = re.search(r"%WER (\d+\.?\d*)", " ".join(line for _, line in read_lines(path)))
        if named and rate:
            errors[int(named[1])] = min(float(rate[1]), errors.get(int(named[1]), float(rate[1])))
    if not errors:
        return None
    best = min(errors, key=errors.__getitem__)
    return f"WER {errors[best]:.2f}% at LM weight {best}, chosen on these utterances", errors


def explain_decoding(folder: Path, company: Company, found: Explanation) -> None:
    if table := word_table_of(str(folder)):
        found.facts["words"] = f"numbered by {table}"
    made = min(path.stat().st_mtime for path in numbered(folder, "lat").values())
    for path in company.model, company.graph and company.graph / "HCLG.fst":
        # Only a log or a record shows that it was this file, and that the dates were not a copy's.
        if (
            path
            and (folder / "log").is_dir()
            and path.parent != folder
            and path.stat().st_mtime > made + 60
        ):
            found.warnings.append(
                f"{path} is newer than these lattices, which may be of an earlier one"
            )
    if scored := _errors_by_weight(folder):
        found.facts["score"], errors = scored
        best = [weight for weight, count in errors.items() if count == min(errors.values())]
        if len(errors) > 2 and best in ([min(errors)], [max(errors)]):
            found.warnings.append(
                f"the best LM weight, {best[0]:g}, is at an end of the range tried; widen it"
            )
