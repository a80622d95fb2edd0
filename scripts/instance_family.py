"""The broad family of problems behind `standard-v2`, and behind tuning and checking on others.

Each purpose has a stream of its own, so that no instance serves two of them.
"""

from typing import Literal, TypeAlias

import numpy as np

Settings: TypeAlias = dict[str, object]
Purpose: TypeAlias = Literal["suite", "tuning", "selection", "check"]

_STREAMS = {"suite": 0, "tuning": 1, "selection": 2, "check": 5}
_COMMON_TYPES_STREAM = 4
_SEED = 20_261_220


def draw_settings(purpose: Purpose, count: int, horizon: int) -> list[Settings]:
    """Return the env's arguments for some problems, with types and populations in turn."""
    rng = np.random.default_rng([_SEED, _STREAMS[purpose], horizon])
    kinds = (_types, _population)
    return [{**kinds[number % 2](rng), "horizon": horizon} for number in range(count)]


def draw_common_types(count: int, horizon: int) -> list[Settings]:
    """Return more problems to tune on, like the paper's: two types, and many good arms at first."""
    rng = np.random.default_rng([_SEED, _COMMON_TYPES_STREAM, horizon])
    problems = []
    for _ in range(count):
        gap = rng.uniform(0.15, 0.55)
        best = rng.uniform(gap + 0.02, 0.99)
        settings: Settings = {"means": [best, best - gap], "c": rng.uniform(0.25, 0.7)}
        problems.append(settings | _depletion(rng, chance=0.8) | {"horizon": horizon})
    return problems


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _rounded(value: float) -> float:
    """Round to three significant digits."""
    return float(f"{value:.3g}")


def _types(rng: np.random.Generator) -> Settings:
    """Draw two, three or five types. The second lies 8% to 100% below the best."""
    is_low = rng.random() < 0.15
    best = _log_uniform(rng, 0.03, 0.2) if is_low else rng.uniform(0.2, 0.99)
    second = best * (1 - _log_uniform(rng, 0.08, 1))
    further_types = rng.choice([0, 0, 0, 1, 3])
    others = second * rng.random(further_types)
    means = sorted({_rounded(mean) for mean in (best, second, *others)}, reverse=True)
    settings: Settings = {"means": means, "c": _rounded(_log_uniform(rng, 0.02, 0.7))}
    return settings | _depletion(rng, chance=0.6) | _rewards(rng)


def _population(rng: np.random.Generator) -> Settings:
    """Draw a population: a Beta half of the time, and else a flat one or a mix of two Betas."""
    kind = rng.choice(["beta", "beta", "flat", "humps"])
    if kind == "beta":
        parameters = _beta(rng)
    elif kind == "flat":
        high = rng.uniform(0.1, 1)
        low = high * (1 - _log_uniform(rng, 0.15, 1))
        parameters = [low, high]
    else:
        first_share = rng.uniform(0.5, 0.95)
        parameters = [first_share, *_beta(rng), *_beta(rng)]
    population = f"{kind}:{','.join(str(_rounded(each)) for each in parameters)}"
    return {"population": population} | _depletion(rng, chance=0.35) | _rewards(rng)


def _beta(rng: np.random.Generator) -> list[float]:
    """Draw a Beta's a and b. Some have a low mean, as click rates do."""
    is_low = rng.random() < 0.15
    mean = _log_uniform(rng, 0.01, 0.1) if is_low else rng.uniform(0.1, 0.85)
    size = _log_uniform(rng, 0.7, 20) / min(mean, 1 - mean)  # the lesser of a and b is 0.7 to 20
    return [mean * size, (1 - mean) * size]


def _depletion(rng: np.random.Generator, chance: float) -> Settings:
    """Draw a reservoir that depletes with this chance, and is otherwise static."""
    if rng.random() >= chance:
        return {"decay": 0}
    reservoir = "exogenous" if rng.random() < 0.3 else "endogenous"
    return {"decay": round(rng.uniform(0.05, 0.8), 2), "reservoir": reservoir}


def _rewards(rng: np.random.Generator) -> Settings:
    """Give a tenth of the problems Beta rewards, and leave the rest Bernoulli."""
    return {"rewards": "beta"} if rng.random() < 0.1 else {}
