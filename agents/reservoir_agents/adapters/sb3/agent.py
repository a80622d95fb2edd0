"""A trained model as an agent. Its own `predict` is the reference for how it plays."""

import inspect
import os
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium import spaces

from reservoir_agents.adapters.base import TrialRunner
from reservoir_agents.adapters.exported import ExportedPolicy, recorded_training
from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.outputs import OutputKind, as_numpy, checked_actions
from reservoir_agents.adapters.policy import PolicyAgent, choice_in_words
from reservoir_agents.adapters.sb3 import logits as shortcut
from reservoir_agents.adapters.sb3.loading import load_model
from reservoir_agents.adapters.sb3.training_env import TrainingEnv, same_env_remedy
from reservoir_agents.protocol import CannotPlay, Knowledge, Training, training_words
from reservoir_agents.user_objects.generators import global_sources, states_kept
from reservoir_agents.wrapped.batches import Observations, rows_of
from reservoir_agents.wrapped.interface import EnvInterface
from reservoir_agents.wrapped.normalizer import Normalizer
from reservoir_agents.wrapped.vec_wrappers import VecNormalized
from reservoir_gym._support import checks
from reservoir_gym._support.paths import user_path
from reservoir_gym.core.observation import observation_size

ABOUT = "reservoir_gym_about"  # the attribute under which a model of ours records its training
_TIE = 1e-4  # logits this close may swap places through rounding
_GIVE_NORMALIZER = (
    "give it the one that was saved with it, as in model.zip:normalizer=vec_normalize.pkl"
)


_GREEDY_WITHOUT_KEYWORD = (
    "greedy=True has no effect on it, since its predict has no argument `deterministic`"
)


class _ShortcutDisagrees(Exception):
    """The logits have not given the action that `predict` gives."""


class SB3Agent(PolicyAgent):
    """Plays a Stable-Baselines3 model, or any with such a `predict`. It is masked if it can be.

    Args:
        model: The model, its policy, or the path of its zip.
        greedy: Whether to take the most likely action. A model of Q-values always does.
        normalizer: The `VecNormalize` that it was trained behind, or the file that one saved. A
            live model brings its own.

    Attributes:
        reads_logits: Whether it takes the shortcut of `sb3.logits`, in place of `predict`.
        checks_shortcut: Whether it calls `predict` too, and raises if the two disagree.
    """

    checks_shortcut = False
    _env_normalizer: Normalizer | None = None  # what the env's `VecNormalize` must be replaced by
    _normalizer_words = ""
    _state: object = None  # a recurrent policy's, for `predict`
    _logits_state: object = None
    _is_first_step = True

    def __init__(self, model: Any, greedy: bool = False, normalizer: object = None) -> None:
        super().__init__(greedy)
        if isinstance(model, str | os.PathLike):
            self.model, attributes = load_model(user_path(model))
        else:
            self.model = model
            attributes = vars(model) if hasattr(model, "policy") else {}
        self.policy = getattr(self.model, "policy", self.model)
        self.about = attributes.get(ABOUT, {})
        self.told = training_words(recorded_training(self.about))
        self._training_env = TrainingEnv.of(attributes)
        if self.about and self._training_env.raw is None:  # `train` showed it the bare env
            self._training_env = self._training_env._replace(raw=True)
        normalizer = normalizer or attributes.get("_vec_normalize_env")
        self._normalizer = None if normalizer is None else Normalizer(normalizer)
        if not isinstance(self.policy.action_space, spaces.Discrete):
            raise CannotPlay(f"a model's actions must be Discrete, not {self.policy.action_space}")
        self._trained_slots = int(self.policy.action_space.n) - 1
        self._flat = self.policy.observation_space.shape == (observation_size(self._trained_slots),)
        self.any_slots = shortcut.has_slot_network(self.policy)
        self.slots = self._trained_slots if self._flat and not self.any_slots else None
        self.reads_logits = shortcut.has_logits(self.policy)
        self._keywords = _keywords_of(self.model, self.policy)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state if "model" in state else _state_from_early_release(state))

    @property
    def user_objects(self) -> list[object]:
        """The model and its policy."""
        return [self.model, self.policy]

    @property
    def training_record(self) -> Training:
        """What the model records of its training. It may have gone on after `train` had ended."""
        recorded = recorded_training(self.about)
        return recorded._replace(steps=max(recorded.steps or 0, self._training_env.steps) or None)

    @property
    def _takes_masks(self) -> bool:
        return "action_masks" in self._keywords

    @property
    def _has_q_values(self) -> bool:
        """Whether it is a DQN or the like, whose exploring belongs to its training."""
        return hasattr(self.model, "exploration_rate") or any(
            hasattr(self.policy, name) for name in ("q_net", "quantile_net")
        )

    @property
    def _is_deterministic(self) -> bool:
        return self.greedy or self._has_q_values

    def with_outputs(self, kind: OutputKind) -> Self | None:
        """Accept "values" for a model of Q-values, which is played so in any case."""
        return self if kind == "values" and self._has_q_values else None

    def fitted(self, interface: EnvInterface) -> Self:
        """Return the agent with the normaliser that is its own, or refuse the env."""
        self._check_spaces(interface)
        fitted = self._with_normalizer_for(interface)
        training_env = self._training_env
        if fitted._normalizer is None and training_env.normalised:  # then the env normalises
            training_env = training_env._replace(raw=False)
        warnings = training_env.check(interface, self._takes_masks)
        if self.greedy and "deterministic" not in self._keywords:
            warnings.append(_GREEDY_WITHOUT_KEYWORD)
        return fitted.with_attributes(
            slots=None if interface.changes_action else self.slots,
            warnings=(*fitted.warnings, *warnings),
        )

    def _check_spaces(self, interface: EnvInterface) -> None:
        own = (self.policy.observation_space, self.policy.action_space)
        given = (interface.observation_space, interface.action_space)
        if self._flat and not (interface.changes_observation or interface.changes_action):
            # The number of slots is seen to when the runs start.
            fits = self._training_env.raw or own[0] == spaces.Box(0, 1, own[0].shape)
        else:
            fits = own == given
        if not fits:
            raise CannotPlay(
                f"the model was trained on the observation {own[0]} and actions {own[1]}, and is "
                f"about to get {given[0]} and {given[1]}. If it does not read the env's own flat "
                f"observation, {same_env_remedy(interface)}"
            )

    def _with_normalizer_for(self, interface: EnvInterface) -> Self:
        """Settle which statistics the model plays with, and where they are applied."""
        own = self._normalizer
        of_env = interface.vec_normalizer
        used = own or of_env
        training_env = self._training_env
        if used is None or not used.norm_obs:
            if training_env.normalised:
                what = "its zip does not hold" if own is None else "the one given does not do"
                raise CannotPlay(
                    f"the model was trained on observations from a VecNormalize, which {what}: "
                    + (_GIVE_NORMALIZER if own is None else "it has norm_obs=False")
                )
            words = "own normaliser of rewards" if own and of_env else ""
            return self.with_attributes(
                _env_normalizer=own, _normalizer=None, _normalizer_words=words
            )
        if training_env.raw and not training_env.normalised:
            remedy = "give no normalizer" if own else "play it without the env's VecNormalize"
            raise CannotPlay(f"the model's observations were not normalised: {remedy}")
        space = of_env.observation_space if of_env else self.policy.observation_space
        if used.observation_space != space and not self.any_slots:
            raise CannotPlay(f"the normalizer does not fit the model's observation, {space}")
        warnings, words = self._judge(used)
        return self.with_attributes(
            _normalizer=None if of_env else own,
            _env_normalizer=own,
            _normalizer_words=words,
            warnings=warnings,
        )

    def _judge(self, normalizer: Normalizer) -> tuple[tuple[str, ...], str]:
        """Refuse statistics that are not the model's own. Return warnings, and words for them."""
        training_env = self._training_env
        is_own = training_env.was_normalised_by(normalizer) if training_env.steps else True
        statistics = normalizer.statistics
        if training_env.steps and statistics.is_blank:
            raise CannotPlay(
                "the normaliser has seen no observation, or next to none, so its statistics were "
                "never loaded: make it with VecNormalize.load from the file saved in training"
            )
        if is_own is False and self._normalizer is None:
            raise CannotPlay(f"the env's VecNormalize is not the model's own: {_GIVE_NORMALIZER}")
        has_seen_little = is_own is None and statistics.seen < training_env.steps / 2
        if is_own is False or has_seen_little:
            warning = (
                f"the normaliser has seen {statistics.seen:,.0f} observations, and seems not to "
                f"be the one from the model's {training_env.steps:,} steps of training. Its "
                "statistics may never have been loaded, or be from another time or model"
            )
            return (warning,), "a normaliser that seems not its own"
        if self._normalizer is None and not is_own:
            return (), "the env's normaliser, unconfirmed"
        return (), "own normaliser"

    def replace_normalizers_in(self, layers: list[gymnasium.Env]) -> None:
        """Give its own statistics to each layer that stands for a `VecNormalize`."""
        for layer in layers:
            if isinstance(layer, VecNormalized) and self._env_normalizer:
                layer.normalizer = self._env_normalizer

    def settled(self, trials: TrialRunner) -> Self:
        """Keep the shortcut of reading the logits only if `predict` agrees with it."""
        if not self.reads_logits:
            return self
        checker = self.with_attributes(checks_shortcut=True, slots=self._slots_of_predict)
        try:
            # Only the bare env can be given the slots that a slot network's `predict` needs.
            trials.alone(checker, long=True, bare=checker.slots not in (None, trials.slots))
        except AgentError:
            return self.unchecked()
        return self

    def unchecked(self) -> Self:
        """Return the agent that plays by `predict`."""
        return self.with_attributes(reads_logits=False, slots=self._slots_of_predict)

    def calls_for(self, rows: int) -> int:
        """Return 2 while the logits are checked against `predict`, and else 1."""
        return 2 if self.checks_shortcut else 1

    def describe(self) -> list[str]:
        """Say whether its logits or its `predict` were played, and with which normaliser."""
        source = "logits" if self.reads_logits else "its own predict"
        choice = choice_in_words(source, self._takes_masks, self._is_deterministic)
        return [choice, self._normalizer_words] if self._normalizer_words else [choice]

    @property
    def _slots_of_predict(self) -> int | None:
        return self._trained_slots if self.any_slots else self.slots

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        """Start a batch of runs, with a recurrent policy's state blank."""
        super().reset_batch(rngs, knowledge)
        self._state = None
        self._logits_state = None
        self._is_first_step = True

    def decide(self, observations: Observations, masks: np.ndarray) -> np.ndarray:
        """Choose each run's action from the logits, or ask `predict` for it."""
        if self._normalizer is not None:
            observations = self._normalizer.normalize_obs(observations)
        if not self.reads_logits:
            self.last_output = self._predict(observations, masks)
            return self.last_output
        logits, self._logits_state = shortcut.logits_of(
            self.policy, observations, masks.shape[1], self._logits_state
        )
        if self._takes_masks:
            logits = np.where(masks, logits, -np.inf)
        if self.checks_shortcut:
            self._check_against_predict(observations, masks, logits)
        self.last_output = logits
        return self._pick(logits)

    def _predict(self, observations: Observations, masks: np.ndarray) -> np.ndarray:
        is_alone = len(masks) == 1  # then it is called as in a loop written by hand
        offered = {
            "state": self._state,
            "episode_start": np.full(len(masks), self._is_first_step),
            "deterministic": self._is_deterministic,
            "action_masks": masks[0].copy() if is_alone else masks.copy(),
        }
        keywords = {name: value for name, value in offered.items() if name in self._keywords}
        result = self.model.predict(
            rows_of(observations, 0) if is_alone else observations, **keywords
        )
        actions, self._state = result if isinstance(result, tuple) else (result, None)
        self._is_first_step = False
        actions = as_numpy(actions)
        return checked_actions(actions.reshape(-1) if is_alone else actions, masks)

    def _check_against_predict(
        self, observations: Observations, masks: np.ndarray, logits: np.ndarray
    ) -> None:
        """From the same random numbers, `predict` must choose what the logits give."""
        with states_kept(source for source in global_sources() if "torch" in source.name):
            predicted = self._predict(observations, masks)
        if self.greedy:
            chosen = np.take_along_axis(logits, predicted[:, None], axis=1)[:, 0]
            agrees = (chosen >= logits.max(axis=1) - _TIE).all()
        else:
            agrees = (
                predicted == shortcut.sample_as_predict_would(logits, self.policy.device)
            ).all()
        if not agrees:
            raise _ShortcutDisagrees

    def exported(self) -> ExportedPolicy:
        """Return a `SlotPolicy` as the policy that plays without torch."""
        if not self.any_slots:
            raise checks.refusal("the model's policy", type(self.policy).__name__, "SlotPolicy")
        if self._training_env.normalised or self._training_env.raw is False:
            raise CannotPlay(
                "the model was trained on a changed observation, which no export holds"
            )
        actor = self.policy.actor
        return ExportedPolicy(actor.weights(), self.about, architecture=actor.architecture)


def _state_from_early_release(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the attributes of an agent that 1cec572 or 6fb33e5 pickled."""
    current = vars(SB3Agent(state["policy"], state["greedy"]))
    current |= {"about": state["about"], "told": state["told"]}
    if (normalizer := state["_normalizer"]) is not None:  # the first release held a VecNormalize
        is_current = isinstance(normalizer, Normalizer)
        current["_normalizer"] = normalizer if is_current else Normalizer(normalizer)
    if past := state.get("_past"):  # where the statistics now stand, its env had a bool
        env = past.env and past.env._replace(statistics=())
        current["_training_env"] = past._replace(steps=int(past.steps), env=env)
    return current


def _keywords_of(*predictors: Any) -> set[str]:
    """Name the keywords that `predict` takes. An override with `**kwargs` passes them further."""
    methods = [predictors[0].predict]
    for predictor in predictors:
        methods += [
            vars(kind)["predict"] for kind in type(predictor).__mro__ if "predict" in vars(kind)
        ]
    names: set[str] = set()
    for method in methods:
        parameters = inspect.signature(method).parameters.values()
        names |= {each.name for each in parameters}
        if not any(each.kind is each.VAR_KEYWORD for each in parameters):
            break
    return names
