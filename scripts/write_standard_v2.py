"""Print the suite `standard-v2`. A test keeps this script and the shipped file the same."""

import json

from instance_family import Settings, draw_settings

# By horizon: how many scenarios are drawn, and the runs of every scenario, drawn or hard.
_DRAWN = {100: 6, 1000: 12, 10_000: 8, 100_000: 4}
_RUNS = {100: 1000, 1000: 300, 10_000: 60, 100_000: 20}
_HARD_CASES: dict[str, Settings] = {
    "paper": {"means": [0.7, 0.3], "c": 0.5, "decay": 0.5, "horizon": 1000},
    "paper-exogenous": {
        "means": [0.6, 0.35],
        "c": 0.5,
        "decay": 0.5,
        "reservoir": "exogenous",
        "horizon": 10_000,
    },
    "tiny-gap": {"means": [0.55, 0.5], "c": 0.5, "decay": 0, "horizon": 100_000},
    "small-gap": {"means": [0.55, 0.45], "c": 0.5, "decay": 0, "horizon": 10_000},
    "dead-arms": {"means": [0.5, 0.0], "c": 0.01, "decay": 0, "horizon": 10_000},
    "nearly-perfect": {"means": [0.99, 0.9], "c": 0.1, "decay": 0, "horizon": 1000},
    "near-critical": {"means": [0.8, 0.45], "c": 0.5, "decay": 0.95, "horizon": 1000},
    "uniform": {"population": "uniform", "horizon": 100_000},
    "half-uniform": {"population": "flat:0,0.5", "horizon": 10_000},
    "headlines": {"population": "beta:2.075,129.67", "horizon": 100_000},
}
_HEAD = """\
# The standard suite. scripts/write_standard_v2.py drew the scenarios whose names are numbered, and
# the others are hard cases. "headlines" is a Beta fitted to the Upworthy Research Archive (Matias,
# Munger, Aubin Le Quere and Ebersole). Published scores depend on every scenario: a change to one
# is a new suite.
version = 1
name = "standard-v2"
score = "log"
seed = 0
against = "generalist-v2"
agents = ["alg2", "alg2-tuned", "pool-greedy", "pool-moss", "generalist-v2"]
"""


def suite() -> str:
    """Return the text of the study file."""
    scenarios = dict(_HARD_CASES)
    for horizon, count in _DRAWN.items():
        for settings in draw_settings("suite", count, horizon):
            kind = "types" if "means" in settings else "population"
            number = len(scenarios) - len(_HARD_CASES) + 1
            scenarios[f"{kind}-{number:02}"] = settings
    tables = []
    for name, settings in scenarios.items():
        runs = _RUNS[int(str(settings["horizon"]))]
        lines = [
            f"{key} = {json.dumps(value)}" for key, value in (settings | {"runs": runs}).items()
        ]
        tables.append("\n".join([f"\n[scenarios.{name}]", *lines, ""]))
    return _HEAD + "".join(tables)


if __name__ == "__main__":
    print(suite(), end="")
