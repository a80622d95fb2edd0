"""What all of a study's tables say alike."""

from reservoir_agents.study.scoring.results import StudyResults

SCORE_DECIMALS = 3
QUICK_NOTE = "These are quick scores, from few runs, so do not publish them."
_SCALES = {"linear": "mean pseudo-regret", "log": "the logarithm of mean pseudo-regret"}


def describe_scale(results: StudyResults) -> str:
    """Say what the study's scores mean, for a caption."""
    return f"0 is always-new and 1 is the oracle, by {_SCALES[results.store.score]}"
