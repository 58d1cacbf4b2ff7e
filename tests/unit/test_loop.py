"""The training loop's policy and its judge, with no shell."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtlib.lattice.arrays import FINAL, Lattice
from dtlib.scoring.tuning import Setting, smoothest_minimum
from dtlib.training.history import History, Trial
from dtlib.training.judge import judge_lattice
from dtlib.training.loop import Move, Plan, next_move
from dtlib.training.traps import traps


def play(plan, errors):
    """Every move, if the judge finds these errors in turn, the first for the starting model."""
    errors, history, moves = iter(errors), History("dev"), []
    history.add(Trial(0, plan.step_size, dev_expected_error=next(errors)))
    while move := next_move(plan, history, sum(m.phase == "repeat" for m in moves)):
        moves.append(move)
        if move.phase == "try":
            history.add(Trial(move.iteration + 1, move.step_size, dev_expected_error=next(errors)))
    return moves, history


def test_each_kind_has_its_own_step_and_stops_on_its_own():
    moves, _ = play(Plan("fffmm", max_rejections=2), [10, 9, 9.5, 20, 8, 8.1, 7])
    assert [(m.kind, m.iteration, m.step_size) for m in moves] == [
        *[("f", 0, 1), ("f", 1, 1), ("f", 1, 0.5)],
        *[("m", 1, 1), ("m", 2, 1), ("m", 2, 0.5)],
    ]


def test_a_pilots_accepted_moves_are_repeated_on_the_same_lattices():
    moves, _ = play(Plan("mmm", remake_every=2, pilot=True), [10, 9, 30, 8, 7])
    assert moves[4:] == [
        Move("repeat", 0, 1, "m", 0),
        Move("repeat", 1, 0.25, "m", 0),
        Move("repeat", 2, 0.25, "m", 2),
    ]


@given(
    st.text("fm", max_size=6),
    st.integers(0, 3),
    st.lists(st.floats(1, 50), min_size=20, max_size=20),
)
def test_the_loop_ends_within_its_budget_on_the_best_model(schedule, allowed, errors):
    moves, history = play(Plan(schedule, max_rejections=allowed), errors)
    assert len(moves) <= len(schedule) + 2 * max(allowed, 1)
    assert history.best.dev_expected_error == min(errors[: len(moves) + 1])


def test_only_a_lower_expected_error_is_accepted():
    history, step = History("dev"), 1.0
    for iteration, error in [(0, 10), (1, 9), (2, 9.5), (2, 20), (2, 8.9)]:
        step = history.add(Trial(iteration, step, dev_expected_error=error, dev_wer=error))
    assert [trial.step_size for trial in history.trials] == [1, 1, 1, 0.5, 0.125]
    assert [trial.accepted for trial in history.trials] == [True, True, False, False, True]
    assert History.from_dict(history.as_dict()) == history


def test_expected_error_of_two_hypotheses():
    lattice = Lattice.from_arcs([0, 0], [FINAL] * 2, [1, 2], [0, 0], [0, 5], [0, 0, 0], [])
    expected, errors = judge_lattice(lattice, [2], np.ndarray.tolist, 0.1)
    assert (expected, errors) == (pytest.approx(1 / (1 + np.exp(-1))), 1)


def test_a_lucky_cell_does_not_choose_the_lm_weight():
    settings = [Setting(weight, 0) for weight in range(5, 21)]
    errors = np.array([100 + (weight - 15) ** 2 / 4 for weight, _ in settings])
    errors[2] = 99
    assert smoothest_minimum(settings, errors).lm_weight == pytest.approx(15, abs=1)


def test_each_trap_is_seen_only_when_it_is_there():
    healthy = {"frames": 100, "arc_frames": 900, "utterances": 50, "updated": 100, "at_bound": 2}
    assert not list(traps(healthy))
    for change, name in [
        ({"arc_frames": 190}, "Thin"),
        ({"references_missing": 2}, "References"),
        ({"lm_difference": 1}, "Lattice LM"),
        ({"at_bound": 40}, "Many Gaussians"),
    ]:
        ((title, _),) = traps(healthy | change)
        assert title.startswith(name)
