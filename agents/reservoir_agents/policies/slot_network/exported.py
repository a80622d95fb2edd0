"""The slot network in NumPy, and its file: weights and JSON, with no pickle."""

from collections.abc import Mapping
from functools import cached_property
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, Self

import numpy as np

from reservoir_agents.policies.agent import PolicyAgent
from reservoir_agents.policies.outputs import BadOutput
from reservoir_agents.policies.slot_network.compiled import (
    BROKEN,
    NO_ACTION,
    Network,
    Scratch,
    fill_actions,
    group_size,
)
from reservoir_agents.policies.slot_network.features import (
    ARM_FEATURES,
    CONTEXT_FEATURES,
    POOL_SCALE,
    Features,
    features_of,
)
from reservoir_gym import NEW_ARM
from reservoir_gym._support import file_formats
from reservoir_gym.core.jit import kernel
from reservoir_gym.core.observation import observation_size

FORMAT = file_formats.Format("reservoir-gym policy", 1)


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
    built_in = False

    def __init__(
        self, weights: Mapping[str, np.ndarray], about: Mapping[str, Any], greedy: bool = False
    ) -> None:
        super().__init__(greedy)
        self.weights, self.about = dict(weights), dict(about)
        self._matrices = {
            name.removesuffix(".weight"): np.ascontiguousarray(matrix.T)
            for name, matrix in weights.items()
            if name.endswith(".weight")
        }
        self.told = training_words(self.about)

    @classmethod
    def load(cls, path: Traversable, greedy: bool = False) -> Self:
        header, weights = FORMAT.read_arrays(path)
        widths = [
            weights.get(f"{name}.bias", np.zeros(0)).size for name in ("arm_in", "context_in")
        ]
        for name, (inputs, outputs) in layer_shapes(*widths).items():
            shapes = [np.shape(weights.get(f"{name}.{part}", 0)) for part in ("weight", "bias")]
            if shapes != [(outputs, inputs), (outputs,)]:
                raise file_formats.DamagedFile(
                    f"{path} is damaged: layer {name} has the shapes {shapes}"
                )
        return cls(weights, header.get("about", {}), greedy)

    def save(self, path: Path) -> None:
        FORMAT.write_arrays(path, {"about": self.about}, self.weights)

    @cached_property
    def network(self) -> Network:
        return Network.of(self.weights)

    def decide(self, observations: np.ndarray, masks: np.ndarray, luck: np.ndarray) -> np.ndarray:
        if np.shape(observations) != (len(masks), observation_size(masks.shape[1] - 1)):
            raise BadOutput(
                f"an observation of shape {np.shape(observations)} does not fit its mask"
            )
        slots, actions = masks.shape[1] - 1, np.zeros(len(masks), np.int64)
        seen = np.ascontiguousarray(observations, np.float32), np.ascontiguousarray(masks, np.int8)
        size = group_size(slots, len(masks))
        room = Scratch.of(self.network, slots, size)
        for group in (slice(first, first + size) for first in range(0, len(masks), size)):
            shown, allowed = (each[group] for each in seen)
            fill_actions(
                self.network, room, shown, allowed, self.greedy, luck[group], actions[group]
            )
        if (actions == BROKEN).any():
            raise BadOutput(NO_ACTION, int(actions.argmin()))
        return actions

    def logits(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return np.where(masks, self.logits_of(features_of(observations), masks.shape[1]), -np.inf)

    def logits_of(self, seen: Features, actions: int) -> np.ndarray:
        arms = self._hidden("arm_in", seen.arms)
        pooled = np.zeros((len(seen.context), arms.shape[1]), np.float32)
        _pool(arms, seen.bandit, pooled)
        context = self._hidden("context_in", np.hstack([seen.context, pooled * POOL_SCALE]))
        context = self._hidden("context_hidden", context)
        shared = self._linear("context_to_arm", context) + self.weights["arm_hidden.bias"]
        arms = arms @ self._matrices["arm_hidden"]
        _add_and_rectify(arms, shared, seen.bandit)
        logits = np.full((len(context), actions), -np.inf, np.float32)
        logits[:, NEW_ARM] = self._linear("new_score", context)[:, 0]
        logits[seen.bandit, seen.slot] = self._linear("arm_score", arms)[:, 0]
        return logits

    def _linear(self, name: str, inputs: np.ndarray) -> np.ndarray:
        return inputs @ self._matrices[name] + self.weights[f"{name}.bias"]

    def _hidden(self, name: str, inputs: np.ndarray) -> np.ndarray:
        outputs, bias = inputs @ self._matrices[name], self.weights[f"{name}.bias"]
        _add_and_rectify(outputs, bias[None], np.zeros(len(outputs), np.int64))
        return outputs


# NumPy would take longer over these two than over the matrix products.
@kernel
def _add_and_rectify(values: np.ndarray, offsets: np.ndarray, offset_of_row: np.ndarray) -> None:
    for row in range(len(values)):
        value, offset = values[row], offsets[offset_of_row[row]]
        for j in range(len(value)):
            total = value[j] + offset[j]
            value[j] = np.float32(0.0) if total < 0.0 else total


@kernel
def _pool(arms: np.ndarray, bandit: np.ndarray, pooled: np.ndarray) -> None:
    for row in range(len(arms)):
        arm, total = arms[row], pooled[bandit[row]]
        for j in range(len(arm)):
            total[j] += arm[j]


def training_words(about: Mapping[str, Any]) -> str:
    """What a policy knows, from the record of its training."""
    settings = about.get("settings", {})
    if "env" not in settings:
        return PolicyAgent.told
    changed = "a variant of " if set(settings.get("env_kwargs", ())) - {"max_arms"} else ""
    return f"trained on {changed}{settings['env']}"


def shipped(name: str, greedy: bool = False) -> ExportedPolicy:
    return ExportedPolicy.load(
        resources.files(__package__) / f"{name}.npz", greedy
    ).with_attributes(built_in=True)
