"""Any wrappers with any form of policy score as in a plain loop, and no trial call reaches it."""

import importlib.util
import sys
import threading
import warnings

import numpy as np
import pytest
from by_hand import DrawLast, halved, regrets_by_hand, scores, small_env
from gymnasium import wrappers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from helpers import has_module
from reservoir_agents import evaluate
from reservoir_gym.wrappers import MaskInObservation, PseudoRegretReward

RUNS = 4
HORIZON = 40


# Each wrapper, with what undoes its change to the observation, and to the actions' order.
def same(value):
    return value


def two_frames(env):
    return wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2))


LAYERS = {
    "halved": (halved, lambda seen: seen * 2, 0),
    "two frames": (two_frames, lambda seen: seen[..., seen.shape[-1] // 2 :], 0),
    "delayed": (lambda env: wrappers.DelayObservation(env, 2), same, 0),
    "sticky": (lambda env: wrappers.StickyAction(env, 0.1), same, 0),
    "statistics": (wrappers.RecordEpisodeStatistics, same, 0),
    "shaped": (PseudoRegretReward, same, 0),
    "clipped": (lambda env: wrappers.ClipReward(env, 0.1, 0.9), same, 0),
    "draw last": (DrawLast, same, -1),
    "cut short": (lambda env: wrappers.TimeLimit(env, 30), same, 0),
}


def module_in_train_mode(values):
    import torch

    class Module(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.dropout = torch.nn.Dropout(0.5)

        def forward(self, observations):
            return self.dropout(torch.as_tensor(values(observations)))

    return Module()


def of_one_run(values):
    return lambda seen: values(seen).argmax().item()


# From the values of the actions, each makes a policy; and names what that returns.
FORMS = {
    "actions": (lambda values: lambda seen, masks: values(seen).argmax(axis=-1), None),
    "values": (lambda values: values, "values"),
    "logits": (lambda values: lambda seen: 1e9 * values(seen), "logits"),
    "probabilities": (lambda values: lambda seen: softmax(1e9 * values(seen), axis=-1), None),
    "one run": (of_one_run, None),
}
if has_module("torch"):
    FORMS["module in train mode"] = (module_in_train_mode, "values")

# Each keeps a count of its calls in another place, and logs the rows that it is given.
LIBRARY = """
calls = 0
LOG = []

def in_a_global():
    def tick(rows):
        global calls
        calls += 1
        LOG.append(rows)
        return calls
    return tick, LOG

def in_a_closure():
    calls, log = 0, []
    def tick(rows):
        nonlocal calls
        calls += 1
        log.append(rows)
        return calls
    return tick, log

class Counter:
    calls = 0
    log = []
    def own(self, rows):
        self.calls += 1
        self.log.append(rows)
        return self.calls
    def shared(self, rows):
        Counter.calls += 1
        LOG.append(rows)
        return self.calls

def in_an_attribute():
    return Counter().own, Counter.log

def in_its_class():
    return Counter().shared, LOG
"""
PLACES = ["in_a_global", "in_a_closure", "in_an_attribute", "in_its_class"]


@pytest.fixture(scope="module")
def import_library(tmp_path_factory):
    """Import the library afresh, from a project's folder or as an installed package."""
    root = tmp_path_factory.mktemp("library")

    def from_folder(name):
        path = root / name / "counting.py"
        if not path.exists():
            path.parent.mkdir()
            path.write_text(LIBRARY)
        spec = importlib.util.spec_from_file_location("counting", path)
        sys.modules["counting"] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    yield from_folder
    del sys.modules["counting"]


@settings(max_examples=120)
@given(
    names=st.lists(st.sampled_from(list(LAYERS)), max_size=4, unique=True),
    has_dict=st.booleans(),
    form=st.sampled_from(list(FORMS)),
    folder=st.sampled_from(["project", "site-packages"]),
    place=st.sampled_from(PLACES),
    count_matters=st.booleans(),
    can_be_copied=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_any_composition_equals_a_loop_by_hand_or_is_refused(
    import_library, names, has_dict, form, folder, place, count_matters, can_be_copied, seed
):
    env = small_env()
    for name in names:
        env = LAYERS[name][0](env)
    if has_dict:
        env = MaskInObservation(env, "tianshou")

    def make_values():
        tick, log = getattr(import_library(folder), place)()
        lock = None if can_be_copied else threading.Lock()

        def values(observations):
            seen = np.asarray(observations["obs"] if has_dict else observations)
            if form == "one run" and seen.ndim != 1:
                raise TypeError(f"one observation at a time, with the lock {lock}")
            for name in reversed(names):
                seen = LAYERS[name][1](seen)
            no_ties = scores(seen) - np.arange(5) * 1e-6
            if tick(len(np.atleast_2d(seen))) % 7 == 0 and count_matters:
                no_ties[..., 0] = 9
            return np.roll(no_ties, sum(LAYERS[name][2] for name in names), axis=-1)

        return values, log

    make, outputs = FORMS[form]
    values, log = make_values()
    if "cut short" in names:
        with pytest.raises(ValueError, match="time limits"):
            evaluate(make(values), env, runs=RUNS, seed=seed, outputs=outputs)
        return
    with warnings.catch_warnings(record=True, action="always") as heard:
        result = evaluate(make(values), env, runs=RUNS, seed=seed, outputs=outputs)
    told = " ".join(str(each.message) for each in heard)

    starts_afresh = count_matters and can_be_copied
    assert ("keeps state between calls" in told) == starts_afresh
    assert ("cannot be copied" in told) == (not can_be_copied)
    assert sum(log) == (0 if starts_afresh else RUNS * HORIZON)

    def make_chooser():
        values, _ = make_values()
        return lambda seen: values(seen).argmax()

    carried_on = make_chooser()
    chooser = make_chooser if starts_afresh else lambda: carried_on
    assert result.final_regret.tolist() == regrets_by_hand(env, chooser, result.seeds)
