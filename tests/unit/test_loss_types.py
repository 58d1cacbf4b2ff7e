"""The losses with the precisions, labels and devices that PyTorch's users bring."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch

from dtlib.criteria.base import Example
from dtlib.criteria.mmi import Mmi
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
