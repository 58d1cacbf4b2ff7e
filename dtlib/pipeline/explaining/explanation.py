"""What is found out about one directory."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from dtlib.errors import DtlibError
from dtlib.pipeline.messages import reporting_to

__all__: list[str] = []


@dataclass
class Explanation:
    """`facts` say what is there, by subject. `errors` make results wrong or stop a step, and
    `warnings` may. `checked_with` names the other directories that were tried against it."""

    directory: str
    kinds: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    checked_with: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        rows = [*self.facts.items(), ("checked with", ", ".join(self.checked_with))]
        rows += [("ERROR", text) for text in self.errors]
        rows += [("WARNING", text) for text in self.warnings]
        lines = [f"  {name:<13}{text}" for name, text in rows if text]
        return "\n".join([f"{self.directory}: {', '.join(self.kinds) or 'unknown'}", *lines])


@contextmanager
def examining(found: Explanation) -> Iterator[None]:
    """What cannot be read inside is one more finding, and the examination goes on after it."""

    def hear(message: str, is_warning: bool) -> None:
        if is_warning:
            found.warnings.append(message)

    try:
        with reporting_to(hear):
            yield
    except DtlibError as error:
        found.errors.append(str(error))
    except OSError as error:
        found.errors.append(f"{error.filename}: {error.strerror}")
