"""What the recipes share: a model, its envs, and a state that can be stored without pickles."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from reservoir_agents.learning.settings import Settings
from reservoir_agents.learning.vec_env import ReservoirVecEnv


class Learner:
    """A subclass adds `improve`, and names its networks and optimisers in `parts`."""

    policy_class: ClassVar[Any]
    num_envs: ClassVar[int] = 256
    rollout_steps: ClassVar[int] = 64
    pseudo_regret_reward: ClassVar[bool] = False
    ppo_options: ClassVar[dict[str, Any]] = {}

    def __init__(self, settings: Settings) -> None:
        options: dict[str, Any] = {"stagger": True, "info_keys": ()}
        options["pseudo_regret_reward"] = self.pseudo_regret_reward
        self.envs = ReservoirVecEnv(settings.env, self.num_envs, **options, **settings.env_kwargs)
        ppo = {"n_steps": self.rollout_steps, "seed": settings.seed, **self.ppo_options}
        self.model = MaskablePPO(self.policy_class, self.envs, device="cpu", **ppo)
        self.model.set_logger(Logger(None, []))
        self.envs.seed(settings.seed * self.num_envs)  # so that training seeds share no episodes
        self.model._last_obs = self.envs.reset()
        self.model._last_episode_starts = np.ones(self.num_envs, bool)

    @property
    def steps_per_round(self) -> int:
        return self.num_envs * self.rollout_steps

    def improve(self, progress: float) -> dict[str, float]:
        """One rollout and its update, at this share of the training. Returns figures to log."""
        raise NotImplementedError

    def parts(self) -> dict[str, tuple[torch.nn.Module, torch.optim.Optimizer]]:
        return {"policy": (self.model.policy, self.model.policy.optimizer)}

    def snapshot(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        generators, env_arrays = self.envs.snapshot()
        arrays = {f"env/{name}": array for name, array in env_arrays.items()}
        for part, (network, optimizer) in self.parts().items():
            arrays |= {f"{part}/{name}": v.numpy() for name, v in network.state_dict().items()}
            for name, parameter in network.named_parameters():
                moments = optimizer.state.get(parameter, {})
                arrays |= {f"adam/{part}/{name}/{key}": v.numpy() for key, v in moments.items()}
        return {"steps": self.model.num_timesteps, "generators": generators}, arrays

    def restore(self, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        def under(prefix: str) -> dict[str, np.ndarray]:
            return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

        def tensors(prefix: str) -> dict[str, torch.Tensor]:
            return {name: torch.tensor(array) for name, array in under(prefix).items()}

        self.model.num_timesteps = header["steps"]
        self.model._last_obs = self.envs.restore(header["generators"], under("env/"))
        self.model._last_episode_starts = arrays["env/bandits.steps"] == 0
        for part, (network, optimizer) in self.parts().items():
            network.load_state_dict(tensors(f"{part}/"))
            for name, parameter in network.named_parameters():
                if moments := tensors(f"adam/{part}/{name}/"):
                    optimizer.state[parameter] = moments
