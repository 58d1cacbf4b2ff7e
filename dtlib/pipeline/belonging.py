"""The one check of what belongs with what. Steps, tools and `explain-dir` all pass through it.

It needs no stamp, since Kaldi writes none. First it compares the small files that directories
keep, which needs no NumPy. Then `dtlib.pipeline.samples` tries a few paths on the model itself.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dtlib.errors import InputError
from dtlib.io.origins import folder_behind, model_folder_of, numbered, phone_difference, same_bytes

if TYPE_CHECKING:
    from dtlib.hmm.transitions import TransitionModel
    from dtlib.io.jobs import Job
    from dtlib.search.decoder import Graph
    from dtlib.search.fst import Fst

__all__: list[str] = []


class Parts(NamedTuple):
    """Inputs that are to be used together. Any may be absent."""

    model: str | None = None  # its file
    lang: str | None = None
    text: str | None = None
    alignments: str | None = None  # a directory or an rspecifier, as are the lattices
    lattices: str | None = None
    graph: str | None = None  # an HCLG.fst
    transform_dir: str | None = None

    @property
    def home(self) -> Path | None:
        """The model's directory."""
        return Path(self.model).parent if self.model and os.path.isfile(self.model) else None

    @property
    def phone_tables(self) -> list[Path]:
        folders = [
            Path(self.lang) if self.lang else None,
            Path(self.graph).parent if self.graph else None,
            self.home,
            folder_behind(self.alignments, "ali") if self.alignments else None,
            folder_behind(self.lattices, "lat") if self.lattices else None,
        ]
        tables = dict.fromkeys(folder / "phones.txt" for folder in folders if folder)
        return [table for table in tables if table.is_file()]


def parts_among(names: Iterable[str]) -> Parts:
    """What each of some files and directories is, by what it holds. The first of a kind counts."""
    found: dict[str, str] = {}
    for name in names:
        kinds = {"model": name} if name.endswith(("mdl", "mdl.gz")) and os.path.isfile(name) else {}
        if os.path.isdir(name):
            there = {*os.listdir(name)}
            files = {"model": "final.mdl", "graph": "HCLG.fst", "text": "text"}
            kinds = {kind: os.path.join(name, f) for kind, f in files.items() if f in there}
            marks = {"alignments": "ali.1.gz", "lattices": "lat.1.gz", "lang": "phones"}
            kinds |= {kind: name for kind, mark in marks.items() if mark in there}
            if "graph" in kinds:
                kinds.pop("lang", None)
        found = kinds | found
    return Parts(**found)


def _of_transforms(parts: Parts) -> Iterator[str]:
    """fMLLR transforms suit only the features on which they were estimated."""
    if not parts.transform_dir:
        return
    if not os.path.isdir(parts.transform_dir):
        yield f"{parts.transform_dir}: no such directory, so there are no transforms in it"
        return
    theirs, ours = model_folder_of(parts.transform_dir), parts.home
    if not (theirs and ours and (ours / "tree").exists() and (theirs / "tree").exists()):
        return
    first, second = ours / "final.mat", theirs / "final.mat"
    differ = first.exists() != second.exists()
    if first.exists() and second.exists() and not same_bytes(first, second):
        from dtlib.pipeline.samples import same_matrix

        differ = not same_matrix(first, second)
    if differ and numbered(parts.transform_dir, "trans", ""):
        yield (
            f"the transforms in {parts.transform_dir} do not belong with {parts.model}: they are "
            f"for other features, since {theirs} and {ours} differ in final.mat; estimate them "
            "with a model that has this one's features"
        )


def conflicts_of_tables(parts: Parts) -> Iterator[str]:
    """Those that show without reading a model or an archive."""
    tables = parts.phone_tables
    for table in tables[1:]:
        if difference := phone_difference(tables[0], table):
            yield (
                f"{tables[0]} and {table} differ: {difference}. What was made with one phone set "
                "cannot be used with another; prepare_lang.sh keeps a numbering with "
                "--phone-symbol-table"
            )
    yield from _of_transforms(parts)


def conflicts(
    parts: Parts,
    transitions: TransitionModel | None = None,
    *,
    job: Job | None = None,
    graph: Fst | Graph | None = None,
) -> Iterator[str]:
    """Each way in which the parts do not belong together, as a sentence that names two of them.

    `transitions` and `graph` save reading those again. A `job` tries only its own archives, and
    leaves what is the same for all jobs to the first.
    """
    from dtlib.pipeline.samples import Trial

    yield from conflicts_of_tables(parts)
    if transitions is not None or parts.home is not None:
        yield from Trial(parts, transitions, job).conflicts(graph)


def refuse(found: Iterable[str]) -> None:
    for conflict in found:
        raise InputError(conflict)


def _is_vouched_for(folder: str | Path, home: Path) -> bool:
    """Whether a step made these archives or this graph with the tree that is in `home`."""
    from dtlib.io.fingerprints import fingerprint
    from dtlib.io.ledger import changed
    from dtlib.io.provenance import Provenance

    tree = fingerprint(home / "tree")
    for step in Provenance.all_in(folder):
        trees = {print_ for path, print_ in step.files("read").items() if path.endswith("/tree")}
        if grown := step.files("outputs").get(os.path.join(step.home, "tree")):
            trees = {grown}
        made = {p: f for p, f in step.files("outputs").items() if p.endswith((".gz", "/HCLG.fst"))}
        if tree != "absent" and trees == {tree} and made and not any(changed(made)):
            return True
    return False


def doubts_of_features(named: list[str], output: str) -> Iterator[str]:
    """Our default MFCCs have the shape of Kaldi's, so a model that Kaldi trained accepts them."""
    folders = [Path(name).parent if name.endswith("mdl") else Path(name) for name in named]
    homes = [home for home in [*folders, Path(output).parent] if (home / "final.mdl").exists()]
    ours = [Path(name) for name in named if os.path.exists(f"{name}/provenance/make_mfcc.json")]
    if not (ours and homes) or (homes[0] / "provenance").exists():  # spare the import
        return
    from dtlib.pipeline.front_end_choice import recorded_front_end, trained_by_kaldi

    if trained_by_kaldi(homes[0]) and recorded_front_end(ours[0]) == "psf":
        yield (
            f"Kaldi seems to have trained {homes[0] / 'final.mdl'}, but {ours[0]} has dtlib's "
            "default MFCCs; if Kaldi made its features too, run make_mfcc.sh --front-end kaldi"
        )


def check_step(required: list[str], named: list[str], transforms: str, *, called: bool) -> None:
    """Refuse a step's inputs before it changes anything, from the files and folders that it names.

    Its tools will check them again. So NumPy is not loaded if another step has `called` this one,
    or if the records of earlier steps leave no doubt.
    """
    parts = parts_among([*(name for name in required if name.endswith("mdl")), *named])
    # Only those that it requires: a model's directory may hold the alignments of its training.
    folders = {os.path.basename(name): os.path.dirname(name) or "." for name in required[::-1]}
    parts = parts._replace(
        alignments=folders.get("ali.1.gz"),
        lattices=folders.get("lat.1.gz"),
        transform_dir=transforms,
    )
    if called or (home := parts.home) is None:
        refuse(conflicts_of_tables(parts))
        return
    made = filter(
        None, [parts.alignments, parts.lattices, parts.graph and Path(parts.graph).parent]
    )
    doubted = not all(_is_vouched_for(folder, home) for folder in made)
    refuse(conflicts(parts) if doubted else conflicts_of_tables(parts))
