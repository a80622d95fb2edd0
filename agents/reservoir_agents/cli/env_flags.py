"""The env's arguments as flags."""

import pkgutil
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import tyro

from reservoir_agents.benchmark.evaluation import FIXED_ENV, RANDOM_ENV
from reservoir_gym import checks


def _optional(metavar: str) -> Any:
    return tyro.conf.arg(metavar=metavar, help_behavior_hint="")  # no "(default: None)"


# Read as text and judged by the same checks as in Python, which also take `1e5`.
Count = Annotated[str, tyro.conf.arg(metavar="N")]
OptionalCount = Annotated[str | None, _optional("N")]
Number = Annotated[float | None, _optional("X")]
Numbers = Annotated[tuple[float, ...] | None, _optional("X [X ...]")]
Range = Annotated[tuple[float, float] | None, _optional("LOW HIGH")]
Name = Annotated[str | None, _optional("NAME")]


@dataclass(frozen=True)
class EnvFlags:
    """The env. What is left out keeps the env's own default."""

    env: Name = None
    """`random` for RandomReservoirBandit-v0, or module:YourId-v0 (ReservoirBandit-v0)."""
    horizon: OptionalCount = None
    """Pulls per episode (1000)."""
    means: Numbers = None
    """Mean reward of each type (0.7 0.3)."""
    weights: Numbers = None
    """How the types that are not optimal share the rest of the probability (equally)."""
    reservoir: Name = None
    """endogenous: α falls with each draw; or exogenous: α falls with time (endogenous)."""
    c: Number = None
    """Chance that the first arm is optimal (0.5)."""
    decay: Number = None
    """The paper's γ (0.5)."""
    schedule: Annotated[tuple[str, ...] | None, _optional("X [X ...]")] = None
    """α(1), α(2), ..., or one module:function, in place of --c and --decay."""
    rewards: Name = None
    """bernoulli, beta, uniform, deterministic or mixed (bernoulli)."""
    max_arms: OptionalCount = None
    """Slots (32)."""
    strict: bool = False
    """Fail on a masked action."""
    gap_range: Range = None
    """Random env: the gap (0.1 0.5)."""
    mean_range: Range = None
    """Random env: the bounds of both means (0.05 0.95)."""
    c_range: Range = None
    """Random env: c (0.1 0.5)."""
    decay_range: Range = None
    """Random env: the decay (0 0.75)."""
    sampler: Name = None
    """Random env: a module:function that draws each instance."""

    @property
    def id(self) -> str:
        return RANDOM_ENV if self.env == "random" else self.env or FIXED_ENV

    def written(self) -> dict[str, Any]:
        """The arguments given, with each function still a name."""
        given = {k: v for k, v in asdict(self).items() if v is not None and v is not False}
        given.pop("env", None)
        for name in given.keys() & {"horizon", "max_arms"}:
            given[name] = _parsed(given[name])
        if self.schedule and len(self.schedule) == 1 and ":" in self.schedule[0]:
            given["schedule"] = self.schedule[0]
        elif self.schedule:
            given["schedule"] = tuple(map(_parsed, self.schedule))
        return {k: list(v) if isinstance(v, tuple) else v for k, v in given.items()}

    def kwargs(self) -> dict[str, Any]:
        given = self.written()
        for name in ("schedule", "sampler"):
            if isinstance(given.get(name), str):
                try:
                    given[name] = pkgutil.resolve_name(given[name])
                except Exception as error:
                    allowed = f"a module:function that can be imported ({error})"
                    raise checks.refusal(name, given[name], allowed) from error
        return given


def _parsed(text: str) -> Any:
    try:
        value = float(text)
    except ValueError:
        return text
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
