"""A function of a batch of observations and masks, as an agent."""

import inspect
import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Self

import numpy as np

from reservoir_agents.policies.agent import PolicyAgent
from reservoir_agents.policies.outputs import as_numpy, checked_actions
from reservoir_agents.policies.wrapped_envs import EnvInterface
from reservoir_agents.protocol import Traits


def accepts(function: Callable[..., Any], *arguments: Any, **options: Any) -> bool:
    try:
        inspect.signature(getattr(function, "forward", function)).bind(*arguments, **options)
    except TypeError:
        return False
    except ValueError:  # compiled code may show no signature
        return bool(arguments)
    return True


class FunctionAgent(PolicyAgent):
    """The function returns actions [run], or logits [run, action], which are masked here."""

    def __init__(self, function: Callable[[Any, np.ndarray], Any], greedy: bool = False) -> None:
        super().__init__(greedy)
        self.function, traits = function, Traits.of(function)
        self.knows, self.told = frozenset(traits.knows), traits.told

    def fitted(self, interface: EnvInterface) -> Self:
        if interface.blank_normaliser:
            warnings.warn(
                "the env's normaliser has seen no observation, so each run starts it afresh. If "
                "the function was trained behind one, pass the env that it was trained on",
                stacklevel=2,
            )
        return self

    def decide(self, observations: Any, masks: np.ndarray, luck: np.ndarray) -> np.ndarray:
        torch = sys.modules.get("torch")
        with torch.no_grad() if torch else nullcontext():
            output = as_numpy(self.function(observations, masks.copy()))
        if output.shape == masks.shape and output.dtype.kind in "biuf":
            return self._pick(np.where(masks, output, -np.inf), luck)
        return checked_actions(output, masks, or_logits=True)
