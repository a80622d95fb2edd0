"""A Stable-Baselines3 model as an agent."""

import os
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import ConstantSchedule

from reservoir_agents.policies.agent import PolicyAgent
from reservoir_agents.policies.normalizer import Normalizer, VecNormalized
from reservoir_agents.policies.sb3_training_env import TrainingEnv
from reservoir_agents.policies.slot_network.exported import ExportedPolicy, training_words
from reservoir_agents.policies.slot_network.features import features_of
from reservoir_agents.policies.slot_network.torch_module import SlotNetwork
from reservoir_agents.policies.wrapped_envs import EnvInterface
from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym._support import checks
from reservoir_gym._support.file_formats import DamagedFile
from reservoir_gym.core.observation import observation_size

ABOUT = "reservoir_gym_about"  # the attribute under which a model of ours records its training


class SB3Agent(PolicyAgent):
    """A model that takes masks gets them; one that does not plays without.

    `normalizer` is the `VecNormalize` that it was trained behind, or the file that it saved.
    """

    def __init__(self, model: Any, greedy: bool = False, normalizer: Any = None) -> None:
        super().__init__(greedy)
        if isinstance(model, str | os.PathLike):
            self.policy, attributes = _load(Path(model))
        elif isinstance(model, BasePolicy):
            self.policy, attributes = model, {}
        else:
            self.policy, attributes = model.policy, vars(model)
        self.about, self._training_env = attributes.get(ABOUT, {}), TrainingEnv.of(attributes)
        normalizer = normalizer or attributes.get("_vec_normalize_env")
        self._normalizer = None if normalizer is None else Normalizer(normalizer)
        if not isinstance(self.policy.action_space, spaces.Discrete):
            raise CannotPlay(f"a model's actions must be Discrete, not {self.policy.action_space}")
        slots = int(self.policy.action_space.n) - 1
        self.any_slots = isinstance(getattr(self.policy, "actor", None), SlotNetwork)
        self._flat = self.policy.observation_space.shape == (observation_size(slots),)
        self.slots = slots if self._flat and not self.any_slots else None
        self.told = training_words(self.about)

    def fitted(self, interface: EnvInterface) -> Self:
        training_env, own = (
            self._training_env,
            (self.policy.observation_space, self.policy.action_space),
        )
        theirs = interface.observation_space, interface.action_space
        if not (interface.changes_observation or interface.changes_action) and self._flat:
            fits = training_env.raw or own[0] == spaces.Box(
                0, 1, own[0].shape
            )  # slots are seen to later
        else:
            fits = own == theirs
        if not fits:
            raise CannotPlay(
                f"the model was trained on the observation {own[0]} and actions {own[1]}, and is "
                f"about to get {theirs[0]} and {theirs[1]}. If it does not read the env's own flat "
                "observation, pass env= the env that it was trained on, with its wrappers"
            )
        normalizer = self._normalizer
        if VecNormalized.__name__ in interface.wrappers:  # the env brings it
            normalizer, training_env = (
                None,
                training_env._replace(raw=False if training_env.normalised else training_env.raw),
            )
        elif training_env.normalised and normalizer is None:
            raise CannotPlay(
                "the model was trained on observations from a VecNormalize, which its zip does not "
                "hold: give it the saved one, as in model.zip:normalizer=vec_normalize.pkl"
            )
        elif normalizer is not None and normalizer.norm_obs:
            if training_env.raw and not training_env.normalised:
                raise CannotPlay("the model's observations were not normalised: give no normalizer")
            if normalizer.observation_space != own[0] and not self.any_slots:
                raise CannotPlay(f"the normalizer does not fit the model's observation, {own[0]}")
        training_env.check(interface, isinstance(self.policy, MaskableActorCriticPolicy))
        return self.with_attributes(
            _normalizer=normalizer, slots=None if interface.changes_action else self.slots
        )

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        super().reset_batch(rngs, knowledge)
        if isinstance(self.policy, RecurrentActorCriticPolicy):
            layers, _, width = self.policy.lstm_hidden_state_shape
            blank = torch.zeros(layers, len(rngs), width, device=self.policy.device)
            self._state: Any = blank, blank

    @torch.no_grad()
    def logits(self, observations: Any, masks: np.ndarray) -> np.ndarray:
        policy: Any = self.policy
        if self._normalizer is not None:
            observations = self._normalizer.normalize_obs(observations)
        if self.any_slots:
            logits = policy.actor.logits(features_of(observations), masks.shape[1]).cpu().numpy()
            return np.where(masks, logits, -np.inf)
        policy.set_training_mode(False)
        inputs, _ = policy.obs_to_tensor(observations)
        distribution: Any
        if isinstance(policy, RecurrentActorCriticPolicy):
            going_on = torch.zeros(len(masks), device=policy.device)
            distribution, self._state = policy.get_distribution(inputs, self._state, going_on)
        elif isinstance(policy, MaskableActorCriticPolicy | ActorCriticPolicy):
            distribution = policy.get_distribution(inputs)
        else:  # DQN, ARS and their kin
            chosen = policy._predict(inputs, deterministic=True).cpu().numpy()
            return np.where(np.arange(masks.shape[1]) == chosen.reshape(-1, 1), 0.0, -np.inf)
        logits = distribution.distribution.logits.cpu().numpy()
        if isinstance(policy, MaskableActorCriticPolicy):
            return np.where(masks, logits, -np.inf)
        return logits

    def exported(self) -> ExportedPolicy:
        if not self.any_slots:
            raise checks.refusal("the model's policy", type(self.policy).__name__, "SlotPolicy")
        if self._training_env.normalised or self._training_env.raw is False:
            raise CannotPlay(
                "the model was trained on a changed observation, which no export holds"
            )
        return ExportedPolicy(self.policy.actor.weights(), self.about)


def _load(path: Path) -> tuple[Any, dict[str, Any]]:
    """The policy alone, so that it need not be known which algorithm trained it."""
    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None, "it holds no settings"
        kind, arguments = data["policy_class"], [data["observation_space"], data["action_space"]]
        if "n_delta" not in data:  # ARS takes no gradient steps
            arguments.append(ConstantSchedule(0.0))
        with torch.random.fork_rng(devices=[]):  # the first weights must not move the user's stream
            policy = kind(*arguments, **data["policy_kwargs"])
        policy.load_state_dict(parameters["policy"])
    except Exception as error:
        raise DamagedFile(f"{path} is not a Stable-Baselines3 model that loads: {error}") from error
    return policy, data
