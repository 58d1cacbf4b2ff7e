"""The losses with the precisions, labels and devices that PyTorch's users bring."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch

from dtlib.criteria.base import Example
from dtlib.criteria.mmi import Mmi
from dtlib.errors import InputError
from dtlib.nnet.losses import FRAME_LOSSES, SequenceLoss

from support import all_paths, random_lattice, toy_transitions

HALVES = [torch.float16, torch.bfloat16]


@pytest.mark.parametrize("dtype", HALVES)
@pytest.mark.parametrize("name", FRAME_LOSSES)
def test_frame_losses_do_not_overflow_and_take_any_labels(name, dtype, rng):
    loss, pdfs = FRAME_LOSSES[name], rng.integers(0, 4, 60000, np.int32)
    logits = torch.tensor(rng.normal(0, 5, (60000, 4)), dtype=dtype, requires_grad=True)
    expected = loss(logits.double(), torch.tensor(pdfs).long()).item()
    assert expected > 65504
    for labels in (pdfs, torch.tensor(pdfs), torch.tensor(pdfs).short()):
        assert loss(logits, labels).item() == pytest.approx(expected, rel=1e-4)
    loss(logits, pdfs).backward()
    assert logits.grad.isfinite().all()
    assert loss(logits.to("meta"), torch.tensor(pdfs)).device.type == "meta"


@pytest.mark.parametrize("dtype", HALVES)
def test_a_sequence_loss_moves_and_keeps_its_priors(dtype, rng):
    transitions, lattice = toy_transitions(), random_lattice(rng)
    example = Example(lattice.ids_on(all_paths(lattice)[0]), lattice)
    loss = SequenceLoss(Mmi(transitions), transitions, np.log(rng.dirichlet(np.ones(6))), 0.1)
    logits = torch.tensor(rng.normal(size=(lattice.num_frames, 6)), dtype=dtype, requires_grad=True)
    expected = loss(logits.float(), example).item()
    moved = pickle.loads(pickle.dumps(loss)).to("cpu", dtype)
    value = moved(logits, replace(example, alignment=torch.tensor(example.alignment).long()))
    value.backward()
    assert (value.item(), logits.grad.dtype) == (expected, dtype)
    assert moved.to("meta").log_priors.device.type == "meta"


def padded(rng, lengths):
    logits = torch.tensor(rng.normal(size=(max(lengths) + 1, len(lengths), 6)))
    for n, length in enumerate(lengths):
        logits[length:, n] = torch.nan
    return logits.requires_grad_()


def assert_batch_is_its_utterances(logits, of_batch, alone, lengths):
    values = of_batch(reduction="none")
    torch.testing.assert_close(values, torch.stack(alone))
    gradients = (torch.autograd.grad(sum(losses), logits) for losses in (values, alone))
    torch.testing.assert_close(*gradients)
    torch.testing.assert_close(of_batch(), values.sum())
    per_frame = values / torch.tensor(lengths).clamp(min=1)
    torch.testing.assert_close(of_batch(reduction="mean"), per_frame.mean())


@pytest.mark.parametrize("name", FRAME_LOSSES)
def test_frame_losses_take_batches(name, rng):
    loss, lengths = FRAME_LOSSES[name], [3, 0, 5]
    logits, pdfs = padded(rng, lengths), rng.integers(0, 6, (3, 5))
    rows = [row[:length] for row, length in zip(pdfs, lengths, strict=True)]
    for labels in pdfs, np.concatenate(rows):
        alone = [loss(logits[: len(row), n], row) for n, row in enumerate(rows)]
        assert_batch_is_its_utterances(
            logits, partial(loss, logits, labels, lengths), alone, lengths
        )
    with pytest.raises(InputError, match="found the pdf"):
        loss(logits, pdfs + 6, lengths)


def test_a_sequence_loss_takes_batches(rng):
    transitions, lattices = toy_transitions(), [random_lattice(rng) for _ in range(4)]
    examples = [Example(lattice.ids_on(all_paths(lattice)[0]), lattice) for lattice in lattices]
    priors, lengths = np.log(rng.dirichlet(np.ones(6))), [x.num_frames for x in lattices]
    loss, logits = (
        SequenceLoss(Mmi(transitions, boost=0.1), transitions, priors, 0.1),
        padded(rng, lengths),
    )
    alone = [loss(logits[: lengths[n], n], example) for n, example in enumerate(examples)]
    assert_batch_is_its_utterances(
        logits, partial(loss, logits, examples, threads=2), alone, lengths
    )
    with pytest.raises(InputError, match="utterance 0 of the batch: expected logits"):
        loss(logits, examples, [lengths[0] - 1, *lengths[1:]])
    other = next(x for x in lattices if x.num_frames != lengths[0])
    examples[0] = replace(examples[0], lattice=other)
    assert loss(logits, examples).item() == np.inf
    torch.testing.assert_close(loss(logits, examples, zero_infinity=True), sum(alone[1:]))
