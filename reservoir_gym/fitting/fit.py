"""`fit_population`, and what it says of its work."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import encodable, escape_controls
from reservoir_gym.fitting import models
from reservoir_gym.fitting.arms import Arms, read_arms
from reservoir_gym.fitting.rows import opened
from reservoir_gym.populations.population import Population

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Column = str | int | None
_QUANTILES = (0.01, 0.1, 0.5, 0.9, 0.99)
_FEW_OUTCOMES, _FEW_ARMS = 100, 20


class FittedPopulation(Population):
    """A `Population` that also has `report`, the words on how it was fitted, and `plot`."""

    def __init__(self, population: Population, arms: Arms, lines: list[str], model: str) -> None:
        super().__init__(population)
        self.model, self._arms = model, arms  # "beta", "free" or "means"
        rates = arms.successes / arms.trials
        rows = [
            ["quantile", *(f"{chance:.0%}" for chance in _QUANTILES), "mean"],
            ["fit", *(f"{x:.4f}" for x in (*self.ppf(_QUANTILES), self.mean))],
            ["raw rates", *(f"{x:.4f}" for x in (*np.quantile(rates, _QUANTILES), rates.mean()))],
        ]
        table = [row[0].ljust(9) + "".join(cell.rjust(9) for cell in row[1:]) for row in rows]
        self._lines = [*map(escape_controls, lines), "", *table[: 2 if model == "means" else 3]]

    @property
    def report(self) -> str:
        return encodable("\n".join(self._lines))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The raw rates, the fit, and the raw rates that the fit predicts."""
        from reservoir_gym.fitting.plot import draw_fit

        return draw_fit(self, self._arms, ax)


def fit_population(
    data: Any,
    *,
    successes: Column | list[Column] = None,
    trials: Column = None,
    arm: Column = None,
    reward: Column = None,
    gold: Column = None,
    mean: Column = None,
    percent: bool = False,
    min_trials: int | None = None,
    model: str = "auto",
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> FittedPopulation:
    """Fit the distribution of arms' means to past results. Columns go by name, or by number from 1.

    Args:
        data: The path of a text table or an xlsx workbook, or a DataFrame.
        successes: In a table of counts, the column of successes. Several are added up.
        trials: In a table of counts, the column of trials.
        arm: The column of the arms' names. Rows with the same name are summed.
        reward: In a log with a row for each pull, the column of 1 or 0; or, with `gold`, that of
            the answer given.
        gold: The column of the right answer. A pull succeeds where it agrees with `reward`.
        mean: In a table of means that are already known, their column.
        percent: Whether those means run to 100.
        min_trials: Leave out the arms with fewer trials than this.
        model: "beta", "free", or "auto" for the one that predicts held-out arms better.
        decimal: "." or ",", where counts such as 1.000 could be read in two ways.
        encoding: A text file's encoding, where it cannot be told.
        sheet: A workbook's sheet, where several hold data.

    Returns:
        A `Population`. Its `report` says what was read and fitted, with any warnings, and its
        `plot()` draws the fit beside the raw rates.

    Raises:
        ValueError: If the table cannot be read, or can be read in more than one way.
    """
    model = checks.choice("model", model, ("auto", "beta", "free"))
    least = 1 if min_trials is None else checks.whole_number("min_trials", min_trials, 1)
    decimal = decimal and checks.choice("decimal", decimal, (".", ","))
    columns = {
        "successes": successes,
        "trials": trials,
        "arm": arm,
        "reward": reward,
        "gold": gold,
        "mean": mean,
    }
    with opened(data, encoding, sheet) as source:
        arms = read_arms(source, columns, checks.boolean("percent", percent), decimal)
    if arms.shape == "means" and (min_trials is not None or model != "auto"):
        raise checks.ArgumentError(
            "a table of means has no trials, so it takes no min_trials or model"
        )
    kept, notes = arms.trials >= least, list(arms.notes)
    if not kept.all():
        notes.append(
            f"Left out {np.count_nonzero(~kept):,} arm(s) with fewer than {least:,} trial(s)."
        )
    arms = arms._replace(successes=arms.successes[kept], trials=arms.trials[kept])
    if not kept.any():
        raise checks.ArgumentError(" ".join(["the table has no arm to fit.", *notes]))
    read = f"Read {arms.rows:,} rows: {len(arms.trials):,} arms"
    if arms.shape == "means":
        means = arms.successes / arms.trials
        notes += ["No mean is above 1%: are they really in percent?"] * bool(
            percent and means.max() <= 0.01
        )
        notes.append(
            "The means are taken as they are, each as likely. If they are noisy, fit their counts."
        )
        return FittedPopulation(Population(means), arms, [f"{read}.", *notes], "means")
    read += f", {arms.trials.sum():,.0f} trials, {arms.successes.sum():,.0f} successes."
    mixture, verdicts = _fitted(models.Counts.of(arms.successes, arms.trials), model)
    chosen = "beta" if len(mixture.weights) == 1 and model != "free" else "free"
    return FittedPopulation(mixture.population(), arms, [read, *notes, *verdicts], chosen)


def _fitted(counts: models.Counts, model: str) -> tuple[models.Mixture, list[str]]:
    beta, arms, sample = models.fit_beta(counts), counts.arms.sum(), models.sampled(counts)
    lines = [f"The best Beta is Beta({beta.a[0]:.5g}, {beta.b[0]:.5g})."]
    p_value, wins = models.chance_if_alike(counts, beta), counts.arms @ counts.successes
    rarer = min(wins, counts.arms @ counts.trials - wins)
    if model == "auto" and (p_value > 0.01 or arms < _FEW_ARMS):
        model = "beta"
        lines.append("It is kept, since the data is too thin for a free-form mixture.")
    elif model == "auto":
        lead = models.lead_of_free(sample)
        model, better = ("free", "A free-form mixture") if lead > 0 else ("beta", "It")
        lines.append(
            f"{better} predicts held-out arms better, by {abs(lead):,.1f} in log-likelihood, "
            "and is kept."
        )
    else:
        lines.append(f"{'It' if model == 'beta' else 'A free-form mixture'} is kept, as asked.")
    if sample is not counts and model == "free":
        lines.append(f"The mixture was fitted to a sample of {models.MOST_FREE:,} arms.")
    if p_value > 0.01:
        lines.append(
            f"Warning: this data cannot tell the arms apart (p = {p_value:.2f} that luck alone "
            "spreads them so). It says little of how they differ, so trust no rule built on it."
        )
    elif rarer < _FEW_OUTCOMES or arms < _FEW_ARMS:
        few = (
            f"{arms} arms"
            if arms < _FEW_ARMS
            else f"{rarer:.0f} {'successes' if rarer == wins else 'failures'}"
        )
        lines.append(f"Warning: with only {few}, this data says little of how arms differ.")
    return (beta if model == "beta" else models.fit_free(sample, beta)), lines
