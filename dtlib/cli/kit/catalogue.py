"""Which tools there are, found without importing them."""

from pathlib import Path

# The folders of dtlib.cli, in the order in which they are listed.
SUBJECTS = (
    "start",
    "using",
    "archives",
    "corpora",
    "graphs",
    "ml",
    "adaptation",
    "decoding",
    "lattices",
    "ebw",
    "anti",
    "fmmi",
    "nnet",
    "dlm",
    "scoring",
    "plumbing",
)
ROOT = Path(__file__).parents[1]


def tools_of(subject: str) -> dict[str, Path]:
    return {path.stem.replace("_", "-"): path for path in sorted((ROOT / subject).glob("[!_]*.py"))}


def module_of(name: str) -> str | None:
    for subject in SUBJECTS:
        if path := tools_of(subject).get(name):
            return f"dtlib.cli.{subject}.{path.stem}"
    return None
