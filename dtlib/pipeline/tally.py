"""Counting the utterances that a job used and skipped."""

import weakref
from collections import Counter
from collections.abc import Iterable, Iterator
from types import TracebackType

from dtlib.errors import DtlibError, InputError, UnusableUtteranceError
from dtlib.io import repeats
from dtlib.pipeline.messages import log, warn

__all__: list[str] = []

_NAMED_AT_ONCE = 10
FOREIGN_PATHS = "the paths do not fit the model; are the lattices or the graph of another tree?"


def name_some(keys: Iterable[str]) -> str:
    listed = list(keys)
    more = f" and {len(listed) - _NAMED_AT_ONCE} more" if len(listed) > _NAMED_AT_ONCE else ""
    return " ".join(listed[:_NAMED_AT_ONCE]) + more


_REMEDIES = {
    "no fMLLR transform": "new speakers get theirs from decode_fmllr.sh or align_fmllr.sh",
}


def describe_skipped(skipped: dict[str, str]) -> str:
    counts = Counter(reason.partition(":")[0] for reason in skipped.values())
    reasons = ", ".join(f"{reason} ({count})" for reason, count in counts.most_common())
    return "; ".join([reasons, *filter(None, map(_REMEDIES.get, counts))])


class Tally:
    """What a job did: the keys that it `used`, and those that it `skipped`, each with its reason.

    `totals` holds sums over utterances, so that those of parallel jobs can be added, and `figures`
    what cannot be, such as rates. A `partial` job is one of several, and may find nothing to do.
    """

    def __init__(self, source: str, *, partial: bool = False) -> None:
        self.used: list[str] = []
        self.skipped: dict[str, str] = {}
        self.totals: dict[str, float] = {}
        self.source = source
        self.figures: dict[str, float] = {}
        self._partial = partial
        self._is_merged = False
        _counting[:] = [weakref.ref(self)]

    def attempt(self, key: str, place: str | None = None) -> "_Attempt":
        """A block that skips `key` if it proves unusable. Other errors are blamed on `place`."""
        return _Attempt(self, key, place)

    def use(self, key: str, **amounts: float) -> None:
        self.used.append(key)
        self.add(amounts)

    def add(self, amounts: dict[str, float]) -> None:
        for name, amount in amounts.items():
            self.totals[name] = self.totals.get(name, 0) + amount

    def absorb(self, used: list[str], skipped: dict[str, str], totals: dict[str, float]) -> None:
        """Add the work of another job."""
        self._is_merged = True
        self.used += used
        self.skipped |= skipped
        self.add(totals)

    def skip(self, key: str, reason: str) -> None:
        warn(f"skipped {key}: {reason}")
        if not self.skipped.get(key, "").startswith("repeated key"):  # that is the true cause
            self.skipped[key] = reason

    def skip_unseen(self, keys: Iterable[str], reason: str) -> None:
        """Count those of `keys` that were neither used nor skipped."""
        seen = {*self.used, *self.skipped}
        if unseen := [key for key in keys if key not in seen]:
            warn(f"skipped {len(unseen)} with {reason}: {name_some(unseen)}")
            self.skipped.update(dict.fromkeys(unseen, reason))

    def per_frame(self, name: str, frames: str = "frames") -> float:
        return self.totals.get(name, 0) / max(self.totals.get(frames, 0), 1)

    def _results(self) -> Iterator[str]:
        totals = self.totals
        if "objective" in totals:
            yield f"objective {self.per_frame('objective', 'objective_frames'):.6f} per frame"
        if missing := totals.get("references_missing"):
            yield f"{missing} utterances lack their reference and do not count towards it"
        if "log_likelihood" in totals:
            yield f"log-likelihood {self.per_frame('log_likelihood'):.6f} per frame"
        if "expected_errors" in totals:
            rates = (100 * self.per_frame(name, "words") for name in ("errors", "expected_errors"))
            yield "WER {:.2f}%, expected {:.2f}%".format(*rates)
        if "arc_frames" in totals:
            yield f"lattice depth {self.per_frame('arc_frames'):.1f}"
        if "oracle_errors" in totals:
            yield (
                f"oracle error {100 * self.per_frame('oracle_errors', 'words'):.2f}% before the "
                f"reference was added to {totals['references_added']} lattices"
            )
        frames = f", {totals['frames']:.0f} frames" if "frames" in totals else ""
        yield f"{len(self.used)} utterances{frames}"
        if self.skipped:
            yield f"skipped {len(self.skipped)}: {describe_skipped(self.skipped)}"

    def check_used_once(self, source: str) -> None:
        """Jobs cannot see that a key of theirs is in another's archive too."""
        if self._is_merged and len(set(self.used)) < len(self.used):
            twice = name_some(key for key, count in Counter(self.used).items() if count > 1)
            raise InputError(f"{source}: the jobs used {twice} more than once")

    def finish(self, **figures: float) -> None:
        """Report the totals. A job that used nothing fails, unless it is partial."""
        _counting.clear()
        self.check_used_once(self.source)
        if not self.used and not self._partial:
            why = (
                f"skipped for: {describe_skipped(self.skipped)}" if self.skipped else "it is empty"
            )
            raise DtlibError(f"{self.source}: no utterance is usable; {why}")
        self.figures = figures
        log("; ".join(self._results()))

    def as_dict(self) -> dict[str, object]:
        """What a tool's --summary holds."""
        return {**self.figures, "totals": self.totals, "skipped": self.skipped, "used": self.used}


_counting: list[weakref.ref[Tally]] = []  # the tally of the job under way, if there is one


def _count_repeat(key: str, reason: str) -> None:
    tally = _counting[0]() if _counting else None
    if tally is None:
        warn(f"skipped {key}: {reason}")
    elif tally.skipped.get(key) != reason:
        tally.skip(key, reason)


repeats.listeners.append(_count_repeat)


class _Attempt:
    def __init__(self, tally: Tally, key: str, place: str | None) -> None:
        self._tally, self._key, self._place = tally, key, place

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> bool:
        if isinstance(error, UnusableUtteranceError):
            self._tally.skip(self._key, str(error))
            return True
        if isinstance(error, InputError) and self._place is not None:
            raise InputError(f"{self._place}: key '{self._key}': {error}") from None
        return False
