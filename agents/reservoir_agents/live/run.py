"""`LiveRun`: any agent, on the user's own arms."""

from __future__ import annotations

import base64
import copy
import json
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NoReturn, Self

from reservoir_agents.comparison import plots
from reservoir_agents.comparison.tables import Table
from reservoir_agents.live.best import BestArm, best_first, best_of, draw_arms
from reservoir_agents.live.episode import LiveEpisode
from reservoir_agents.live.growth import OwnAdditions, OwnHorizon, warn_of_small_steps
from reservoir_agents.live.log import Event, Log
from reservoir_agents.live.planning import live_plan
from reservoir_agents.live.run_state import Arm, RunState, as_json, identity
from reservoir_agents.live.scale import Scale
from reservoir_agents.live.supply import Supply
from reservoir_agents.registry.building import AgentSpec, name_of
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
    _run: str | None = field(default=None, compare=False, repr=False)  # the id of its run


class LiveRun:
    """An agent that runs real arms, such as prompts, workers or ads: `ask`, try, and `tell`.

    Many pulls may be in flight at once. Threads may share one run, and processes may each open
    the same file.

    Args:
        agent: Anything that `make_agent` takes, if it needs to know no more than the horizon.
        new_arm: A function that makes an arm, or an iterable of arms. An arm is any JSON value,
            and a value that comes twice is one arm. A list is taken in order, only as far as the
            agent draws.
        horizon: How many pulls there are in all. For a file that exists, a new one is stored at
            the first `ask`.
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
        horizon = checks.whole_number("horizon", horizon, 1)
        self._scale = Scale.checked(reward_range, minimize)
        self._plan = live_plan(agent, horizon, self._seed)
        self._name = name_of(agent)
        self._lock = threading.RLock()
        self._is_closed = False
        self._final_state: RunState | None = None  # kept for reading, once it is closed
        self._state: RunState | None = None
        self._episode: LiveEpisode | None = None
        self._horizon = OwnHorizon()
        self._additions = OwnAdditions()
        fixed = {
            "agent": self._name,
            "seed": self._seed,
            "reward_range": [self._scale.low, self._scale.high],
            "minimize": self._scale.minimize,
        }
        self._log = Log(path, fixed | {"horizon": horizon})
        for name, value in fixed.items():
            if (stored := self._log.settings[name]) != value:
                raise checks.refusal(name, value, f"{stored!r}, as it was when {path} was made")
        with self._turn() as state:
            self._horizon.set(horizon, state)
        self._log.let_readers_in()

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
                self._store_horizon()
                with self._turn() as state:
                    if self._horizon.is_spent(state):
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
            number = self._id_of(pull, state)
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
            number = self._id_of(pull, state)
            if number in state.scores:
                raise checks.refusal("pull", number, "one that has not been told")
            if number in state.in_flight:
                self._log.add(Event("give back", number))

    def extend(self, horizon: int) -> None:
        """Give the run another horizon, and keep all its results.

        If the file shows that the run has had this horizon and has spent it, as when a script is
        run again, nothing is written.

        Args:
            horizon: How many pulls there are in all, counting those that have been made.

        Raises:
            ValueError: If it is less than the pulls that are told or in flight.
            CannotPlay: If the agent cannot play so long a run.
        """
        horizon = checks.whole_number("horizon", horizon, 1)
        with self._lock:
            with self._turn() as state:
                self._check_can_play(state.agents_horizon - state.horizons[-1] + horizon)
                self._horizon.set(horizon, state)
            self._store_horizon()

    def add(self, arm: object, rewards: float | Iterable[float], *, new: bool = False) -> None:
        """Add an arm's results that were measured elsewhere. They use none of the horizon.

        If the file already has these from an earlier start of your script, they are not added
        again, and you get a warning.

        Args:
            arm: Any JSON value. It need not be one of the run's arms yet.
            rewards: One reward, or one for each trial, within `reward_range`.
            new: Whether they come from new trials, and so count even if the file has equal ones.

        Raises:
            ValueError: If a reward is out of range, if there is none, or if the file has only the
                first of them from an earlier start. Then nothing is added.
        """
        new = checks.boolean("new", new)
        text = as_json(arm)
        scores = self._checked_scores(rewards)
        addition = (identity(text), scores)
        with self._lock:
            with self._turn() as state:
                if new or not self._additions.repeats_the_file(addition, state):
                    self._check_can_play(state.horizons[-1] + state.added + len(scores))
                    if (known := state.arms.get(identity(text))) and known.is_removed:
                        warn("the arm has been removed, so its added results are only in the table")
                    for place, score in enumerate(scores, 1):
                        self._log.add(Event.of_result(text, score, len(scores) - place))
            self._additions.note(addition)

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
        with self._reading() as state:
            return [self._pull_of(x, state.pulls[x].arm.text) for x in state.in_flight]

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
        """End the run's use, as `with` does. Its results can still be read.

        Nothing is lost without this.
        """
        with self._lock:
            with suppress(OSError, RuntimeError), self._turn() as state:  # the file may be gone
                self._final_state = state
            self._is_closed = True
            self._log.close()

    def __getstate__(self) -> NoReturn:
        raise TypeError(
            "a LiveRun cannot be pickled: give it a path, and open that in each process"
        )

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
        with self._reading() as state:
            added = f", with {state.added:,} results added" if state.added else ""
            caption = (
                f"{self._name}: {len(state.scores):,} of {self._horizon.shown(state):,} pulls "
                f"told, {len(state.in_flight):,} in flight, on {len(arms):,} arms{added}."
            )
        return Table(caption, ["arm", "pulls", "raw mean"], rows)

    def _arms(self) -> list[Arm]:
        with self._reading() as state:
            return [copy.copy(arm) for arm in state.arms.values()]

    def _reading(self) -> AbstractContextManager[RunState]:
        return self._turn() if self._final_state is None else nullcontext(self._final_state)

    @contextmanager
    def _turn(self) -> Iterator[RunState]:
        """Have the run to ourselves, and up to date with all that has been committed."""
        if self._is_closed:
            raise RuntimeError("the run is closed: to go on, open it again with its path")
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

    def _store_horizon(self) -> None:
        """Give the run this object's horizon, once. Opening a file only to look changes nothing."""
        if not self._horizon.is_waiting:
            return
        with self._turn() as state:
            if self._horizon.is_to_be_stored(state):
                self._log.add(Event.of_horizon(self._horizon.pulls))
                warn_of_small_steps([*state.horizons, self._horizon.pulls])
        with self._turn() as state:
            self._horizon.note_stored(state)

    def _checked_scores(self, rewards: object) -> tuple[float, ...]:
        dimensions = getattr(rewards, "ndim", 1)
        if isinstance(rewards, str | bytes | Mapping) or dimensions > 1:
            raise checks.refusal("rewards", rewards, "a number, or a list of numbers")
        listed = rewards if isinstance(rewards, Iterable) and dimensions else [rewards]
        if scores := tuple(map(self._checked_score, listed)):
            return scores
        raise checks.refusal("rewards", rewards, "at least one number")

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
        return self._pull_of(number, text)

    def _pull_of(self, number: int, text: str) -> Pull:
        return Pull(number, json.loads(text), text, self._log.run_id)

    def _id_of(self, pull: Pull | int, state: RunState) -> int:
        number = checks.whole_number("pull", pull.id if isinstance(pull, Pull) else pull, 1)
        if number not in state.pulls:
            raise checks.refusal("pull", pull, "one that this run has asked for")
        if isinstance(pull, Pull):
            own = identity(state.pulls[number].arm.text)
            is_own_arm = identity(pull._text or as_json(pull.arm)) == own
            if not is_own_arm or pull._run not in (None, self._log.run_id):
                raise checks.refusal("pull", pull, "one of this run's, and not another run's")
        return number
