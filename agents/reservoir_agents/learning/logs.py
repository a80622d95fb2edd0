"""The record of a training run's progress: TensorBoard logs and a learning curve."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self, TypedDict

from torch.utils.tensorboard import SummaryWriter

from reservoir_agents.comparison import plots

_POLICY = "policy"
_POLICY_COLOUR = "#D55E00"
_REGRET_TAG = "validation/pseudo_regret"


class Validation(TypedDict):
    """The policy's mean pseudo-regret and its 95% interval, after some steps of training."""

    steps: int
    mean: float
    low: float
    high: float


class Logs:
    """A context manager that writes a training run's logs.

    Each baseline is a TensorBoard run of its own, so that all share one chart with the policy.

    Args:
        folder: The run's folder.
        baselines: Each baseline's mean pseudo-regret on the validation seeds, by name.
        steps: The steps that the run has taken so far.
    """

    def __init__(self, folder: Path, baselines: Mapping[str, float], steps: int) -> None:
        self._folder = folder
        self._baselines = baselines
        # purge_step hides what a killed run logged after its last checkpoint.
        self._writers = {
            name: SummaryWriter(str(folder / "tensorboard" / name), purge_step=steps + 1)
            for name in (_POLICY, *baselines)
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for writer in self._writers.values():
            writer.close()

    def log_round(self, metrics: Mapping[str, float], steps: int) -> None:
        """Log the metrics of the round that ended after `steps` steps."""
        for name, value in metrics.items():
            self._writers[_POLICY].add_scalar(f"train/{name}", value, steps)

    def log_validation(self, validation: Validation) -> None:
        """Log a validation, with each baseline's level beside it."""
        for name, level in {_POLICY: validation["mean"], **self._baselines}.items():
            self._writers[name].add_scalar(_REGRET_TAG, level, validation["steps"])
            self._writers[name].flush()

    def plot(self, history: Sequence[Validation]) -> None:
        """Draw the learning curve of all validations so far, if there are any."""
        if not history:
            return
        steps = [validation["steps"] for validation in history]
        means = [validation["mean"] for validation in history]
        lows = [validation["low"] for validation in history]
        highs = [validation["high"] for validation in history]
        figure = plots.new_figure()
        axes = figure.subplots()
        axes.plot(steps, means, "o-", color=_POLICY_COLOUR, label="policy (95% interval)")
        axes.fill_between(steps, lows, highs, color=_POLICY_COLOUR, alpha=0.2, linewidth=0)
        for name, level in self._baselines.items():
            axes.axhline(level, label=name, **plots.style_of(name))
        axes.set(xlabel="training steps", ylabel="mean pseudo-regret on validation seeds")
        axes.set(yscale="log" if min(means) > 0 else "linear", xlim=(0, None))
        plots.side_legend(axes)
        plots.save(figure, self._folder / "learning_curve.png")
