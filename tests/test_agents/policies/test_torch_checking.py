"""Torch modules with state, noise or a train mode, and what the check does then."""

import copy

import pytest
import torch
from by_hand import best_action, regrets_by_hand, scores, small_env
from torch import nn

from helpers import assert_same, within_errors
from reservoir_agents import CannotPlay, check_agent, evaluate, run_episode
from reservoir_agents.checking import plan

pytestmark = pytest.mark.filterwarnings("error")


class Recurrent(nn.Module):
    """As in CleanRL's LSTM scripts, the hidden state has a row for each env."""

    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.cell = nn.GRUCell(23, 5).double()
        self.hidden = None

    def forward(self, observations):
        self.hidden = self.cell(torch.as_tensor(observations).double(), self.hidden)
        return (self.hidden + torch.as_tensor(scores(observations))).argmax(dim=-1)


def test_a_hidden_state_with_a_row_for_each_run_starts_afresh(monkeypatch):
    monkeypatch.setattr(plan, "_MOST_RUNS", 5)
    with pytest.warns(UserWarning, match="keeps state between calls, in `hidden`"):
        result = evaluate(Recurrent(), small_env(), runs=12)
    assert result.final_regret.tolist() == regrets_by_hand(small_env(), Recurrent, result.seeds)


def sampling_in_torch(observations):
    return torch.distributions.Categorical(
        logits=torch.as_tensor(9 * scores(observations))
    ).sample()


def functional_dropout(observations):
    return nn.functional.dropout(torch.as_tensor(scores(observations) + 2), 0.2).argmax(dim=-1)


@pytest.mark.parametrize("policy", [sampling_in_torch, functional_dropout])
def test_torchs_generator_is_named_seeded_and_left_as_it_was(policy):
    torch.manual_seed(0)
    before = torch.get_rng_state()
    with pytest.warns(UserWarning, match="draws from torch's global generator.*return the logits"):
        result, again = (evaluate(policy, small_env(), runs=150) for _ in range(2))
    assert torch.equal(torch.get_rng_state(), before)
    assert_same(again.curves, result.curves)
    by_hand = regrets_by_hand(small_env(), lambda: policy, result.seeds)
    assert result.played.endswith("seeded for each batch")
    assert within_errors(result.final_regret - by_hand, 0)


def test_a_policy_that_samples_and_sees_other_rows_plays_alone():
    def fullest_row_only(observations):
        return sampling_in_torch(observations) * (
            observations.sum(-1) >= observations.sum(-1).max()
        )

    with pytest.warns(UserWarning, match="draws from torch's global generator"):
        check = check_agent(lambda seen: fullest_row_only(torch.as_tensor(seen)), small_env())
    assert "one run at a time" in check.played


@pytest.mark.parametrize("is_in_closure", [False, True])
def test_a_module_plays_in_eval_mode_and_is_left_exactly_as_it_was(is_in_closure):
    torch.manual_seed(0)
    net = nn.Sequential(nn.Linear(23, 16), nn.BatchNorm1d(16), nn.Dropout(0.5), nn.Linear(16, 5))
    net[0].eval()
    resting = copy.deepcopy(net).eval()
    agent = (lambda seen: net(torch.as_tensor(seen))) if is_in_closure else net
    result = evaluate(agent, small_env(), runs=8)
    assert result.played == "logits, masked, sampled; eval mode"
    assert_same(result.curves, evaluate(resting, small_env(), runs=8).curves)
    assert [layer.training for layer in net.modules()] == [True, False, True, True, True]
    assert all(map(torch.equal, net.state_dict().values(), resting.state_dict().values()))


def test_a_layer_that_is_found_before_its_network_keeps_its_mode():
    net = nn.Sequential(nn.Linear(23, 5), nn.BatchNorm1d(5))
    frozen = net[1].eval()
    evaluate(lambda seen: frozen(net(torch.as_tensor(seen))), small_env(), runs=3)
    assert [layer.training for layer in net.modules()] == [True, True, False]


def test_a_policy_that_needs_other_rows_is_refused():
    def standardised(observations):
        tensor = torch.as_tensor(scores(observations))
        return nn.functional.batch_norm(tensor, None, None, training=True).argmax(dim=1)

    with pytest.raises(CannotPlay, match=r"depends on the other runs.*on a single run it fails"):
        evaluate(standardised, small_env(), runs=4)


def test_run_episode_plays_an_agents_modules_in_eval_mode_too():
    class WithDropout:
        def __init__(self):
            self.dropout = nn.Dropout(0.5)

        def reset(self, rng, knowledge): ...
        def observe(self, slot, reward): ...
        def act(self, observation, action_mask):
            return int(self.dropout(torch.as_tensor(scores(observation))).argmax())

    agent = WithDropout()
    regrets = [run_episode(small_env(), agent, seed).pseudo_regret for seed in range(4)]
    assert regrets == regrets_by_hand(small_env(), lambda: best_action, range(4))
    assert agent.dropout.training
