"""The slot network in NumPy, and its file: weights and JSON, with no pickle."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from reservoir_agents import files
from reservoir_agents.policies.agent import PolicyAgent
from reservoir_agents.policies.features import ARM_FEATURES, CONTEXT_FEATURES, features_of

FORMAT, VERSION = "reservoir-gym policy", 1
POOL_SCALE = 1 / 8  # a sum keeps the count of arms; this keeps it near 1


def layer_shapes(arm_width: int, context_width: int) -> dict[str, tuple[int, int]]:
    """(inputs, outputs) of each linear layer, for the torch network and for this one."""
    return {
        "arm_in": (ARM_FEATURES, arm_width),
        "context_in": (CONTEXT_FEATURES + arm_width, context_width),
        "context_hidden": (context_width, context_width),
        "new_score": (context_width, 1),
        "context_to_arm": (context_width, arm_width),
        "arm_hidden": (arm_width, arm_width),
        "arm_score": (arm_width, 1),
    }


class ExportedPolicy(PolicyAgent):
    def __init__(
        self, weights: Mapping[str, np.ndarray], about: Mapping[str, Any], greedy: bool = False
    ) -> None:
        super().__init__(greedy)
        self.weights, self.about = dict(weights), dict(about)
        self.told = training_words(self.about)

    @classmethod
    def load(cls, path: Path, greedy: bool = False) -> Self:
        header, weights = files.read_arrays(path, FORMAT, VERSION)
        widths = [weights.get(f"{name}.bias", np.zeros(0)).size for name in ("arm_in", "context_in")]
        for name, (inputs, outputs) in layer_shapes(*widths).items():
            shapes = [np.shape(weights.get(f"{name}.{part}", 0)) for part in ("weight", "bias")]
            if shapes != [(outputs, inputs), (outputs,)]:
                raise files.DamagedFile(f"{path} is damaged: layer {name} has the shapes {shapes}")
        return cls(weights, header.get("about", {}), greedy)

    def save(self, path: Path) -> None:
        files.write_arrays(path, FORMAT, VERSION, {"about": self.about}, self.weights)

    def logits(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        seen = features_of(observations)
        arms = _relu(self._layer("arm_in", seen.arms))
        pooled = np.zeros((len(observations), arms.shape[1]), np.float32)
        holders, starts = np.unique(seen.bandit, return_index=True)
        pooled[holders] = np.add.reduceat(arms, starts) * POOL_SCALE
        context = _relu(self._layer("context_in", np.hstack([seen.context, pooled])))
        context = _relu(self._layer("context_hidden", context))
        arms = self._layer("arm_hidden", arms)
        arms += self._layer("context_to_arm", context)[seen.bandit]
        logits = np.full(masks.shape, -np.inf, np.float32)
        logits[:, 0] = self._layer("new_score", context)[:, 0]
        logits[seen.bandit, seen.slot] = self._layer("arm_score", _relu(arms))[:, 0]
        return logits

    def _layer(self, name: str, inputs: np.ndarray) -> np.ndarray:
        outputs = inputs @ self.weights[f"{name}.weight"].T
        outputs += self.weights[f"{name}.bias"]
        return outputs


def _relu(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0, out=values)


def training_words(about: Mapping[str, Any]) -> str:
    """What a policy knows, from the record of its training."""
    settings = about.get("settings", {})
    if "env" not in settings:
        return PolicyAgent.told
    changed = "a variant of " if set(settings.get("env_kwargs", ())) - {"max_arms"} else ""
    return f"trained on {changed}{settings['env']}"


def shipped(name: str, greedy: bool = False) -> ExportedPolicy:
    return ExportedPolicy.load(Path(__file__).with_name(f"{name}.npz"), greedy)
