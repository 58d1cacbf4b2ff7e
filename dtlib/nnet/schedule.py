"""How held-out frames steer the learning rate."""

from dataclasses import dataclass, field

__all__ = ["Epoch", "Schedule"]


@dataclass(frozen=True)
class Epoch:
    """Losses are per frame and accuracies in percent; they are None if the epoch diverged."""

    learning_rate: float
    train_loss: float | None
    dev_loss: float | None
    dev_accuracy: float | None
    accepted: bool


@dataclass
class Schedule:
    """The rate halves after each epoch that lowers the held-out loss by under `min_improvement`.

    An epoch that does not lower it at all is rejected as well. Each accepted one multiplies the
    rate by `decay`.
    """

    learning_rate: float
    min_improvement: float
    best_loss: float
    epochs: list[Epoch] = field(default_factory=list)
    halvings: int = 0
    decay: float = 1.0

    @property
    def rate(self) -> float:
        accepted = sum(epoch.accepted for epoch in self.epochs)
        return self.learning_rate * 0.5**self.halvings * self.decay**accepted

    def add(self, train_loss: float, dev_loss: float, dev_accuracy: float) -> Epoch:
        if train_loss + dev_loss < float("inf"):
            epoch = Epoch(self.rate, train_loss, dev_loss, dev_accuracy, dev_loss < self.best_loss)
        else:
            epoch = Epoch(self.rate, None, None, None, False)
        self.epochs.append(epoch)
        if not (epoch.accepted and dev_loss < (1 - self.min_improvement) * self.best_loss):
            self.halvings += 1
        if epoch.accepted:
            self.best_loss = dev_loss
        return epoch
