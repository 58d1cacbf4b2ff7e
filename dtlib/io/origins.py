"""What the files around an archive say of where it came from, in Kaldi's layout and in ours.

Every step uses this as it starts, so it loads no NumPy.
"""

import glob
import os
import re
from contextlib import suppress
from pathlib import Path

from dtlib.io.specifiers import is_specifier
from dtlib.io.text import read_symbols

__all__: list[str] = []

_UNZIPPED = re.compile(r"\s*(?:gunzip -c|gzip -dc|gzip -cd|zcat|cat) ([^|;&<>'\"$`]+)\|\s*")
_GRAPH_IN_A_LOG = re.compile(r"([^\s'\"=:]+)/HCLG\.fst")


def numbered(folder: str | Path, stem: str, suffix: str = ".gz") -> dict[int, Path]:
    """The files such as `lat.1.gz` that are there, by number."""
    pattern = re.compile(rf"{stem}\.([0-9]+){re.escape(suffix)}")
    names = os.listdir(folder) if os.path.isdir(folder) else []
    found = {int(m[1]): Path(folder, m[0]) for m in map(pattern.fullmatch, names) if m}
    return dict(sorted(found.items()))


def stated_jobs(folder: str | Path) -> int | None:
    with suppress(OSError, ValueError):
        return int(Path(folder, "num_jobs").read_text("utf-8-sig"))
    return None


def archives_behind(source: str, stem: str) -> list[Path]:
    """The archives that a directory or an rspecifier stands for, if they can be read once more."""
    if not is_specifier(source):
        jobs = stated_jobs(source)
        return [path for job, path in numbered(source, stem).items() if job <= (jobs or job)]
    flags, _, name = source.partition(":")
    names = [name]
    if plain := _UNZIPPED.fullmatch(name):
        names = [found for word in plain[1].split() for found in sorted(glob.glob(word))]
    files = [n for n in names if os.path.isfile(n) and not n.startswith(("/dev/", "/proc/"))]
    return [] if "scp" in flags else [*map(Path, files)]


def folder_behind(source: str, stem: str) -> Path | None:
    """The experiment directory whose archives these are."""
    if not is_specifier(source):
        return Path(source)
    paths = archives_behind(source, stem)
    usual = all(re.fullmatch(rf"{stem}\.[0-9]+\.gz", path.name) for path in paths)
    return paths[0].parent if usual and len({path.parent for path in paths}) == 1 else None


def named_in_log(log: Path, pattern: re.Pattern[str]) -> Path | None:
    """A path in the command that a job's log starts with. It ran in one of the folders above."""
    with suppress(OSError), open(log, errors="surrogateescape") as file:
        for name in pattern.findall(file.read(4096)):
            for base in Path(os.path.abspath(log)).parents:
                if (base / name).exists():
                    return Path(name if os.path.isabs(name) else os.path.relpath(base / name))
    return None


def graph_of(lattices: Path) -> Path | None:
    """The graph directory that made a directory of lattices."""
    return named_in_log(lattices / "log/decode.1.log", _GRAPH_IN_A_LOG)


def word_table_of(source: str) -> Path | None:
    """The words.txt that numbers the words of these lattices, if that is known."""
    if (folder := folder_behind(source, "lat")) is None:
        return None
    if (folder / "words.txt").is_file():
        return folder / "words.txt"
    graph = graph_of(folder)
    if graph is None or graph.resolve().parent == folder.resolve():
        tables = (
            p / "words.txt" for p in ([graph] if graph else [folder / "dengraph", folder / "lang"])
        )
        return next(filter(Path.is_file, tables), None)
    with suppress(OSError):  # a graph that is newer than the lattices may be another by now
        if (graph / "words.txt").stat().st_mtime <= (folder / "lat.1.gz").stat().st_mtime:
            return graph / "words.txt"
    return None


def model_folder_of(folder: str | Path) -> Path | None:
    """A directory with a final.mdl, or the one above a decoding or a graph."""
    above = Path(os.path.normpath(os.path.join(folder, os.pardir)))
    return next((p for p in (Path(folder), above) if (p / "final.mdl").exists()), None)


def same_bytes(first: Path, second: Path) -> bool:
    return first.samefile(second) or first.read_bytes() == second.read_bytes()


def phone_difference(first: Path, second: Path) -> str | None:
    """One way in which two phones.txt differ, other than in disambiguation symbols."""
    if same_bytes(first, second):
        return None
    ours, theirs = read_symbols(first), read_symbols(second)
    for phone in ours | theirs:
        if not phone.startswith("#") and ours.get(phone) != theirs.get(phone):
            numbers = (table.get(phone, "absent") for table in (ours, theirs))
            return "{} is {} in the first and {} in the second".format(phone, *numbers)
    return None
