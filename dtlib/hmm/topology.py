"""The shape of each phone's HMM."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from dtlib.errors import InputError

__all__ = ["NO_PDF", "Hmm", "HmmState", "Topology"]

NO_PDF = -1
"""The pdf class of a state that emits nothing."""


class HmmState(NamedTuple):
    pdf_class: int
    loop_pdf_class: int
    transitions: tuple[tuple[int, float], ...]  # (target state, probability)


Hmm: TypeAlias = tuple[HmmState, ...]
"""State 0 is the entry; the last state is the exit, and emits nothing."""


@dataclass(frozen=True)
class Topology:
    hmms: Mapping[int, Hmm]  # by phone

    def __post_init__(self) -> None:
        if not self.hmms or not 0 < min(self.hmms) <= max(self.hmms) <= 1 << 20:
            raise InputError("a topology needs phones, numbered from 1 to at most 2^20")
        for hmm, phones in self.phones_by_hmm().items():
            targets = [target for state in hmm for target, _ in state.transitions]
            if len(hmm) < 2 or hmm[-1].transitions or not all(0 <= t < len(hmm) for t in targets):
                raise InputError(
                    f"the HMM of phone {phones[0]} must end in a state with no transitions, "
                    "and lead only to its own states"
                )

    @cached_property
    def is_plain(self) -> bool:
        """Whether each state's self-loop shares its pdf, as in every GMM system."""
        return all(s.pdf_class == s.loop_pdf_class for hmm in self.phones_by_hmm() for s in hmm)

    def phones_by_hmm(self) -> dict[Hmm, list[int]]:
        groups: dict[Hmm, list[int]] = {}
        for phone, hmm in self.hmms.items():
            groups.setdefault(hmm, []).append(phone)
        return groups
