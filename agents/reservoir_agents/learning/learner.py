"""What the recipes share: a model, its envs, and a state that can be stored without pickles."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from reservoir_agents.learning.settings import Settings
from reservoir_agents.learning.vec_env import ReservoirVecEnv


class Part(NamedTuple):
    """A network that a recipe trains, and its optimiser."""

    network: torch.nn.Module
    optimizer: torch.optim.Optimizer


class Snapshot(NamedTuple):
    """The whole state of a learner between two rounds, as a checkpoint stores it.

    Attributes:
        header: JSON data: the steps taken, and the states of the envs' random generators.
        arrays: The envs' state, the networks' weights and the optimisers' moments.
    """

    header: dict[str, Any]
    arrays: dict[str, np.ndarray]


class _GoingOn(VecEnvWrapper):
    """Our envs as the model sees them. It resets them before it learns, and they only go on."""

    venv: ReservoirVecEnv

    def reset(self) -> np.ndarray:
        return self.venv.batch.view.observations.copy()

    def step_wait(self) -> VecEnvStepReturn:
        return self.venv.step_wait()


class Learner:
    """The base of the recipes. It trains in rounds, each of one rollout and its update.

    A subclass writes `improve`. If it trains anything but the model's policy, it overrides `parts`.

    Attributes:
        policy_class: The model's policy, or SB3's name for it.
        num_envs: The number of bandits that are played side by side.
        rollout_steps: The steps that each bandit takes in a round.
        pseudo_regret_reward: Whether a step's reward is its negative pseudo-regret.
        ppo_options: More arguments for `MaskablePPO`.
        last_is_best: Whether the last model is kept as the best, whatever the validations say.
    """

    policy_class: ClassVar[type[MaskableActorCriticPolicy] | str]
    num_envs: ClassVar[int] = 256
    rollout_steps: ClassVar[int] = 64
    pseudo_regret_reward: ClassVar[bool] = False
    ppo_options: ClassVar[Mapping[str, Any]] = {}
    last_is_best: ClassVar[bool] = False

    def __init__(self, settings: Settings) -> None:
        self.envs = ReservoirVecEnv(
            settings.env,
            self.num_envs,
            stagger=True,
            info_keys=(),
            pseudo_regret_reward=self.pseudo_regret_reward,
            **settings.env_kwargs,
        )
        self._model_envs = _GoingOn(self.envs)
        self.model = MaskablePPO(
            self.policy_class,
            self._model_envs,
            n_steps=self.rollout_steps,
            seed=settings.seed,
            device="cpu",
            **self.ppo_options,
        )
        self.model.set_logger(Logger(None, []))
        self.envs.seed(settings.seed * self.num_envs)  # so that training seeds share no episodes
        self.envs.reset()

    @property
    def steps_per_round(self) -> int:
        """The env steps that one call of `improve` takes."""
        return self.num_envs * self.rollout_steps

    def improve(self, progress: float) -> dict[str, float]:
        """Run one round, with the share `progress` of the training done. Return metrics to log."""
        raise NotImplementedError

    def parts(self) -> dict[str, Part]:
        """Return the networks that are trained, under their names in a checkpoint."""
        return {"policy": Part(self.model.policy, self.model.policy.optimizer)}

    def snapshot(self) -> Snapshot:
        """Return the state. Its arrays share memory with the learner, so copy it to keep it."""
        generators, env_arrays = self.envs.snapshot()
        arrays = {f"env/{name}": array for name, array in env_arrays.items()}
        for part, (network, optimizer) in self.parts().items():
            for name, weights in network.state_dict().items():
                arrays[f"{part}/{name}"] = weights.numpy()
            for name, parameter in network.named_parameters():
                for key, moment in optimizer.state.get(parameter, {}).items():
                    arrays[f"adam/{part}/{name}/{key}"] = moment.numpy()
        return Snapshot({"steps": self.model.num_timesteps, "generators": generators}, arrays)

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a state that `snapshot` returned, in a learner with the same settings."""
        header, arrays = snapshot
        self.model.num_timesteps = header["steps"]
        self.envs.restore(header["generators"], _under("env/", arrays))
        self.model.set_env(self._model_envs)  # so that it asks for their observations again
        for part, (network, optimizer) in self.parts().items():
            network.load_state_dict(_tensors_under(f"{part}/", arrays))
            for name, parameter in network.named_parameters():
                if moments := _tensors_under(f"adam/{part}/{name}/", arrays):
                    optimizer.state[parameter] = moments


def _under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the arrays whose names start with `prefix`, under the rest of their names."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _tensors_under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(array) for name, array in _under(prefix, arrays).items()}
