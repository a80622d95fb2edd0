"""The slot network: its symmetry, its kernels against its torch module, and the shipped files."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

import reservoir_agents
from helpers import FIXED, RANDOM, assert_same, wander, within_errors
from reservoir_agents import Knowledge, agent_rng, evaluate, make_agent
from reservoir_agents.adapters.outputs import sample_actions
from reservoir_agents.learning import SlotPolicy, export_policy
from reservoir_gym._support import file_formats

SHIPPED = {"learned": FIXED, "learned-random": RANDOM}


def situations(max_arms=8):
    env = gym.make(RANDOM, max_arms=max_arms, rewards="mixed")
    steps = [env.reset(seed=0), *wander(env, 200)]
    return np.array([s[0] for s in steps]), np.array([s[-1]["action_mask"] for s in steps], bool)


def model_for(max_arms, **options):
    return MaskablePPO(SlotPolicy, gym.make(FIXED, max_arms=max_arms), seed=0, **options)


def chances(logits):
    return torch.tensor(logits).softmax(1).numpy()


def torch_chances(model, observations, masks):
    distribution = model.policy.get_distribution(torch.tensor(observations), masks)
    return distribution.distribution.probs.detach().numpy()


def test_permuting_the_slots_permutes_the_chances():
    observations, masks = situations()
    model = model_for(8)
    order = np.random.default_rng(0).permutation(8)
    moved = observations.copy()
    actions = [0, *order + 1]
    moved[:, :40] = observations[:, :40].reshape(-1, 8, 5)[:, order].reshape(-1, 40)
    expected = torch_chances(model, observations, masks)[:, actions]
    np.testing.assert_allclose(torch_chances(model, moved, masks[:, actions]), expected, atol=1e-6)


def test_the_same_weights_play_any_number_of_slots():
    observations, masks = situations()
    small = model_for(8)
    large = model_for(100)
    large.policy.load_state_dict(small.policy.state_dict())
    padded = np.insert(observations, [40] * 460, 0, axis=1), np.pad(masks, [(0, 0), (0, 92)])
    expected = torch_chances(small, observations, masks)
    np.testing.assert_allclose(torch_chances(large, *padded)[:, :9], expected, atol=1e-6)
    assert evaluate(small, env_kwargs={"max_arms": 100, "horizon": 20}, runs=2).max_arms == 100


def test_an_export_equals_its_torch_original(folder):
    model = model_for(8, policy_kwargs={"arm_width": 5, "context_width": 7}, n_steps=64).learn(64)
    export_policy(model, "mine.npz")
    ours = chances(make_agent("mine.npz").logits(*situations()))
    np.testing.assert_allclose(ours, torch_chances(model, *situations()), atol=1e-5)
    short = {"env_kwargs": {"horizon": 30}, "runs": 10}
    assert_same(evaluate("mine.npz", **short).curves, evaluate(model, **short).curves)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_policy_is_small_plain_and_equal_to_its_torch_network(name):
    path = Path(reservoir_agents.__file__).parent / "networks" / f"{name}.npz"
    assert path.stat().st_size < 100_000
    with np.load(path, allow_pickle=False) as stored:
        weights = {key: torch.tensor(stored[key]) for key in stored if key != "header"}
    model = model_for(8)
    model.policy.actor.load_state_dict(weights)
    ours = chances(make_agent(name).logits(*situations()))
    np.testing.assert_allclose(ours, torch_chances(model, *situations()), atol=1e-4)


@pytest.mark.parametrize("greedy", [False, True])
def test_the_kernel_chooses_the_actions_that_the_torch_network_does(greedy, folder):
    model = model_for(8)
    export_policy(model, "mine.npz")
    observations, masks = situations()
    rng = np.random.default_rng(0)
    masks[:, 1:] &= rng.random(masks[:, 1:].shape) < 0.7  # a held arm may be masked too

    def actions_of(spec):
        agent = make_agent(spec, greedy=greedy)
        agent.reset_batch(list(map(agent_rng, range(len(masks)))), [Knowledge(masks.shape[1] - 1)])
        return agent.act_batch(observations, masks)

    compiled = actions_of("mine.npz")
    assert_same(compiled, actions_of(model))
    assert len(set(compiled)) > 2


@pytest.mark.parametrize(("name", "env"), SHIPPED.items())
def test_a_shipped_policy_beats_alg2_tuned(name, env):
    ours, theirs = (
        evaluate(agent, env, {"strict": True}, 100, 11) for agent in (name, "alg2-tuned")
    )
    assert ours.difference(theirs).high < -40
    assert ours.knows == f"horizon, trained on {env}"


def test_sampling_follows_the_chances_and_never_takes_a_masked_action():
    luck = np.array([0.0, np.nextafter(1, 0), *np.random.default_rng(0).random(5000)])
    actions = sample_actions(np.tile([-np.inf, 0, -np.inf, np.log(3), -np.inf], (5002, 1)), luck)
    assert set(actions) == {1, 3}
    assert within_errors(actions == 3, 0.75)


def test_what_is_no_policy_file_is_refused(folder):
    make_agent("learned").save(Path("good.npz"))
    Path("cut.npz").write_bytes(Path("good.npz").read_bytes()[:5000])
    Path("text.zip").write_text("hello")
    np.savez("pickled.npz", header=np.array({}, object))
    file_formats.Format("reservoir-gym policy", 3).write_arrays(Path("future.npz"), {}, {})
    file_formats.Format("reservoir-gym policy", 1).write_arrays(Path("hollow.npz"), {}, {})
    for name, message in {
        "cut.npz": "cut off",
        "pickled.npz": "not a reservoir-gym policy",
        "future.npz": "version 3.*upgrade",
        "hollow.npz": "layer arm_in",
        "text.zip": "not a Stable-Baselines3 model",
    }.items():
        with pytest.raises(ValueError, match=message):
            make_agent(name)
    with pytest.raises(ValueError, match="SlotPolicy"):
        export_policy(MaskablePPO("MlpPolicy", gym.make(FIXED)), "mlp.npz")
