"""The two recipes that run sb3-contrib's MaskablePPO unchanged."""

from stable_baselines3.common.utils import ConstantSchedule

from reservoir_agents.learning.learner import Learner
from reservoir_agents.learning.slot_policy import SlotPolicy

_LEARNING_RATE = 1e-3  # at the start; it falls linearly to 0
_PPO_OPTIONS = {"batch_size": 1024, "n_epochs": 2, "gamma": 0.99, "gae_lambda": 0.9}


class _PlainPPO(Learner):
    ppo_options = _PPO_OPTIONS

    def improve(self, progress: float) -> dict[str, float]:
        self.model.lr_schedule = ConstantSchedule(_LEARNING_RATE * (1.0 - progress))
        # Each call is one iteration, so with this interval SB3 never clears the metrics it logs.
        self.model.learn(self.steps_per_round, log_interval=2, reset_num_timesteps=False)
        logged = self.model.logger.name_to_value
        return {name: float(logged[f"train/{name}"]) for name in ("value_loss", "approx_kl")}


class StockMLP(_PlainPPO):
    """The `mlp` recipe: SB3's own network, rewarded with each step's negative pseudo-regret."""

    policy_class = "MlpPolicy"
    pseudo_regret_reward = True


class SlotPPO(_PlainPPO):
    """The `slot-ppo` recipe: a `SlotPolicy` that learns from the observed rewards alone."""

    policy_class = SlotPolicy
