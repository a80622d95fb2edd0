"""Switching networks from their training behaviour to that of evaluation, and back."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from reservoir_agents.user_objects.variables import variables_of

# Flax's own `eval()` sets these on each layer that has them.
_FLAX_SWITCHES = ("deterministic", "use_running_average")


class FlaxLayer:
    """A Flax NNX layer with a mode, such as dropout, under the names that a torch module has."""

    def __init__(self, layer: object, switch: str) -> None:
        self._layer = layer
        self._switch = switch

    @classmethod
    def within(cls, thing: object) -> list["FlaxLayer"]:
        """Return the layers of an NNX module that have a mode. Anything else has none."""
        nnx = sys.modules.get("flax.nnx")
        if nnx is None or not isinstance(thing, nnx.Module):
            return []
        nodes = [node for _, node in nnx.iter_graph(thing) if isinstance(node, nnx.Module)]
        return [
            cls(node, switch)
            for node in nodes
            for switch in _FLAX_SWITCHES
            if isinstance(getattr(node, switch, None), bool)
        ]

    @property
    def training(self) -> bool:
        """Whether it is in train mode."""
        return not getattr(self._layer, self._switch)

    def train(self, mode: bool = True) -> None:
        """Set the mode."""
        setattr(self._layer, self._switch, not mode)

    def parameters(self) -> list[object]:
        """Return no tensors."""
        return []


def modules_in(roots: Iterable[object]) -> list[Any]:
    """Return the torch modules that some objects reach, and Flax's layers that have a mode."""
    torch = sys.modules.get("torch")
    if torch is None and "flax.nnx" not in sys.modules:
        return []
    modules: list[Any] = []
    for value in {id(each.value): each.value for each in variables_of(roots)}.values():
        is_torchs = torch is not None and isinstance(value, torch.nn.Module)
        modules += [value] if is_torchs else FlaxLayer.within(value)
    return modules


def switches_any(modules: Sequence[Any]) -> bool:
    """Tell whether `eval_mode` changes the mode of any module. A frozen one has none."""
    in_training = [module for module in modules if getattr(module, "training", False)]
    with eval_mode(modules):
        return not all(module.training for module in in_training)


@contextmanager
def eval_mode(modules: Sequence[Any]) -> Iterator[None]:
    """Switch modules to eval mode, and afterwards each one back to the mode that it had."""
    modes = [(each, each.training) for each in modules if hasattr(each, "training")]
    for module, _ in modes:
        if module.training:
            _set_mode(module, False)
    try:
        yield
    finally:
        for module, was_training in modes:
            if module.training != was_training:
                _set_mode(module, was_training)
        for module, was_training in modes:  # a parent's switch may have undone a child's
            if module.training != was_training:
                module.training = was_training


def _set_mode(module: Any, training: bool) -> None:
    with suppress(NotImplementedError):  # an exported module has its mode built in
        module.train(training)
