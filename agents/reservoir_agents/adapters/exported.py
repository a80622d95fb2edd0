"""The slot network as an agent that needs no torch, and its file: weights and JSON, no pickle."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Self

import numpy as np

from reservoir_agents.adapters.outputs import BadOutput
from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.networks.architectures import (
    ARCHITECTURES,
    SLOT,
    Architecture,
    layer_shapes,
)
from reservoir_agents.networks.compiled import BROKEN, NO_ACTION, Network, group_size
from reservoir_agents.protocol import Knowledge, Training, training_words
from reservoir_gym._support import file_formats
from reservoir_gym.core.observation import observation_size

# Version 1 had only the architecture `SLOT`.
FORMAT = file_formats.Format("reservoir-gym policy", 2)
_RECIPE_SEES_HIDDEN_INFORMATION = {
    "guided": True,
    "guided-wide": True,
    "slot-ppo": False,
    "mlp": True,
}


class ExportedPolicy(PolicyAgent):
    """An agent that plays a trained slot network with compiled code.

    Args:
        weights: The torch module's `state_dict`, as NumPy arrays.
        about: The record of the training: its settings, package versions and validation score.
        greedy: Whether to take the most likely action, in place of sampling one.
        architecture: The name of the network's architecture.
    """

    _architecture = SLOT
    _least_slots = 0

    def __init__(
        self,
        weights: Mapping[str, np.ndarray],
        about: Mapping[str, object],
        greedy: bool = False,
        architecture: str = SLOT,
    ) -> None:
        super().__init__(greedy)
        self._architecture = architecture
        self.weights = dict(weights)
        self.about = dict(about)
        self.told = training_words(self.training_record)

    @classmethod
    def load(cls, path: Traversable, greedy: bool = False) -> Self:
        """Read a file that `save` wrote, or raise `DamagedFile`."""
        header, weights = FORMAT.read_arrays(path)
        architecture = header.get("architecture", SLOT)
        if architecture not in list(ARCHITECTURES):
            raise file_formats.DamagedFile(f"{path} has the unknown architecture {architecture!r}")
        _check_shapes(path, weights, ARCHITECTURES[architecture])
        return cls(weights, header.get("about", {}), greedy, architecture)

    def save(self, path: Path) -> None:
        """Write the weights and the record of the training as an .npz file."""
        header = {"about": self.about, "architecture": self._architecture}
        FORMAT.write_arrays(path, header, self.weights)

    @property
    def architecture(self) -> Architecture:
        """The network's inputs and its kernels."""
        return ARCHITECTURES[self._architecture]

    @property
    def training_record(self) -> Training:
        """What its file records of its training."""
        return recorded_training(self.about)

    @property
    def plays_bare_env(self) -> bool:  # type: ignore[override]
        """Whether it ignores the env's wrappers, as every built-in agent does."""
        return self.built_in

    @cached_property
    def network(self) -> Network:
        """The weights, laid out for the kernels."""
        return Network.of(self.weights)

    def slots_needed(self, knowledge: Knowledge) -> int:
        """Tell `evaluate` how many slots to give it."""
        return max(self._least_slots, knowledge.max_arms)

    def decide(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Choose each run's next action."""
        uniforms = self._streams.next()
        observations = _checked_observations(observations, masks)
        masks = np.ascontiguousarray(masks, np.int8)
        actions = np.zeros(len(masks), np.int64)
        for runs, scratch in self._groups(masks):
            self.architecture.fill_actions(
                self.network,
                scratch,
                observations[runs],
                masks[runs],
                self.greedy,
                uniforms[runs],
                actions[runs],
            )
        if (actions == BROKEN).any():
            raise BadOutput(NO_ACTION, int(actions.argmin()))
        return actions

    def logits(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Return the logits that `decide` chooses from, by [run, action], with -inf if masked."""
        observations = _checked_observations(observations, masks)
        logits = np.full(masks.shape, -np.inf, np.float32)
        for runs, scratch in self._groups(masks):
            self.architecture.fill_logits(self.network, scratch, observations[runs], logits[runs])
        return np.where(masks, logits, -np.inf)

    def _groups(self, masks: np.ndarray) -> Iterator[tuple[slice, object]]:
        """Split the runs into groups for the kernels, which all use the same scratch arrays."""
        slots = masks.shape[1] - 1
        size = group_size(slots, len(masks))
        scratch = self.architecture.scratch_of(self.network, slots, size)
        for first in range(0, len(masks), size):
            yield slice(first, first + size), scratch


def _checked_observations(observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Check the shape, since the kernels do not check their indices."""
    expected = (len(masks), observation_size(masks.shape[1] - 1))
    if np.shape(observations) != expected:
        raise BadOutput(
            f"an observation of shape {np.shape(observations)} does not fit its mask, "
            f"which needs the shape {expected}"
        )
    return np.ascontiguousarray(observations, np.float32)


def _check_shapes(
    path: Traversable, weights: Mapping[str, np.ndarray], architecture: Architecture
) -> None:
    missing = np.zeros(())
    arm_width = weights.get("arm_in.bias", missing).size
    context_width = weights.get("context_in.bias", missing).size
    if context_width % architecture.context_multiple:
        raise file_formats.DamagedFile(f"{path} is damaged: its context has {context_width} units")
    for name, (inputs, outputs) in layer_shapes(architecture, arm_width, context_width).items():
        shapes = [weights.get(f"{name}.{part}", missing).shape for part in ("weight", "bias")]
        expected = [(outputs, inputs), (outputs,)]
        if shapes != expected:
            raise file_formats.DamagedFile(
                f"{path} is damaged: layer {name} has the shapes {shapes}, and needs {expected}"
            )


def recorded_training(about: Mapping[str, object]) -> Training:
    """Read what `train` has recorded in a model. Other trainers record nothing."""
    settings = about.get("settings")
    if not isinstance(settings, Mapping) or "env" not in settings:
        return Training()
    env = settings["env"]
    arguments = _env_kwargs(about)
    mixed = arguments.get("horizons") or arguments.get("horizon_range")
    if arguments.keys() - {"max_arms", "horizon", "horizons", "horizon_range"}:
        env = f"a variant of {env}"
    elif mixed:
        env = f"{env} at mixed horizons"
    elif "horizon" in arguments:
        env = f"{env} at horizon {arguments['horizon']}"
    return Training(
        on=env,
        steps=settings.get("steps"),
        hidden_information=_RECIPE_SEES_HIDDEN_INFORMATION.get(settings.get("recipe", "")),
    )


def builder_of_exported(found: object) -> Callable[..., ExportedPolicy] | None:
    """Recognise the file of an exported policy, and return what loads it."""
    if isinstance(found, Path) and found.suffix == ".npz":
        return partial(ExportedPolicy.load, found)
    return None


def shipped(name: str, greedy: bool = False) -> ExportedPolicy:
    """Load a policy that comes with the package. It needs the slots that its training asked for."""
    policy = ExportedPolicy.load(
        resources.files("reservoir_agents.networks") / f"{name}.npz", greedy
    )
    least_slots = _env_kwargs(policy.about).get("max_arms", 0)
    return policy.with_attributes(built_in=True, _least_slots=least_slots)


def _env_kwargs(about: Mapping[str, object]) -> Mapping[str, object]:
    settings = about.get("settings")
    return settings.get("env_kwargs", {}) if isinstance(settings, Mapping) else {}
