"""Transition-ids: the labels of alignments, lattices and graphs."""

from collections.abc import Collection

import numpy as np

from dtlib.errors import InputError
from dtlib.hmm.topology import Topology
from dtlib.native import _kernels
from dtlib.types import Bools, Floats, Ints

__all__ = ["TransitionModel"]


class TransitionModel:
    """Numbers, from 1, every transition out of every (phone, HMM state, pdf).

    `states` has one row of (phone, HMM state, pdf, self-loop's pdf) for each such transition state.
    The other arrays are indexed by transition-id; their entry 0 is padding.
    """

    def __init__(self, topology: Topology, states: Ints, log_probs: Floats | None = None) -> None:
        self.topology = topology
        self.states = states
        try:
            hmms = [topology.hmms[phone] for phone in states[:, 0].tolist()]
            arcs = [hmm[s].transitions for hmm, s in zip(hmms, states[:, 1].tolist(), strict=True)]
        except (KeyError, IndexError):
            raise InputError("the model has a phone or a state that its topology lacks") from None
        if not len(states) or states.min() < 0:
            raise InputError("the model has no transition states, or a negative state or pdf")
        sizes = [len(leaving) for leaving in arcs]
        self.first_id: Ints = np.cumsum([1, *sizes], dtype=np.int32)  # by transition state
        self.state: Ints = np.repeat(np.arange(len(states), dtype=np.int32), sizes)
        self.state = np.insert(self.state, 0, 0)
        self.phone: Ints = states[self.state, 0]
        self.hmm_state: Ints = states[self.state, 1]
        self.target: Ints = np.array([-1, *(t for leaving in arcs for t, _ in leaving)], np.int32)
        self.is_self_loop: Bools = self.target == self.hmm_state
        self.ends_phone: Bools = self.target == np.array([len(hmm) - 1 for hmm in hmms])[self.state]
        self.pdf: Ints = states[self.state, np.where(self.is_self_loop, 3, 2)]
        self.phone[0] = 0
        self.num_pdfs = int(states[:, 2:].max()) + 1
        self.num_ids = len(self.state) - 1
        if log_probs is None:
            log_probs = np.log([1.0, *(p for leaving in arcs for _, p in leaving)])
        if len(log_probs) != self.num_ids + 1:
            raise InputError(
                f"the model has {self.num_ids} transitions but {len(log_probs) - 1} probabilities"
            )
        self.log_probs: Floats = log_probs

    def check_ids(self, ids: Ints) -> None:
        """Refuse transition-ids that this model lacks."""
        if not _kernels.all_within(ids, 1, self.num_ids):
            bad = ids.max() if ids.max() > self.num_ids else ids.min()
            raise InputError(
                f"found transition-id {bad}, but the model's run from 1 to {self.num_ids}; "
                "was this made with another model?"
            )

    def is_phone_in(self, phones: Collection[int]) -> Bools:
        """For each transition-id, whether its phone is one of these."""
        if unknown := set(phones) - self.topology.hmms.keys():
            raise InputError(f"the model has no phone {min(unknown)}")
        member = np.zeros(max(self.topology.hmms) + 1, np.bool_)
        member[list(phones)] = True
        return member[self.phone]
