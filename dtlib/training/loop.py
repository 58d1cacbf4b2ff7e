"""The policy of the training loop: from what has been tried, the next move. It opens no file."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from dtlib.training.history import History, Trial

__all__ = ["Move", "Plan", "next_move"]


class Plan(NamedTuple):
    """What a run may try.

    `schedule` has a letter for each iteration, which names its kind: "ffmm" trains features twice
    and then the model twice. Each kind has its own step size, and stops on its own.
    """

    schedule: str
    step_size: float = 1.0
    max_rejections: int = 3
    remake_every: int = 0  # iterations between new lattices; 0 for never
    pilot: bool = False  # try the moves on a stand-in, and then repeat the accepted ones


class Move(NamedTuple):
    """Update the model of `iteration`. A move that is tried is judged; a repeated one is not."""

    phase: Literal["try", "repeat"]
    iteration: int
    step_size: float
    kind: str
    lattices_of: int  # the iteration whose model makes the lattices; 0 for those that were given


def _walk(plan: Plan, history: History) -> Iterator[tuple[Move, Trial | None]]:
    """Each move so far with its trial; then, if one is due, a move that has none yet."""
    trials, best = iter(history.trials[1:]), history.trials[0]
    step_sizes = dict.fromkeys(plan.schedule, plan.step_size)
    rejections: Counter[str] = Counter()
    for kind in plan.schedule:
        while rejections[kind] < max(plan.max_rejections, 1):
            x = best.iteration
            lattices_of = x - x % plan.remake_every if plan.remake_every else 0
            trial = next(trials, None)
            yield Move("try", x, step_sizes[kind], kind, lattices_of), trial
            if trial is None:
                return
            if trial.accepted:
                best = trial
                break
            rejections[kind] += 1
            step_sizes[kind] = trial.next_step_size(best)


def next_move(plan: Plan, history: History, repeated: int = 0) -> Move | None:
    """None if training is over. `repeated` counts the pilot's moves made on the real model."""
    accepted = []
    for move, trial in _walk(plan, history):
        if trial is None:
            return move
        if trial.accepted:
            accepted.append(move)
    if plan.pilot and repeated < len(accepted):
        return accepted[repeated]._replace(phase="repeat")
    return None
