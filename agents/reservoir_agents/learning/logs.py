"""What a training run shows of itself: TensorBoard logs and a learning curve."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from torch.utils.tensorboard import SummaryWriter

from reservoir_agents.comparison import plots

_REGRET_TAG = "validation/pseudo_regret"


class Logs:
    """Each baseline is a TensorBoard run of its own, so that all share one chart."""

    def __init__(
        self, folder: Path, baselines: dict[str, float], history: list[Any], steps: int
    ) -> None:
        self._folder, self._baselines, self._history = folder, baselines, history
        # purge_step hides what a killed run logged after its last checkpoint.
        self._writers = {
            name: SummaryWriter(str(folder / "tensorboard" / name), purge_step=steps + 1)
            for name in ("policy", *baselines)
        }

    def __enter__(self) -> Self:
        if self._history:
            self._plot()
        return self

    def __exit__(self, *_: object) -> None:
        for writer in self._writers.values():
            writer.close()

    def round(self, figures: Mapping[str, float], steps: int) -> None:
        for name, value in figures.items():
            self._writers["policy"].add_scalar(f"train/{name}", value, steps)

    def validated(self) -> None:
        latest = self._history[-1]
        for name, level in {"policy": latest["mean"], **self._baselines}.items():
            self._writers[name].add_scalar(_REGRET_TAG, level, latest["steps"])
            self._writers[name].flush()
        self._plot()

    def _plot(self) -> None:
        figure = plots.new_figure()
        axes = figure.subplots()
        steps, mean, low, high = (
            [entry[key] for entry in self._history] for key in ("steps", "mean", "low", "high")
        )
        axes.plot(steps, mean, "o-", color="#D55E00", label="policy (95% interval)")
        axes.fill_between(steps, low, high, color="#D55E00", alpha=0.2, linewidth=0)
        for name, level in self._baselines.items():
            axes.axhline(level, label=name, **plots.style_of(name))
        axes.set(xlabel="training steps", ylabel="mean pseudo-regret on validation seeds")
        axes.set(yscale="log" if min(mean) > 0 else "linear", xlim=(0, None))
        plots.side_legend(axes)
        plots.save(figure, self._folder / "learning_curve.png")
