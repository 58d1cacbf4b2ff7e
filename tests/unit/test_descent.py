"""Muon's step against the singular value decomposition, and what Descent does with it."""

import numpy as np
import pytest

torch = pytest.importorskip("torch")

from dtlib.nnet._muon import muon_step  # noqa: E402
from dtlib.nnet.module import Descent  # noqa: E402


@pytest.mark.parametrize("shape", [(4, 15), (15, 4), (1, 3)])
@pytest.mark.parametrize("size", [1e-8, 1e4])
def test_a_step_has_the_singular_vectors_of_the_momentum_and_a_fixed_size(shape, size, rng):
    gradient, before = size * rng.normal(size=(2, *shape))
    memory = torch.tensor(before, dtype=torch.float32)
    step = muon_step(torch.tensor(gradient, dtype=torch.float32), memory, 0.8).numpy()
    after = 0.8 * before + 0.2 * gradient
    left, _, right = np.linalg.svd(0.8 * after + 0.2 * gradient, full_matrices=False)
    expected = left @ right
    np.testing.assert_allclose(step, 0.2 * expected / np.sqrt(np.mean(expected**2)), atol=1e-3)
    np.testing.assert_allclose(memory, after, atol=1e-6 * size)


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_a_gradient_with_no_direction_makes_no_step(value):
    assert not muon_step(torch.full((3, 5), float(value)), torch.zeros(3, 5), 0.9).any()


def network():
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(3, 5), torch.nn.Tanh(), torch.nn.Linear(5, 2))


def test_weight_decay_is_adamws_but_spares_the_biases():
    ours, theirs, inputs = network(), network(), torch.randn(20, 3)
    descent = Descent(ours, "adam", weight_decay=0.5)
    descent.start_epoch(0.1, 0)
    groups = [
        {"params": [p for p in theirs.parameters() if p.dim() == dim], "weight_decay": decay}
        for dim, decay in ((1, 0), (2, 0.5))
    ]
    adamw = torch.optim.AdamW(groups, lr=0.1)
    for _ in range(4):
        descent.step(ours(inputs).square().sum())
        adamw.zero_grad()
        theirs(inputs).square().sum().backward()
        adamw.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())


def test_muon_moves_each_matrix_but_the_last_and_by_its_step_alone():
    module, inputs = network(), torch.randn(20, 3)
    before = [p.detach().clone() for p in module.parameters()]
    gradients = torch.autograd.grad(module(inputs).square().sum(), list(module.parameters()))
    descent = Descent(module, "muon")
    descent.start_epoch(0.1, 0)
    descent.step(module(inputs).square().sum())
    # Adam's first step is the gradient's sign.
    steps = [muon_step(gradients[0], torch.zeros(5, 3), 0.9), *(g.sign() for g in gradients[1:])]
    for old, new, step in zip(before, module.parameters(), steps, strict=True):
        torch.testing.assert_close(new.detach(), old - 0.1 * step)
