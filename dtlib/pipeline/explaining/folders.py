"""Explaining directories of any kind."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from dtlib.errors import InputError
from dtlib.pipeline.belonging import conflicts
from dtlib.pipeline.explaining import archives, data, lang, logs, models
from dtlib.pipeline.explaining.explanation import Explanation, examining
from dtlib.pipeline.explaining.survey import company_of, folders_in, kinds_of

__all__: list[str] = []

_IN_A_SAMPLE = 20


def _explain(folder: Path, named: Sequence[Path], most: int | None) -> Explanation:
    kinds = kinds_of(folder)
    found, company = Explanation(str(folder), kinds), company_of(folder, named)
    for link in sorted(folder.iterdir()):
        if link.is_symlink() and not link.exists():
            found.errors.append(f"{link}: a link to {link.readlink()}, which has gone")

    def own(kind: str, check: Callable[[], None]) -> list[Callable[[], None]]:
        return [check] if kind in kinds else []

    checks: list[Callable[[], None]] = [
        lambda: logs.explain_records(folder, found),
        *own("data", lambda: data.explain_data(folder, found, most)),
        *own("data", lambda: data.check_vocabulary(folder, company.lang, found)),
        *own("lang", lambda: lang.explain_lang(folder, found)),
        *own("model", lambda: models.explain_model(folder, found)),
        *own("graph", lambda: models.explain_graph(folder, company, found)),
        *own("CTC graph", lambda: models.explain_ctc_graph(folder, found)),
        *own(
            "alignments", lambda: archives.explain_paths(folder, "alignments", company, found, most)
        ),
        *own("lattices", lambda: archives.explain_paths(folder, "lattices", company, found, most)),
        *own("lattices", lambda: archives.explain_decoding(folder, company, found)),
        *own("transforms", lambda: archives.explain_transforms(folder, company, found)),
        lambda: logs.explain_logs(folder, found),
    ]
    others = [company.lang] * ("data" in kinds) + [company.model, company.lang] * ("graph" in kinds)
    if {"model", "alignments", "lattices"} & {*kinds}:
        checks.append(lambda: found.errors.extend(conflicts(company.parts)))
        checks.append(lambda: models.check_features(company, found))
        others = [company.model, company.data, company.lang, company.transforms]
    for check in checks:
        with examining(found):
            check()
    found.checked_with = [str(p) for p in others if p and folder not in (p, p.parent)]
    found.errors, found.warnings = [*dict.fromkeys(found.errors)], [*dict.fromkeys(found.warnings)]
    return found


def explain(*directories: str | Path, quick: bool = False) -> Iterator[Explanation]:
    """What each directory, and each below it, holds and what is wrong with it.

    A model, data or lang directory that is the only one of its kind among `directories` is checked
    against the others. With `quick`, only a sample of each archive is read. Nothing is written.
    """
    tops = [Path(directory) for directory in directories]
    folders: list[Path] = []
    for top in tops:
        if not top.is_dir():
            raise InputError(f"{top}: no such directory")
        if not (below := list(folders_in(top))):
            raise InputError(f"{top}: it holds no data, lang, model, graph, alignments or lattices")
        folders += below
    for folder in dict.fromkeys(folders):
        yield _explain(folder, tops, _IN_A_SAMPLE if quick else None)
