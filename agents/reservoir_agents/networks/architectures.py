"""The two slot networks. They have the same layers, and differ in what they read."""

from collections.abc import Callable
from typing import NamedTuple

from reservoir_agents.networks import compiled, features
from reservoir_agents.networks.shortlist import compiled as shortlist_compiled
from reservoir_agents.networks.shortlist import features as shortlist_features
from reservoir_agents.numerics.dense import LANES

SLOT = "slot"  # reads every held arm, at every step
SHORTLIST = "shortlist"  # reads a few promising arms, between bursts of pulls


class Architecture(NamedTuple):
    """The sizes of a network's inputs, and its kernels. `compiled` documents those.

    Attributes:
        arm_features: How many features it reads of an arm.
        context_features: How many it reads of the whole bandit.
        context_multiple: Its kernels need the context's width to be a multiple of this.
        scratch_of: Allocates the arrays that its kernels work in.
        fill_actions: The kernel that chooses actions.
        fill_logits: The kernel that gives logits.
        play_steps: The kernel that plays the bare env.
    """

    arm_features: int
    context_features: int
    context_multiple: int
    scratch_of: Callable[[compiled.Network, int, int], object]
    fill_actions: Callable[..., None]
    fill_logits: Callable[..., None]
    play_steps: Callable[..., None]


ARCHITECTURES = {
    SLOT: Architecture(
        arm_features=features.ARM_FEATURES,
        context_features=features.CONTEXT_FEATURES,
        context_multiple=1,
        scratch_of=compiled.Scratch.of,
        fill_actions=compiled.fill_actions,
        fill_logits=compiled.fill_logits,
        play_steps=compiled.play_steps,
    ),
    SHORTLIST: Architecture(
        arm_features=shortlist_features.ARM_FEATURES,
        context_features=shortlist_features.CONTEXT_FEATURES,
        context_multiple=4 * LANES,
        scratch_of=shortlist_compiled.Scratch.of,
        fill_actions=shortlist_compiled.fill_actions,
        fill_logits=shortlist_compiled.fill_logits,
        play_steps=shortlist_compiled.play_steps,
    ),
}


def layer_shapes(
    architecture: Architecture, arm_width: int, context_width: int
) -> dict[str, tuple[int, int]]:
    """Return the (inputs, outputs) of each linear layer, by name."""
    return {
        "arm_in": (architecture.arm_features, arm_width),
        "context_in": (architecture.context_features + arm_width, context_width),
        "context_hidden": (context_width, context_width),
        "new_score": (context_width, 1),
        "context_to_arm": (context_width, arm_width),
        "arm_hidden": (arm_width, arm_width),
        "arm_score": (arm_width, 1),
    }
