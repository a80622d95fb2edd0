"""A study tries the user's agents before it plays any."""

from pathlib import Path

import numpy as np
import pytest

from reservoir_agents.study import load_study, run_study

AGENT = """
class Mine:
    knows = {knows}
    def reset(self, rng, knowledge): self.action = 0
    def act(self, observation, action_mask): return {action}
    def observe(self, slot, reward): self.action = slot
"""
STUDY = 'agents = ["alg2", "{module}:Mine"]\nruns = 4\nhorizon = 30\n'


@pytest.mark.parametrize(
    ("module", "knows", "action", "cause"),
    [("crashes", (), "1 / 0", "ZeroDivisionError"), ("refuses", ["gap"], "0", "many types")],
)
def test_a_study_stops_at_once_if_an_agent_can_play_no_scenario(cli, module, knows, action, cause):
    Path(f"{module}.py").write_text(AGENT.format(knows=knows, action=action))
    Path("s.toml").write_text(STUDY.format(module=module) + 'population = "uniform"')
    status, table, notes = cli("study", "s.toml", "--workers", 1)
    assert (status, table) == (1, "")
    assert "can play no scenario" in notes
    assert cause in notes
    assert load_study("runs/s").table() == []


def test_an_agent_that_can_play_one_scenario_plays_it(cli):
    Path("choosy.py").write_text(AGENT.format(knows=["gap"], action=0))
    scenarios = '[scenarios.many]\npopulation = "uniform"\n[scenarios.two]'
    Path("s.toml").write_text(STUDY.format(module="choosy") + scenarios)
    status, table, _ = cli("study", "s.toml", "--workers", 1)
    assert (status, len(load_study("runs/s").table())) == (0, 12)
    assert "choosy:Mine was played: its own act" in table


def test_a_finding_is_noted_once_for_all_scenarios(folder):
    def softmax(observations, masks):
        return np.arange(1.0, 34) / 561 * np.ones(masks.shape)

    notes = []
    study = {"runs": 2, "horizon": 30, "grid": {"decay": [0, 0.5]}}
    run_study(study, "out", agents=softmax, workers=1, note=notes.append)
    assert [note[:30] for note in notes] == ["agent 'softmax': its outputs a"]


def test_two_studies_each_play_the_module_beside_their_own_file(folder):
    for name, action, draws in [("a", "0", 30), ("b", "self.action", 1), ("a", "0", 30)]:
        Path(name).mkdir(exist_ok=True)
        Path(name, "namesake.py").write_text(AGENT.format(knows=(), action=action))
        Path(name, "s.toml").write_text(STUDY.format(module="namesake"))
        results = run_study(Path(name, "s.toml"), Path(name, "out"), workers=1)
        assert results.table()[-1]["arms_drawn"] == draws
