"""Recording what an agent answers in the first steps of some runs, and comparing such records."""

from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.adapters.outputs import checked_actions
from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.protocol import Knowledge
from reservoir_agents.wrapped.batches import Observations

# How far a network's scores may move with the size of its batch, through rounding.
_RELATIVE_TOLERANCE = 1e-3
_ABSOLUTE_TOLERANCE = 1e-4
_FLOAT32_NOISE = 1e-5  # relative to the scores' own size


class Trace(NamedTuple):
    """The first steps of one run. Each array has a row for each step.

    Attributes:
        actions: The actions taken.
        outputs: The scores that they were chosen from, or the actions again.
        masks: The masks that the agent was given.
    """

    actions: np.ndarray
    outputs: np.ndarray
    masks: np.ndarray

    def agrees_with(self, other: "Trace") -> bool:
        """Tell whether two plays of one run are the same but for rounding, as far as both go."""
        steps = min(len(self.actions), len(other.actions))
        differing = np.flatnonzero(self.actions[:steps] != other.actions[:steps])
        if self.outputs.ndim == 1 or self.outputs.shape[1:] != other.outputs.shape[1:]:
            return not len(differing)
        if len(differing):  # rounding may have tipped that choice, and then the runs part
            steps = differing[0] + 1
        chosen = (np.arange(steps), self.actions[:steps])
        ours = self.outputs[:steps].astype(float)
        theirs = other.outputs[:steps].astype(float)
        level = ours[chosen][:, None]  # adding a constant to a row's scores changes no choice
        with np.errstate(invalid="ignore"):
            is_close = np.isclose(
                ours - level,
                theirs - theirs[chosen][:, None],
                rtol=_RELATIVE_TOLERANCE,
                atol=_ABSOLUTE_TOLERANCE + _FLOAT32_NOISE * np.abs(level),
                equal_nan=True,
            )
        return bool(is_close.all())


def all_agree(ours: list[Trace], theirs: list[Trace]) -> bool:
    """Tell whether two plays of the same runs agree in each run."""
    return all(one.agrees_with(other) for one, other in zip(ours, theirs, strict=True))


class EnoughSteps(BaseException):
    """Stops a route. It is no `Exception`, so that nothing takes it for the agent's failure."""


class Tracer:
    """Stands between a route and an agent, records its answers, and stops it after some steps."""

    def __init__(self, agent: Any, steps: int) -> None:
        self._agent = agent
        self._most_steps = steps
        self._steps: list[Trace] = []  # here, a row is a run

    def traces(self) -> list[Trace]:
        """Return the record of each run."""
        by_run = [np.stack(column, axis=1) for column in zip(*self._steps, strict=True)]
        return [Trace(*arrays) for arrays in zip(*by_run, strict=True)]

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        """Start a run."""
        self._agent.reset(rng, knowledge)

    def act(self, observation: Observations, action_mask: np.ndarray) -> int:
        """Record the agent's action."""
        self._stop_if_done()
        masks = np.array([action_mask], bool)
        action = self._agent.act(observation, action_mask)
        self._record(np.array([_comparable(action)], object), masks)
        return action

    def observe(self, slot: int, reward: float) -> None:
        """Pass on an outcome."""
        self._agent.observe(slot, reward)

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        """Start a batch of runs."""
        self._agent.reset_batch(rngs, knowledge)

    def act_batch(self, observations: Observations, masks: np.ndarray) -> np.ndarray:
        """Record the agent's actions."""
        self._stop_if_done()
        masks_given = masks.copy()
        actions = checked_actions(self._agent.act_batch(observations, masks), masks)
        self._record(actions.copy(), masks_given)
        return actions

    def observe_batch(self, slots: np.ndarray, rewards: np.ndarray) -> None:
        """Pass on the outcomes."""
        self._agent.observe_batch(slots, rewards)

    def _stop_if_done(self) -> None:
        if len(self._steps) == self._most_steps:
            raise EnoughSteps

    def _record(self, actions: np.ndarray, masks: np.ndarray) -> None:
        output = self._agent.last_output if isinstance(self._agent, PolicyAgent) else None
        if output is None:
            self._steps.append(Trace(actions, actions, masks))
        else:
            self._steps.append(Trace(actions.astype(np.int64), output.copy(), masks))


def _comparable(action: Any) -> object:
    """Return an action as a number. Behind a wrapper it may be anything, and then as text."""
    try:
        return int(action)
    except (TypeError, ValueError):
        return repr(action)
