"""One HTML page about experiments, which needs no other file."""

import base64
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from dtlib import __version__
from dtlib.scoring._aligned import aligned_words
from dtlib.scoring._markup import STYLE, Html, fold, join, table, tag
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.experiments import Experiment, History, Standing, standings_by_test_set
from dtlib.scoring.plots import DOTS_PER_PIXEL, plot_history, plot_reliability, plot_standings
from dtlib.training.evidence import Evidence

__all__ = ["Report", "make_report"]

_CONFUSIONS = 10
_ROWS_SHOWN = 12
_FLAG = tag("span.flag", " †", title="LM weight chosen on these utterances")
_UNITS = {"word": ("word", "WER"), "character": ("character", "CER"), "mixed": ("unit", "MER")}
_JUDGES = {
    "none": "No held-out data judged this training.",
    "dev": "Judged on the development set that it was given.",
    "held-out": "Judged on speech held out of the training data.",
}
_CURVES = {
    "objective": ("Objective", {"train_objective": "training", "dev_objective": "held out"}),
    "errors": ("Held-out error (%)", {"dev_wer": "WER", "dev_expected_error": "expected error"}),
}
_COLUMNS = {
    "step_size": ("Step size", ".3g"),
    "train_objective": ("Training objective", ".5f"),
    "dev_objective": ("Held-out objective", ".5f"),
    "dev_expected_error": ("Expected error %", ".2f"),
    "dev_wer": ("WER %", ".2f"),
    "dev_lm_weight": ("LM weight", ".3g"),
}


@dataclass(frozen=True)
class Report:
    html: str
    plots: dict[str, bytes]  # PNG files by name; the page holds its own copies


def make_report(title: str, experiments: Sequence[Experiment], bootstrap: Bootstrap) -> Report:
    plots: dict[str, bytes] = {}
    sections: list[tuple[str, Html]] = []
    analyses: list[tuple[str, Html]] = []
    systems = (system for experiment in experiments for system in experiment.systems)
    sets = standings_by_test_set(systems, bootstrap)
    for number, (label, named) in enumerate(zip(_labels(sets), sets, strict=True), 1):
        standings = _shortened(named)
        plots[f"test-set-{number}.png"] = png = plot_standings(standings)
        sections.append((f"Results on {label}", join(*_results(standings, png))))
        analyses.append((f"Errors on {label}", join(*_analysis(standings))))
        images = []
        for place, standing in enumerate(standings, 1):
            if standing.confidences:
                png = plot_reliability(standing.name, standing.confidences)
                plots[f"test-set-{number}-reliability-{place}.png"] = png
                images.append(_image(png, f"How often the words of {standing.name} are right"))
        if images:
            analyses.append((f"Confidences on {label}", join(*_confidences(standings, images))))
    trained = [(e.name, e.history) for e in experiments if e.history]
    for number, (name, history) in enumerate(trained, 1):
        images, stem = [], re.sub(r"[^A-Za-z0-9_]+", "-", name)[-60:].strip("-")
        for kind, (label, curves) in _CURVES.items():
            if plot := plot_history(history, label, curves):
                plots[f"training-{number}-{stem}-{kind}.png"] = plot
                images.append(_image(plot, f"{label} of {name} by iteration"))
        warned = f" ({_count(len(history.warnings), 'warning')})" * bool(history.warnings)
        sections.append((f"Training of {name}{warned}", join(*_training(history, images))))
    sections += [*analyses, ("Skipped utterances", join(*_skipped(experiments)))]

    body = [tag("h1", title)]
    body.append(tag("nav", *(tag("a", h, href=f"#s{n}") for n, (h, _) in enumerate(sections))))
    body += [tag("section", tag("h2", h), text, id=f"s{n}") for n, (h, text) in enumerate(sections)]
    made = f"{bootstrap.replications:,} bootstrap samples, seed {bootstrap.seed}"
    body.append(tag("footer", f"Made by dtlib {__version__}; {made}."))
    head = Html(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,">{tag("title", title)}<style>{STYLE}</style>'
    )
    page = tag("html", tag("head", head), tag("body", *body), lang="en")
    return Report(f"<!DOCTYPE html>\n{page}\n", plots)


def _image(png: bytes, description: str) -> Html:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    width = int.from_bytes(png[16:20]) // DOTS_PER_PIXEL  # from the PNG's header
    return tag("img", src=source, alt=description, width=width)


def _figure(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form).replace("-", "−")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + "s" * (number != 1)


def _set_name(standings: Sequence[Standing]) -> str:
    """That of its data directory, or else of the folders of its results, less `decode_`."""
    names = [s.test_set for s in standings if s.test_set]
    names = names or [s.name.rpartition("/")[2].removeprefix("decode_") for s in standings]
    return Counter(names).most_common(1)[0][0]


def _labels(sets: Sequence[Sequence[Standing]]) -> list[str]:
    """Sets of one name are told apart by their first systems."""
    names = [_set_name(standings) for standings in sets]
    return [
        name + f" (of {standings[0].name})" * (names.count(name) > 1)
        for name, standings in zip(names, sets, strict=True)
    ]


def _shortened(standings: list[Standing]) -> list[Standing]:
    """If all the names end in one folder, such as /decode: the names without it."""
    parts = [standing.name.rpartition("/") for standing in standings]
    if len({last for _, _, last in parts}) > 1 or not all(start for start, _, _ in parts):
        return standings
    return [replace(s, name=p[0]) for s, p in zip(standings, parts, strict=True)]


def _names(standings: Sequence[Standing]) -> list[Html]:
    """Column headings that may break after a slash."""
    return [Html(join(s.name).replace("/", "/<wbr>")) for s in standings]


def _standing_row(standing: Standing) -> Iterator[object]:
    total, interval, test = standing.result.total, standing.interval, standing.against_first
    yield join(standing.name, _FLAG if standing.tuning.flatters else "")
    yield tag("b", f"{total.rate:.2f}")
    yield f"{interval.low:.2f} to {interval.high:.2f}" if interval else "–"
    if test is None:
        yield from ("", "", "")
        return
    change, low, high = (_figure(x, "+.2f") for x in (test.difference, test.low, test.high))
    yield from (change, f"{low} to {high}")
    yield "< 0.001" if test.p_value < 0.001 else f"{test.p_value:.3f}"
    if not test.significant:
        yield tag("span.note", "may be chance")
    else:
        yield tag("span.good", "better") if test.difference < 0 else tag("span.bad", "worse")


def _results(standings: Sequence[Standing], png: bytes) -> Iterator[Html]:
    first, paired = standings[0], standings[-1].against_first is not None
    total, speakers = first.result.total, first.result.by_speaker
    noun, rate = _UNITS[first.result.rules.unit]
    size = f"{_count(total.words, noun)} in {_count(total.sentences, 'utterance')}"
    size += f" from {_count(len(speakers), 'speaker')}." if speakers else "."
    size += f" Intervals come from resampling {first.unit}s." * bool(first.interval)
    yield tag("p.note", size, f" Each change is paired against {first.name}." * paired)
    head = ["System", f"{rate} %", "95% interval"] + [
        "Change",
        "95% interval",
        "p",
        "Verdict",
    ] * paired
    yield table(head, ([*_standing_row(s), ""][: len(head)] for s in standings))
    if any(standing.tuning.flatters for standing in standings):
        yield tag(
            "p.warning",
            _FLAG,
            " The LM weight was chosen on these very utterances, which flatters the result "
            "(a hollow mark in the plot). For a fair test, score with ",
            tag("code", "--tuned-on"),
            " and other speakers.",
        )
    yield _image(png, f"Each system's {first.result.rules.unit} error rate and its 95% interval")


def _analysis(standings: Sequence[Standing]) -> Iterator[Html]:
    yield _breakdown(standings)
    if speakers := standings[0].result.by_speaker:
        rows = (
            [who, counts.words, *(f"{s.result.by_speaker[who].rate:.1f}" for s in standings)]
            for who, counts in sorted(speakers.items(), key=lambda item: -item[1].rate)
        )
        noun, rate = _UNITS[standings[0].result.rules.unit]
        rates = table(["Speaker", f"{noun.title()}s", *_names(standings)], rows)
        yield fold(f"{rate} % by speaker", rates, shown=len(speakers) <= _ROWS_SHOWN)
    if confusions := list(_confusions(standings)):
        yield fold("Frequent confusions", tag("div.row", *confusions), shown=True)
    for standing in standings:
        yield fold(f"Aligned words of {standing.name}", *aligned_words(standing.result))


def _confidences(standings: Sequence[Standing], images: list[Html]) -> Iterator[Html]:
    yield tag(
        "p.note",
        "On the dotted line, words are right as often as their confidence says; below it they are "
        "overconfident. The normalised cross-entropy (NCE) is 0 for a constant, and 1 at best.",
    )
    rows = []
    for standing in standings:
        if found := standing.confidences:
            row = [standing.name]
            for curve in (found.raw, found.calibrated):
                row.append(_figure(curve.nce if curve else None, ".3f"))
                row.append(_figure(curve.calibration_error if curve else None, ".3f"))
            rows.append([*row, found.calibrated_on or "–"])
    head = [
        "System",
        "Raw NCE",
        "Raw calibration error",
        "NCE",
        "Calibration error",
        "Calibrated on",
    ]
    yield table(head, rows)
    yield tag("div.row", *images)


def _breakdown(standings: Sequence[Standing]) -> Html:
    rows = []
    for standing in standings:
        total, tuning = standing.result.total, standing.tuning
        counts = total.errors, total.substitutions, total.insertions, total.deletions
        setting = _figure(tuning.lm_weight, "g"), _figure(tuning.word_penalty, "g")
        chosen_on = {None: "–", "nothing": "fixed"}.get(tuning.chosen_on, tuning.chosen_on)
        rows.append([standing.name, *counts, *setting, chosen_on])
    head = ["System", "Errors", "Sub", "Ins", "Del", "LM weight", "Word penalty", "Chosen on"]
    return table(head, rows)


def _confusions(standings: Sequence[Standing]) -> Iterator[Html]:
    """For each kind, those that are most frequent over all the systems."""
    found = [standing.result.confusions() for standing in standings]
    headings = {
        "substitutions": "Said → recognised",
        "insertions": "Inserted",
        "deletions": "Deleted",
    }
    for kind, heading in headings.items():
        counts = [Counter(dict(confusions[kind])) for confusions in found]
        if top := sum(counts[1:], counts[0]).most_common(_CONFUSIONS):
            rows = ([" → ".join(words), *(c[words] for c in counts)] for words, _ in top)
            yield table([heading, *_names(standings)], rows)


def _evidence(evidence: Evidence) -> Html:
    change, low, high = (_figure(x, "+.2f") for x in (evidence.change, evidence.low, evidence.high))
    verdict = tag("span.good", "a clear gain")
    if not evidence.clear:
        beyond_chance = evidence.high is not None and evidence.high < 0
        verdict = tag(
            "span.note", "not shown for new speakers" if beyond_chance else "may be chance"
        )
    head = ["Held-out WER against the start", "95% interval", "Over", "Words", "Verdict"]
    over = _count(evidence.units, evidence.unit)
    return table(head, [[change, f"{low} to {high}", over, f"{evidence.words:,}", verdict]])


def _training(history: History, images: list[Html]) -> Iterator[Html]:
    if history.judge in _JUDGES:
        yield tag("p.note", _JUDGES[history.judge])
    if history.verdict:
        yield tag("p.verdict", history.verdict)
    if history.evidence and history.best:
        yield _evidence(history.evidence)
    for warning in history.warnings:
        yield tag("p.warning", tag("b.flag", "Warning: "), warning)
    yield tag("div.row", *images)
    tries = history.iterations
    columns = {k: v for k, v in _COLUMNS.items() if any(getattr(t, k) is not None for t in tries)}
    rows = []
    for tried in tries:
        fate: object = "accepted" if tried.iteration else "starting model"
        if not tried.accepted:
            fate = tag("span.bad", "rejected")
        elif tried.iteration == history.best:
            fate = tag("span.good", "final model")
        figures = (_figure(getattr(tried, name), form) for name, (_, form) in columns.items())
        rows.append([tried.iteration, *figures, fate])
    if rows:
        head = ["Iteration", *(label for label, _ in columns.values()), "Outcome"]
        yield fold("Every try", table(head, rows), shown=len(rows) <= _ROWS_SHOWN)


def _skipped(experiments: Sequence[Experiment]) -> Iterator[Html]:
    places = {place: keys for e in experiments for place, keys in e.skipped.items()}
    for place, skipped in places.items():
        if skipped:
            reasons = Counter(reason.partition(":")[0] for reason in skipped.values())
            title = f"{place}: " + ", ".join(f"{why} ({n})" for why, n in reasons.most_common())
            listed = table(["Utterance", "Reason"], sorted(skipped.items()), "prose")
            yield fold(title, listed, shown=len(skipped) <= _ROWS_SHOWN)
    if clean := [place for place, skipped in places.items() if not skipped]:
        yield tag("p.note", f"None was skipped in {', '.join(clean)}.")
    if not places:
        yield tag("p.note", "Unknown: no directory has a summary.json.")
