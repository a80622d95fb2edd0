"""`fit_population`, and what it says of its work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym._support.axes import given_or_new_axes
from reservoir_gym._support.safe_text import encodable, escape_controls
from reservoir_gym.fitting import data_warnings, models
from reservoir_gym.populations.evidence import Evidence
from reservoir_gym.populations.population import Population
from reservoir_gym.tables.arms import Arms, read_arms
from reservoir_gym.tables.columns import ColumnsAsked
from reservoir_gym.tables.options import Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Column = str | int | None
_QUANTILES = (0.01, 0.1, 0.5, 0.9, 0.99)
_FEWEST_FOR_FREE = 20  # arms
_WARNING = "Warning: "
_TRIALS_OF_A_KNOWN_MEAN = 1e6  # as evidence, a known mean is a rate with next to no noise in it


class FittedPopulation(Population):
    """A `Population` that was fitted to data, as `fit_population` returns it.

    Args:
        population: The distribution that was fitted.
        arms: The arms' counts.
        lines: The report, but for its table.
        model: "beta", "free" or "means".

    Attributes:
        model: As above.
    """

    def __init__(self, population: Population, arms: Arms, lines: list[str], model: str) -> None:
        super().__init__(population)
        self.model = model
        self._arms = arms
        rates = arms.successes / arms.trials
        quantiles = {"fit": [*self.ppf(_QUANTILES), self.mean]}
        if model != "means":
            quantiles["raw rates"] = [*np.quantile(rates, _QUANTILES), rates.mean()]
        self._lines = [*map(escape_controls, lines), "", *_table_of(quantiles)]

    @property
    def report(self) -> str:
        """What was read, guessed and fitted, with any warnings, as text to print."""
        return encodable("\n".join(self._lines))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the raw rates, the fit, and the raw rates that the fit predicts.

        Args:
            ax: The matplotlib axes to draw on. The default is those of a new pyplot figure.

        Returns:
            The axes that were drawn on.
        """
        from reservoir_gym.fitting.plot import draw_fit

        return draw_fit(self, self._arms, given_or_new_axes(ax))


def fit_population(
    data: object,
    *,
    successes: Column | Sequence[Column] = None,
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
    separator: str | None = None,
    quote: str | None = None,
    header: int | None = None,
    success: str | Sequence[str] | None = None,
    missing: str | Sequence[str] | None = None,
    blank: str | None = None,
    fractions: str | None = None,
    totals: str | None = None,
    exact: bool = False,
) -> FittedPopulation:
    """Fit the distribution of arms' means to past results. Columns go by name, or by number from 1.

    The arguments from `decimal` on each replace a guess. The report names every guess.

    Args:
        data: The path of a CSV or other text table, JSON Lines, Parquet or a workbook, perhaps in
            gzip; "-" for standard input; a table of pandas, Polars or Arrow; or a list of dicts.
        successes: In a table of counts, the column of successes. Several are added up.
        trials: In a table of counts, the column of trials.
        arm: The column of the arms' names. Rows with the same name are summed. 0 means none.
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
        separator: The character between a text file's cells, or "tab" or "space".
        quote: The character around a cell that holds separators, or "none".
        header: The number of the header's line, or 0 if there is no header.
        success: The word or words for a success in a log. Any other is a failure.
        missing: The word or words for a missing value, in place of NA, N/A and the like.
        blank: What a blank among the successes means: "zero" or "missing".
        fractions: What to do with counts that are not whole: "keep" or "round".
        totals: "keep" to fit every row, or "drop" to leave out all that are named like totals.
        exact: Whether names and answers are to be taken exactly as they are written.

    Returns:
        A `Population` that remembers the counts behind it. Its `report` says what was read and
        fitted, with any warnings, and its `plot()` draws the fit beside the raw rates.

    Raises:
        ValueError: If the table cannot be read, or can be read in more than one way.

    Example:
        >>> import pyarrow
        >>> ads = pyarrow.table({"clicks": [3, 20, 9, 12], "views": [100] * 4})
        >>> round(fit_population(ads).mean, 2)
        0.11
    """
    model = checks.choice("model", model, ("auto", "beta", "free"))
    least = 1 if min_trials is None else checks.whole_number("min_trials", min_trials, 1)
    asked = ColumnsAsked(
        successes=successes, trials=trials, arm=arm, reward=reward, gold=gold, mean=mean
    )
    options = Options.checked(
        percent=percent,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        separator=separator,
        quote=quote,
        header=header,
        success=success,
        missing=missing,
        blank=blank,
        fractions=fractions,
        totals=totals,
        exact=exact,
    )
    every = read_arms(data, asked, options)
    if every.shape == "means" and (min_trials is not None or model != "auto"):
        raise checks.ArgumentError(
            "a table of means has no trials, so it takes no min_trials or model"
        )
    is_kept = every.trials >= least
    notes = list(every.notes)
    if not is_kept.all():
        count = np.count_nonzero(~is_kept)
        notes.append(f"Left out {count:,} arm(s) with fewer than {least:,} trial(s).")
    if not is_kept.any():
        raise checks.ArgumentError(" ".join(["the table has no arm to fit.", *notes]))
    arms = every._replace(
        successes=every.successes[is_kept], trials=every.trials[is_kept], notes=notes
    )
    if arms.shape == "means":
        return _of_known_means(arms, options.percent)
    return _of_counts(arms, model, data_warnings.of_min_trials(every, is_kept))


def _of_known_means(arms: Arms, percent: bool) -> FittedPopulation:
    means = arms.successes / arms.trials
    lines = [f"Read {arms.rows:,} rows: {len(means):,} arms.", *arms.notes]
    lines.append(
        "The means are taken as they are, each as likely. If they are noisy, fit their counts. "
        "A rule takes them for a sample, and allows for better and worse arms than these."
    )
    if percent and means.max() <= 0.01:
        lines.append(f"{_WARNING}no mean is above 1%. Are they really in percent?")
    trials = np.full(len(means), _TRIALS_OF_A_KNOWN_MEAN)
    fitted = FittedPopulation(Population(means), arms, lines, "means")
    return _with_evidence(fitted, models.Counts.of(means * trials, trials), assumes_beta=False)


def _of_counts(arms: Arms, model: str, warnings: list[str]) -> FittedPopulation:
    counts = models.Counts.of(arms.successes, arms.trials)
    beta = models.fit_beta(counts)
    p_value = models.chance_if_alike(counts, beta)
    sample = models.sampled(counts)
    chosen, verdict = _chosen_model(model, sample, p_value)
    population = (beta if chosen == "beta" else models.fit_free(sample, beta)).population()
    lines = [
        f"Read {arms.rows:,} rows: {len(arms.trials):,} arms, {arms.trials.sum():,.0f} trials, "
        f"{arms.successes.sum():,.0f} successes.",
        *arms.notes,
        f"The best Beta is Beta({beta.a[0]:.5g}, {beta.b[0]:.5g}).",
        verdict,
    ]
    if sample is not counts and chosen == "free":
        lines.append(f"The mixture was fitted to a sample of {models.MOST_FREE:,} arms.")
    thin = data_warnings.of_thin_data(counts, p_value)
    uneven = data_warnings.of_uneven_trials(arms, population.mean)
    lines += [_WARNING + warning for warning in (*thin, *warnings, *uneven)]
    fitted = FittedPopulation(population, arms, lines, chosen)
    return _with_evidence(fitted, counts, assumes_beta=model == "beta")


def _chosen_model(model: str, counts: models.Counts, p_value: float) -> tuple[str, str]:
    """Return "beta" or "free", and the sentence that says why."""
    subject = {"beta": "It", "free": "A free-form mixture"}
    if model != "auto":
        return model, f"{subject[model]} is kept, as asked."
    if p_value > data_warnings.ALIKE or counts.arms.sum() < _FEWEST_FOR_FREE:
        return "beta", "It is kept, since the data is too thin for a free-form mixture."
    lead = models.lead_of_free(counts)
    chosen = "free" if lead > 0 else "beta"
    why = f"predicts held-out arms better, by {abs(lead):,.1f} in log-likelihood"
    return chosen, f"{subject[chosen]} {why}, and is kept."


def _with_evidence(
    fitted: FittedPopulation, counts: models.Counts, assumes_beta: bool
) -> FittedPopulation:
    warnings = [line.removeprefix(_WARNING) for line in fitted._lines if line.startswith(_WARNING)]
    fitted._evidence = Evidence(*models.condensed(counts), assumes_beta, tuple(warnings))
    return fitted


def _table_of(quantiles: dict[str, list[float]]) -> list[str]:
    """Lay out quantiles, with enough decimals to tell apart rates near 0 or near 1."""
    _, low_decile, _, high_decile, _, mean = quantiles["fit"]
    nearest_end = min(low_decile, 1 - high_decile) or mean or 1.0
    decimals = min(max(4, 2 - math.floor(math.log10(nearest_end))), 9)
    rows = [["quantile", *(f"{chance:.0%}" for chance in _QUANTILES), "mean"]]
    rows += [[name, *(f"{x:.{decimals}f}" for x in row)] for name, row in quantiles.items()]
    return [name.ljust(9) + "".join(x.rjust(decimals + 5) for x in row) for name, *row in rows]
