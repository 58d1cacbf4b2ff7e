"""Finding the directories to explain, and the others that each was made with."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from dtlib.errors import InputError
from dtlib.io.ctc_graphs import is_ctc_folder, is_ctc_graph
from dtlib.io.origins import graph_of, model_folder_of, named_in_log, numbered
from dtlib.io.provenance import Provenance
from dtlib.io.text import read_map
from dtlib.pipeline.belonging import Parts
from dtlib.pipeline.samples import samples_in

__all__: list[str] = []

_PASSED_OVER = re.compile(
    r"\..*|log|q|provenance|phones|local|split\d+\w*|scoring\w*|shares|passes"
)
_NAME = r"([^\s'\"=:]+)"
_IN_A_LOG = {
    "data": re.compile(rf"{_NAME}/split\d+\w*/\d+/"),
    "lang": re.compile(rf"{_NAME}/(?:L\.fst|topo)\b"),
    "model": re.compile(r"([^\s'\"=:]+\.(?:ali)?mdl)\b"),
    "transforms": re.compile(r"(?<=--transform-dir=)[^\s'\"]+|[^\s'\"=:]+(?=/trans\.\d)"),
}
_TELLING_LOGS = ("decode.1", "align.1", "align_pass2.1", "compile_graphs.1", "acc.0.1", "acc.1.1")


def kinds_of(folder: Path) -> list[str]:
    names = {*os.listdir(folder)}
    marks = {
        "data": names & {"utt2spk", "wav.scp", "feats.scp"} and "score.json" not in names,
        "lang": names & {"L.fst", "L_disambig.fst", "topo", "G.fst"} and "tree" not in names,
        "model": names & {"final.mdl", "tree"} or any(folder.glob("[0-9]*.mdl")),
        "graph": "HCLG.fst" in names,
        "alignments": numbered(folder, "ali"),
        "lattices": numbered(folder, "lat"),
        "transforms": numbered(folder, "trans", ""),
    }
    if is_ctc_folder(folder):  # its final.mdl has only transitions, and it needs no lexicon
        marks |= {"lang": False, "model": False, "CTC graph": is_ctc_graph(folder)}
    if re.fullmatch(r"pilot\d*", folder.name) and (folder / "../training.json").exists():
        marks["model"] = False  # updates are only tried there, so it never gets a final.mdl
    kinds = [kind for kind, mark in marks.items() if mark]
    return kinds or ["logs"] * any(folder.glob("log/*.log"))


def folders_in(top: Path) -> Iterator[Path]:
    """Those of a known kind, from `top` down."""
    for folder, below, _ in os.walk(top):
        if "data" in (kinds := kinds_of(Path(folder))):
            below.clear()
        below[:] = sorted(name for name in below if not _PASSED_OVER.fullmatch(name))
        if "lattices" in kinds and "data" in below:
            below.remove("data")  # only the tables that it was scored by
        if kinds:
            yield Path(folder)


class Company(NamedTuple):
    """What a directory is checked against. `model` is a file."""

    model: Path | None = None
    data: Path | None = None
    lang: Path | None = None
    graph: Path | None = None
    transforms: Path | None = None

    @property
    def parts(self) -> Parts:
        named = self.model, self.lang, self.transforms
        model, lang, transforms = (None if path is None else str(path) for path in named)
        return Parts(model, lang, transform_dir=transforms)


def _by_kind(folders: Iterable[Path]) -> dict[str, Path]:
    """The kinds of which there is just one."""
    found: dict[str, set[Path]] = {}
    for folder in folders:
        for kind in kinds_of(folder) if folder.is_dir() else ():
            found.setdefault(kind, set()).add(folder / "final.mdl" if kind == "model" else folder)
    return {kind: paths.pop() for kind, paths in found.items() if len(paths) == 1}


def _from_records(folder: Path) -> dict[str, Path]:
    for step in Provenance.all_in(folder):
        base, options = step.last.get("working_directory", ""), step.last["options"]
        named = _by_kind(Path(os.path.relpath(Path(base, a))) for a in step.last["arguments"])
        found = {kind: path for kind, path in named.items() if kind != "transforms"}
        if step.step.startswith(("rescore", "decode")):
            found.pop("model", None)
        for kind, option in ("model", "model"), ("transforms", "transform_dir"):
            if options.get(option) and Path(base, options[option]).exists():
                found[kind] = Path(os.path.relpath(Path(base, options[option])))
        return found
    return {}


def _from_logs(folder: Path) -> dict[str, Path]:
    found = {"graph": graph} if (graph := graph_of(folder)) else {}
    for name in _TELLING_LOGS:
        for kind, pattern in _IN_A_LOG.items():
            if kind not in found and (path := named_in_log(folder / f"log/{name}.log", pattern)):
                found[kind] = path
    return found


def _first_key(folder: Path) -> str | None:
    for kind in ("alignments", "lattices"):
        for archive in numbered(folder, kind[:3]).values():
            with suppress(InputError):
                return next((sample.key for sample in samples_in(archive, kind, 5)), None)
    return None


def _from_the_recipe(folder: Path) -> dict[str, Path]:
    """Its lang directory if it has just one, and the only data directory with these utterances."""
    above = [base / "data" for base in folder.absolute().parents if (base / "exp").is_dir()]
    if not above or not above[0].is_dir():
        return {}
    siblings = [Path(os.path.relpath(p)) for p in above[0].iterdir() if p.is_dir()]
    found = _by_kind(path for path in siblings if "lang" in kinds_of(path))
    if key := _first_key(folder):
        with suppress(InputError):
            tables = (path / "utt2spk" for path in siblings)
            found |= _by_kind(t.parent for t in tables if t.exists() and key in read_map(t))
    return {kind: found[kind] for kind in ("lang", "data") if kind in found}


def company_of(folder: Path, named: Sequence[Path]) -> Company:
    """First what was named with it, then what its records and logs name, then the usual places."""
    found = _from_the_recipe(folder)
    if home := model_folder_of(folder):
        found["model"] = home / "final.mdl"
    elif folder.name.endswith("_denlats"):
        found["model"] = folder.with_name(folder.name.removesuffix("_denlats") or "_") / "final.mdl"
    found |= _from_logs(folder) | _from_records(folder)
    if numbered(folder, "ali") and (folder / "data_fit/utt2spk").exists():
        found["data"] = folder / "data_fit"  # a pilot has none for the held-out speakers
    given = _by_kind(named) if folder in named else {}
    found |= {kind: path for kind, path in given.items() if kind != "graph"}
    if (folder / "final.mdl").exists():
        found["model"] = folder / "final.mdl"
    if numbered(folder, "trans", ""):
        found["transforms"] = folder
    if "model" in found and not (found["model"].exists() and found["model"].name.endswith("mdl")):
        del found["model"]
    return Company(**{kind: found[kind] for kind in Company._fields if kind in found})
