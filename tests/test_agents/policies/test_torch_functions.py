"""How a torch module, or a function of tensors, is called."""

import numpy as np
import pytest
import torch
from by_hand import assert_as_by_hand, best_action, scores, small_env
from test_functions import played, without_a_signature
from torch import nn

from helpers import assert_same
from reservoir_agents import CannotPlay, evaluate, make_agent

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def network():
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(23, 16), nn.Tanh(), nn.Linear(16, 5)).eval()


class WithState(nn.Module):
    """Tianshou's networks take and return a recurrent state, which is None if they have none."""

    def __init__(self):
        super().__init__()
        self.net = network()

    def forward(self, obs, state=None, info=None):
        return self.net(torch.as_tensor(obs)), state


def of_one_observation(observation, net=network()):  # noqa: B008
    assert observation.shape == (23,)
    return net(torch.as_tensor(observation))


@pytest.mark.parametrize(
    "make",
    [
        network,
        lambda: network().double(),
        lambda: torch.jit.script(network()),
        lambda: torch.jit.trace(network(), torch.zeros(1, 23)),
        lambda: without_a_signature(network()),
        WithState,
        lambda: of_one_observation,
        lambda: lambda seen: network()(torch.as_tensor(seen)).squeeze(),
        lambda: lambda seen: torch.distributions.Categorical(logits=of_one_observation(seen)),
    ],
)
def test_a_function_of_observations_alone_plays_as_it_is(make):
    net = network()
    expected = evaluate(lambda seen, masks: net(torch.as_tensor(seen)), small_env(), runs=4)
    assert_same(evaluate(make(), small_env(), runs=4).curves, expected.curves)


module_by_name = WithState()


def test_a_module_by_name_is_a_policy():
    assert_same(played(f"{__name__}:module_by_name").curves, played(network()).curves)


def peaked(observations):
    return torch.as_tensor(1e4 * (scores(observations) - np.arange(5) * 1e-2))


@pytest.mark.parametrize("runs", [1, 4])
@pytest.mark.parametrize(
    ("function", "outputs"),
    [
        (lambda seen: peaked(torch.as_tensor(seen).unsqueeze(0)).argmax(dim=1), None),
        (lambda seen: peaked(seen[None]).max(1).indices.view(1, 1), None),
        (lambda seen: torch.softmax(peaked(seen), dim=0), "probabilities"),
        (lambda seen: int(peaked(seen)[0].argmax()), None),
        (lambda seen: peaked(seen).argmax(dim=1, keepdim=True), None),
    ],
)
def test_a_function_gets_one_observation_or_a_batch_as_it_is_meant_to(function, outputs, runs):
    result = evaluate(function, small_env(), runs=runs, outputs=outputs)
    assert_as_by_hand(result, small_env(), lambda seen: peaked(seen).argmax())


def test_a_function_with_two_meanings_is_refused():
    def sampling(seen):
        return torch.distributions.Categorical(torch.softmax(peaked(seen), dim=0) + 1e-9).sample()

    with pytest.raises(CannotPlay, match="batched=True"):
        played(sampling)
    declared = played(make_agent(sampling, batched=False))
    assert_as_by_hand(declared, small_env(), lambda seen: peaked(seen).argmax())


def test_frozen_exported_and_lazy_modules_play():
    rows = {0: torch.export.Dim("rows", min=0)}
    exported = torch.export.export(network(), (torch.zeros(3, 23),), dynamic_shapes=(rows,))
    for module in (torch.jit.freeze(torch.jit.script(network())), exported.module()):
        result = played(lambda seen, masks, module=module: module(torch.as_tensor(seen)))
        assert_same(result.curves, played(network()).curves)
    lazy = nn.LazyLinear(5)
    with pytest.warns(UserWarning, match="draws from torch's"):  # for its first weights
        played(lazy, outputs="logits")
    assert lazy(torch.zeros(23)).shape == (5,)


net = nn.Dropout()  # in train mode, and no part of the policy below


def test_a_global_is_not_taken_for_an_attribute_of_the_same_name():
    class Policy:
        net = staticmethod(best_action)

        def __call__(self, observations):
            return self.net(observations)

    assert played(Policy()).played == "actions"


def test_a_builder_passes_on_what_its_network_returns():
    assert played(f"{__name__}:network:outputs=values").played == "values, masked, greedy"


def test_a_compiled_function_and_a_parametrised_module_play_in_batches():
    plain = network()
    normalised = network()
    nn.utils.parametrizations.weight_norm(normalised[0])
    compiled = torch.compile(lambda seen: plain(seen), backend="eager")
    expected = played(plain)
    for agent in (normalised, lambda seen: compiled(torch.as_tensor(seen))):
        result = played(agent)
        assert_same(result.curves, expected.curves)
        assert result.played.startswith(expected.played)
        assert "one run at a time" not in result.played


@pytest.mark.parametrize("check", [True, False])
def test_a_function_that_comes_to_its_network_late_gets_tensors_then(check):
    net = network()

    def policy(seen):
        return net(seen).argmax(dim=-1) if seen.any() else [0] * len(seen)

    result = played(make_agent(policy, batched=True), check=check)
    assert_same(result.curves, played(net, greedy=True).curves)
