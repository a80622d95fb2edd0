"""`LiveRun`: any agent, on the user's own arms."""

from __future__ import annotations

import base64
import copy
import json
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from reservoir_agents.checking.plan import PlayPlan, State
from reservoir_agents.checking.planning import announce, make_plan
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.tables import Table
from reservoir_agents.live.best import BestArm, best_first, best_of, draw_arms
from reservoir_agents.live.episode import LiveEpisode, is_only_thread
from reservoir_agents.live.log import Event, Log
from reservoir_agents.live.run_state import Addition, Arm, RunState, as_json, identity
from reservoir_agents.live.scale import Scale
from reservoir_agents.live.supply import Supply
from reservoir_agents.protocol import OF_THE_INSTANCE, CannotPlay
from reservoir_agents.registry.adapting import adapted
from reservoir_agents.registry.building import AgentSpec, make_agent, name_of
from reservoir_agents.wrapped.env_setup import FIXED_ENV, env_setup_of
from reservoir_gym._support import checks
from reservoir_gym._support.axes import given_or_new_axes
from reservoir_gym._support.user_warnings import warn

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
    _text: str | None = field(default=None, compare=False, repr=False)  # the user may change `arm`


class LiveRun:
    """An agent that runs real arms, such as prompts, workers or ads: `ask`, try, and `tell`.

    Many pulls may be in flight at once. Threads may share one run, and processes may each open
    the same file.

    Args:
        agent: Anything that `make_agent` takes, if it needs to know no more than the horizon.
        new_arm: A function that makes an arm, or an iterable of arms. An arm is any JSON value,
            and a value that comes twice is one arm. A list is taken in order, only as far as the
            agent draws.
        horizon: How many pulls there are in all. For a file that exists, a new one extends the run.
        path: An SQLite file, to which each ask and tell is committed. If it exists, the run goes
            on where it stopped.
        seed: Seeds the agent.
        reward_range: The least and the greatest reward that is possible, in your own units.
        minimize: Whether a lower reward is better, as for a cost or an error.

    Raises:
        ValueError: If an argument is wrong, or is not the one that the file was made with.
        CannotPlay: If the agent must be told more than the horizon.

    Example:
        >>> run = LiveRun("best-arm", range(99), horizon=20, reward_range=(0, 99), minimize=True)
        >>> for _ in range(15):
        ...     pull = run.ask()
        ...     run.tell(pull, abs(pull.arm - 3))
        >>> run.best().arm
        3
    """

    def __init__(
        self,
        agent: AgentSpec,
        new_arm: Callable[[], object] | Iterable[object],
        horizon: int,
        path: str | os.PathLike[str] | None = None,
        seed: int = 0,
        *,
        reward_range: Sequence[float] = (0, 1),
        minimize: bool = False,
    ) -> None:
        self._seed = checks.whole_number("seed", seed, 0)
        self._supply = Supply(new_arm)
        self._horizon = checks.whole_number("horizon", horizon, 1)
        self._scale = Scale.checked(reward_range, minimize)
        self._plan = _plan_of(agent, self._horizon, self._seed)
        self._name = name_of(agent)
        self._lock = threading.RLock()
        self._is_closed = False
        self._state: RunState | None = None
        self._episode: LiveEpisode | None = None
        self._additions: Counter[Addition] = Counter()  # those that this object was asked for
        fixed = {
            "agent": self._name,
            "seed": self._seed,
            "reward_range": [self._scale.low, self._scale.high],
            "minimize": self._scale.minimize,
        }
        self._log = Log(path, fixed | {"horizon": self._horizon})
        for name, value in fixed.items():
            if (stored := self._log.settings[name]) != value:
                raise checks.refusal(name, value, f"{stored!r}, as it was when {path} was made")
        self._horizons_passed = 0  # how many of the run's horizons this object has had
        self.extend(self._horizon)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def ask(self) -> Pull | None:
        """Ask which arm to try next.

        Returns:
            A pull, which is in flight until it is told or given back. None if the pulls told and
            in flight fill the horizon.

        Raises:
            RuntimeError: If there is no arm left to pull.
        """
        while True:
            with self._lock:
                with self._turn() as state:
                    if state.spent >= min(self._horizon, state.horizons[-1]):
                        self._supply.warn_of_untried(state.arms)
                        return None
                    pull = self._asked(state)
                if pull and pull._text:
                    self._supply.used(pull._text)
                    return pull
            self._supply.fetch(state.arms)  # it may be slow, so others get their turns meanwhile

    def tell(self, pull: Pull | int, reward: float) -> None:
        """Report how a pull went. Telling the same again does nothing.

        Args:
            pull: What `ask` returned, or its id.
            reward: A number within `reward_range`. True counts as 1.

        Raises:
            ValueError: If the reward is out of range or not the one that was told before, or the
                pull is unknown, is another run's, or was given back.
        """
        reward = self._checked_score(reward)
        with self._turn() as state:
            number = _id_of(pull, state)
            if number in state.in_flight:
                self._log.add(Event("tell", number, reward=reward))
            elif number not in state.scores:
                raise checks.ArgumentError(f"pull {number} was given back, so it cannot be told")
            elif state.scores[number] != reward:
                allowed = f"{state.scores[number]}, as was told before for pull {number}"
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
            if number in state.scores:
                raise checks.refusal("pull", number, "one that has not been told")
            if number in state.in_flight:
                self._log.add(Event("give back", number))

    def extend(self, horizon: int) -> None:
        """Give the run another horizon, and keep all its results.

        If the file shows that this step was taken before, as when a script is run again, nothing
        is written.

        Args:
            horizon: How many pulls there are in all, counting those that have been made.

        Raises:
            ValueError: If it is less than the pulls that are told or in flight.
            CannotPlay: If the agent cannot play so long a run.
        """
        horizon = checks.whole_number("horizon", horizon, 1)
        with self._lock:
            with self._turn() as state:
                ahead = state.horizons[self._horizons_passed :]
                if horizon in ahead:
                    passed = self._horizons_passed + ahead.index(horizon) + 1
                elif horizon < state.spent:
                    allowed = f"at least the {state.spent:,} pulls that have been made"
                    raise checks.refusal("horizon", horizon, allowed)
                elif horizon == state.horizons[-1]:
                    passed = len(state.horizons)
                else:
                    self._check_can_play(state.agents_horizon - state.horizons[-1] + horizon)
                    self._log.add(Event("horizon", horizon))
                    passed = len(state.horizons) + 1
            self._horizon = horizon
            self._horizons_passed = passed

    def add(self, arm: object, rewards: float | Iterable[float]) -> None:
        """Add an arm's results that were measured before. They use none of the horizon.

        If the file already has these from an earlier start of your script, they are not added
        again, and you get a warning.

        Args:
            arm: Any JSON value. It need not be one of the run's arms yet.
            rewards: One reward, or one for each trial, within `reward_range`.

        Raises:
            ValueError: If a reward is out of range, or there is none. Then nothing is added.
        """
        text = as_json(arm)
        is_many = isinstance(rewards, Iterable) and getattr(rewards, "ndim", 1) > 0
        if isinstance(rewards, str | bytes | Mapping):
            raise checks.refusal("rewards", rewards, "a number, or a list of numbers")
        listed = rewards if is_many and isinstance(rewards, Iterable) else [rewards]
        scores = tuple(map(self._checked_score, listed))
        if not scores:
            raise checks.refusal("rewards", rewards, "at least one number")
        addition = (identity(text), scores)
        with self._lock:
            with self._turn() as state:
                if self._additions[addition] < state.additions[addition]:
                    warn("results that the file already has from a call of add are not added again")
                else:
                    self._check_can_play(state.horizons[-1] + state.added + len(scores))
                    for following, score in zip(range(len(scores))[::-1], scores, strict=True):
                        self._log.add(Event("add", following, arm=text, reward=score))
            self._additions[addition] += 1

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
            return [_pull_of(x, state.pulls[x].arm.text) for x in state.in_flight]

    def best(self) -> BestArm:
        """Recommend the arm whose mean is most surely high, or with `minimize` most surely low.

        Returns:
            The `arm`, its `pulls`, and an `estimate` of its mean with a 95% interval.

        Raises:
            RuntimeError: If no arm has a result yet.
        """
        return best_of(self._arms(), self._scale)

    def table(self) -> list[dict[str, Any]]:
        """List all arms, in a form that `fit_population` and `pandas.DataFrame` take.

        Returns:
            A dict for each arm, in the order of their drawing, with its `arm`, its results' number
            as `trials` and their `mean` in your own units, and whether it was `removed`. If the
            rewards run from 0 to 1, it also has their total as `successes`.
        """
        has_successes = self._scale[:2] == (0, 1)
        return [
            {
                "arm": json.loads(arm.text),
                **({"successes": arm.total_score} if has_successes else {}),
                "trials": arm.pulls,
                "removed": arm.is_removed,
                "mean": arm.total_score / arm.pulls if arm.pulls else None,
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
        draw_arms(ax, self._arms(), self._scale)
        return ax

    def close(self) -> None:
        """End the use of the run, as `with` does. Nothing is lost without this."""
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
                f"{arm.total_score / arm.pulls:#.4g}",
            ]
            for arm in best_first(arms)[:_ARMS_SHOWN]
        ]
        with self._turn() as state:
            added = f", with {state.added:,} results added" if state.added else ""
            caption = (
                f"{self._name}: {len(state.scores):,} of {state.horizons[-1]:,} pulls told, "
                f"{len(state.in_flight):,} in flight, on {len(arms):,} arms{added}."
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
            # If this is interrupted, the next turn starts afresh.
            state, self._state = self._state, None
            if state is None:
                self._episode = None
                takes_means = self._plan.adapter.traits.end_warm_start is not None
                state = RunState(self._scale, self._log.settings["horizon"], takes_means)
            revision = state.revision
            state.take_in(self._log.after(state.events))
            if state.revision != revision:
                self._episode = None
            self._state = state
            yield state

    def _checked_score(self, reward: object) -> float:
        score = self._scale.checked_score(reward)
        low, high, _ = self._scale
        if self._plan.adapter.traits.bernoulli_only and score not in (low, high):
            allowed = f"{low:g} or {high:g}, since {self._name} counts failures"
            raise checks.refusal("reward", score, allowed)
        return score

    def _check_can_play(self, agents_horizon: int) -> None:
        LiveEpisode(self._plan, self._seed, max(agents_horizon, 1))

    def _asked(self, state: RunState) -> Pull | None:
        """Log the next pull and return it; or None, if it needs a new arm and none is at hand."""
        episode, self._episode = self._episode, None  # an agent that raises is not trusted again
        if episode is None:
            episode = LiveEpisode(self._plan, self._seed, state.agents_horizon)
            episode.warm_start(state)
        draw = episode.next_draw(state)
        self._episode = episode
        text = draw.arm.text if draw else self._supply.next_arm(state)
        if text is None:
            return None
        if draw is None:
            self._log.add(Event("draw", arm=text))
        number = len(state.pulls) + 1
        self._log.add(Event("ask", number, draw.number if draw else len(state.draws)))
        return _pull_of(number, text)


def _pull_of(number: int, text: str) -> Pull:
    return Pull(number, json.loads(text), text)


def _plan_of(agent: AgentSpec, horizon: int, seed: int) -> PlayPlan:
    adapter = adapted(make_agent(agent), for_one_run=True)
    if told := [fact for fact in adapter.traits.knows if fact in OF_THE_INSTANCE]:
        raise CannotPlay(
            f"{name_of(agent)} must be told {', '.join(told)}, which real arms do not tell"
        )
    setup = env_setup_of(FIXED_ENV, {"horizon": horizon})
    plan = make_plan(adapter, setup, [seed], seeds_globals=is_only_thread())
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
    own = state.pulls[number].arm.text
    if isinstance(pull, Pull) and identity(pull._text or as_json(pull.arm)) != identity(own):
        raise checks.refusal(
            "pull", pull, f"one of this run's, whose pull {number} is of {own[:60]}"
        )
    return number
