"""`LiveRun`: any agent, on the user's own arms."""

from __future__ import annotations

import base64
import copy
import json
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from reservoir_agents.checking.plan import PlayPlan, State
from reservoir_agents.checking.planning import announce, make_plan
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.tables import Table
from reservoir_agents.live.best import BestArm, best_first, best_of, draw_arms
from reservoir_agents.live.episode import LiveEpisode
from reservoir_agents.live.log import Event, Log
from reservoir_agents.live.run_state import Arm, RunState, as_json, identity
from reservoir_agents.live.supply import Supply
from reservoir_agents.protocol import OF_THE_INSTANCE, CannotPlay
from reservoir_agents.registry.adapting import adapted
from reservoir_agents.registry.building import AgentSpec, make_agent, name_of
from reservoir_agents.wrapped.env_setup import FIXED_ENV, env_setup_of
from reservoir_gym._support import checks
from reservoir_gym._support.axes import given_or_new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ARMS_SHOWN = 5
_LONGEST_SHOWN = 60  # characters of an arm


@dataclass(frozen=True)
class Pull:
    """One trial that a `LiveRun` asks for.

    Attributes:
        id: Its number within the run, from 1.
        arm: The value to try, as `new_arm` gave it.
    """

    id: int
    arm: Any


class LiveRun:
    """An agent that runs real arms, such as prompts, workers or ads: `ask`, try, and `tell`.

    Many pulls may be in flight at once. Threads may share one run, and processes may each open
    the same file.

    Args:
        agent: Anything that `make_agent` takes, if it needs to know no more than the horizon.
        new_arm: A function that makes an arm, or an iterable of arms. An arm is any JSON value,
            and a value that comes twice is one arm. A list is taken in order, only as far as the
            agent draws.
        horizon: How many pulls there are in all.
        path: An SQLite file, to which each ask and tell is committed. If it exists, the run goes
            on where it stopped.
        seed: Seeds the agent.

    Raises:
        ValueError: If an argument is wrong, or is not the one that the file was made with.
        CannotPlay: If the agent must be told more than the horizon.

    Example:
        >>> run = LiveRun("halving", new_arm=["red", "green", "blue", "grey"], horizon=8)
        >>> while pull := run.ask():
        ...     run.tell(pull, pull.arm == "blue")
        >>> run.best().arm
        'blue'
    """

    def __init__(
        self,
        agent: AgentSpec,
        new_arm: Callable[[], object] | Iterable[object],
        horizon: int,
        path: str | os.PathLike[str] | None = None,
        seed: int = 0,
    ) -> None:
        self._seed = checks.whole_number("seed", seed, 0)
        self._supply = Supply(new_arm)
        self._horizon = checks.whole_number("horizon", horizon, 1)
        self._plan = _plan_of(agent, self._horizon, self._seed)
        self._name = name_of(agent)
        self._lock = threading.RLock()
        self._is_closed = False
        self._state = RunState()
        self._episode: LiveEpisode | None = None
        self._log = Log(path, {"agent": self._name, "horizon": self._horizon, "seed": self._seed})

    def ask(self) -> Pull | None:
        """Ask which arm to try next.

        Returns:
            A pull, which is in flight until it is told or given back. None if the pulls told and
            in flight fill the horizon.

        Raises:
            RuntimeError: If there is no arm left to pull.
        """
        while True:
            with self._turn() as state:
                if state.spent == self._horizon:
                    self._supply.warn_of_untried(state.arms)
                    return None
                if pull := self._asked(state):
                    return pull
            self._supply.fetch(state.arms)  # it may be slow, so others get their turns meanwhile

    def tell(self, pull: Pull | int, reward: float) -> None:
        """Report how a pull went. Telling the same again does nothing.

        Args:
            pull: What `ask` returned, or its id.
            reward: From 0 to 1, where higher is better. True counts as 1.

        Raises:
            ValueError: If the reward is out of range or not the one that was told before, or the
                pull is unknown or was given back.
        """
        is_truth = str(getattr(reward, "dtype", type(reward).__name__)).endswith("bool")
        reward = checks.number("reward", int(reward) if is_truth else reward, 0, 1)
        if self._plan.adapter.traits.bernoulli_only and reward not in (0, 1):
            raise checks.refusal("reward", reward, f"0 or 1, since {self._name} counts failures")
        with self._turn() as state:
            number = _id_of(pull, state)
            if number in state.in_flight:
                self._log.add(Event("tell", number, reward=reward))
            elif number not in state.rewards:
                raise checks.ArgumentError(f"pull {number} was given back, so it cannot be told")
            elif state.rewards[number] != reward:
                allowed = f"{state.rewards[number]}, as was told before for pull {number}"
                raise checks.refusal("reward", reward, allowed)

    def give_back(self, pull: Pull | int) -> None:
        """Cancel a pull that could not be tried. It uses none of the horizon.

        Args:
            pull: What `ask` returned, or its id.

        Raises:
            ValueError: If the pull is unknown, or has been told.
        """
        with self._turn() as state:
            number = _id_of(pull, state)
            if number in state.rewards:
                raise checks.refusal("pull", number, "one that has not been told")
            if number in state.in_flight:
                self._log.add(Event("give back", number))

    def remove(self, arm: object) -> None:
        """Take out an arm that has left, so that it is never asked for or recommended again.

        Its results stay in the table, and its pulls in flight can still be told or given back.

        Args:
            arm: The value, as in `pull.arm`.

        Raises:
            ValueError: If the run has no such arm.
        """
        text = as_json(arm)
        with self._turn() as state:
            if identity(text) not in state.arms:
                raise checks.refusal("arm", arm, "one of the run's arms")
            self._log.add(Event("remove", arm=text))

    @property
    def in_flight(self) -> list[Pull]:
        """The pulls that were asked for, by any process, and neither told nor given back."""
        with self._turn() as state:
            return [Pull(x, json.loads(state.pulls[x].arm.text)) for x in state.in_flight]

    def best(self) -> BestArm:
        """Recommend the arm whose mean is most surely high.

        Returns:
            The `arm`, its `pulls`, and an `estimate` of its mean with a 95% interval.

        Raises:
            RuntimeError: If no arm has a result yet.
        """
        return best_of(self._arms())

    def table(self) -> list[dict[str, Any]]:
        """List all arms, in a form that `fit_population` and `pandas.DataFrame` take.

        Returns:
            A dict for each arm, in the order of their drawing, with its `arm`, its total reward as
            `successes`, its told pulls as `trials`, and whether it was `removed`.
        """
        return [
            {
                "arm": json.loads(arm.text),
                "successes": arm.total_reward,
                "trials": arm.pulls,
                "removed": arm.is_removed,
            }
            for arm in self._arms()
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each arm's mean reward against its pulls, and mark the recommended one.

        Args:
            ax: The matplotlib axes to draw on. The default is those of a new pyplot figure.

        Returns:
            The axes that were drawn on.
        """
        ax = given_or_new_axes(ax)
        draw_arms(ax, self._arms())
        return ax

    def close(self) -> None:
        """Close the file. Nothing is lost without this, since each call has been committed."""
        with self._lock:
            self._log.close()
            self._is_closed = True

    def __repr__(self) -> str:
        return self._shown().text()

    def _repr_html_(self) -> str:
        figure = plots.new_figure(6, 3.2)
        self.plot(figure.subplots())
        picture = base64.b64encode(plots.encoded(figure, "png")).decode()
        return f'{self._shown().html()}<img alt="The arms" src="data:image/png;base64,{picture}">'

    def _shown(self) -> Table:
        arms = self._arms()
        rows = [
            [
                json.dumps(json.loads(arm.text), ensure_ascii=False)[:_LONGEST_SHOWN],
                f"{arm.pulls:,}",
                f"{arm.total_reward / arm.pulls:.3f}",
            ]
            for arm in best_first(arms)[:_ARMS_SHOWN]
        ]
        caption = (
            f"{self._name}: {sum(arm.pulls for arm in arms):,} of {self._horizon:,} pulls told, "
            f"{sum(arm.in_flight for arm in arms):,} in flight, on {len(arms):,} arms."
        )
        return Table(caption, ["arm", "pulls", "raw mean"], rows)

    def _arms(self) -> list[Arm]:
        with self._turn() as state:
            return [copy.copy(arm) for arm in state.arms.values()]

    @contextmanager
    def _turn(self) -> Iterator[RunState]:
        """Have the run to ourselves, and up to date with all that has been committed."""
        if self._is_closed:
            raise RuntimeError("the run is closed: open its file again")
        with self._lock, self._log.transaction():
            state = self._state
            self._state = RunState()  # if this is interrupted, the next turn starts afresh
            for event in self._log.after(state.events):
                state.take_in(event)
                if event.kind == "remove" or state.events == 1:  # the agent must start again
                    self._episode = None
            self._state = state
            yield state

    def _horizon_of(self, state: RunState) -> int:
        """Return the agent's own horizon. It never hears of the pulls of removed arms."""
        return self._horizon - sum(arm.pulls for arm in state.arms.values() if arm.is_removed)

    def _asked(self, state: RunState) -> Pull | None:
        """Log the next pull and return it; or None, if it needs a new arm and none is at hand."""
        episode = self._episode or LiveEpisode(self._plan, self._seed, self._horizon_of(state))
        self._episode = None  # an agent that raises is not to be trusted again
        episode.catch_up(state.playable)
        requested = episode.next_request(state.playable)
        self._episode = episode
        if requested < len(state.playable):
            draw = state.playable[requested].number
            text = state.playable[requested].arm.text
        elif (new := self._supply.take(state)) is not None:
            draw = len(state.draws)
            text = new
            self._log.add(Event("draw", arm=text))
        else:
            return None
        number = len(state.pulls) + 1
        self._log.add(Event("ask", number, draw))
        return Pull(number, json.loads(text))


def _plan_of(agent: AgentSpec, horizon: int, seed: int) -> PlayPlan:
    adapter = adapted(make_agent(agent), for_one_run=True)
    if told := [fact for fact in adapter.traits.knows if fact in OF_THE_INSTANCE]:
        raise CannotPlay(
            f"{name_of(agent)} must be told {', '.join(told)}, which real arms do not tell"
        )
    plan = make_plan(adapter, env_setup_of(FIXED_ENV, {"horizon": horizon}), [seed])
    if plan.state is State.FRESH_COPIES:
        raise CannotPlay(
            "a function that keeps state cannot be copied to play ahead: write an Agent"
        )
    try:
        LiveEpisode(plan, seed, horizon).copy()
    except TypeError as error:
        raise CannotPlay(f"the agent is copied to play ahead, and cannot be: {error}") from error
    announce(name_of(agent), plan)
    return plan


def _id_of(pull: Pull | int, state: RunState) -> int:
    number = checks.whole_number("pull", pull.id if isinstance(pull, Pull) else pull, 1)
    if number not in state.pulls:
        raise checks.refusal("pull", pull, "one that this run has asked for")
    return number
