"""The keep-or-drop table, from Python and from the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import within_errors
from reservoir_agents import evaluate, switching_rule
from reservoir_agents.baselines.planner import TableOfChecks
from reservoir_agents.rule import expected_rewards
from reservoir_agents.rule.earnings import rewards_of
from reservoir_gym import Population, fit_population
from reservoir_gym.fitting.plausible import DRAWS, Plausible, plausible_populations


def made_up(population, size, trials, seed=0):
    rng = np.random.default_rng(seed)
    counts = rng.integers(*trials, size)
    wins = rng.binomial(counts, Population(population).ppf(rng.random(size)))
    return pd.DataFrame({"successes": wins, "trials": counts})


@pytest.fixture
def brief_simulations(monkeypatch):
    monkeypatch.setattr(expected_rewards, "_SCORING_STEPS", 10**7)
    monkeypatch.setattr(expected_rewards, "_CHOOSING_STEPS", 2 * 10**6)


@pytest.mark.usefixtures("brief_simulations")
def test_the_table_keeps_most_of_the_planners_gain_and_plays_as_printed():
    table = switching_rule("beta:8.545,3.91", 1000)
    ours, planner, greedy, never, most = (reward.mean for reward in table.rewards.values())
    assert never < greedy < ours < planner < most
    assert ours - never > 0.95 * (planner - never)
    assert 8 <= len(table.rows) <= 12

    class ByHand:
        def reset(self, rng, knowledge):
            self.action = self.pulls = self.wins = 0

        def act(self, observation, action_mask):
            return self.action

        def observe(self, slot, reward):
            self.action = slot
            self.pulls = self.pulls + 1
            self.wins = self.wins + reward
            if self.wins < dict(table.rows).get(self.pulls, 0):
                self.reset(None, None)

    played = [
        evaluate(agent, "infinite", runs=5).final_regret.tolist() for agent in (table, ByHand)
    ]
    assert played[0] == played[1]
    assert "Never switch" in str(switching_rule(0.3, 100))


@pytest.mark.usefixtures("brief_simulations")
def test_two_commands_lead_from_a_file_to_a_rule(cli):
    table = made_up("beta:2,3", 200, (20, 60))
    table.insert(0, "\x1b[2J$x^$", [f"secret-{i}" for i in range(200)])
    table.to_csv("$a^$.csv", index=False)
    status, out, _ = cli("fit", "$a^$.csv", "--arm", 1, "--out", "arms.json")
    assert (status, "200 arms" in out, "'trials' as --trials" in out) == (0, True, True)
    assert Path("arms.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(Path("arms.json").read_text())["version"] == 2
    assert "secret" not in Path("arms.json").read_text()
    status, _, err = cli("fit", "$a^$.csv", "--mean", "nothing")
    assert (status, "\x1b" in err, len(err.splitlines())) == (2, False, 1)

    status, out, _ = cli("rule", "--population", "arms.json", "--horizon", 200, "--csv", "rule.csv")
    stored = pd.read_csv("rule.csv")
    assert (
        list(zip(stored.pulls, stored.successes_needed, strict=True))
        == switching_rule("arms.json", 200).rows
    )
    assert all(
        words in out for words in ("keep the arm if it has at least", "never switching", "assumes")
    )
    assert (
        "distinct"
        in cli("rule", "--population", "arms.json", "--horizon", 9, "--csv", "arms.json")[2]
    )


@pytest.mark.parametrize("horizon", [7, 300, 5000])
def test_a_tables_worked_out_reward_is_what_it_earns_in_play(horizon):
    rows = [(1, 1), (4, 3), (20, 14), (900, 700)]
    means = np.array([0.2, 0.6, 0.75, 0.8])
    (expected,) = rewards_of(rows, Plausible(means, np.full((1, 4), 0.25)), horizon)
    env_kwargs = {"population": means, "horizon": horizon}
    played = evaluate(
        TableOfChecks(rows), env_kwargs=env_kwargs, runs=4 * 10**7 // max(horizon, 999)
    )
    assert within_errors(0.8 - played.final_regret / horizon, expected)


@pytest.mark.usefixtures("brief_simulations")
def test_a_rule_from_few_arms_expects_less_surely_and_repeats_the_fits_warning(folder):
    rules = {}
    for arms in (20, 1000):
        fit_population(made_up("beta:8,4", arms, (50, 51)), model="free").save("fit.json")
        rules[arms] = switching_rule("fit.json", 200)
    for name, few in rules[20].rewards.items():
        many = rules[1000].rewards[name]
        assert few.high - few.low > 2 * (many.high - many.low) > 0, name
    for rule in rules.values():
        played = evaluate(rule, env_kwargs={"population": "beta:8,4", "horizon": 200}, runs=4000)
        assert (
            rule.rewards["this table"].low < 1 - played.mean / 200 < rule.rewards["this table"].high
        )
    assert "Warning: with only 20 arms" in str(rules[20])
    assert "Warning" not in str(rules[1000])


@pytest.mark.usefixtures("brief_simulations")
def test_rewards_lie_between_their_bounds_when_the_data_leaves_much_open():
    horizon = 300
    fit = fit_population(made_up("beta:2,20", 15, (20, 51)))
    rewards = switching_rule(fit, horizon).rewards
    for name in ("this table", "planner", "pool-greedy"):
        assert all(np.array(rewards["any rule, at most"]) >= rewards[name]), name
        assert all(np.array(rewards["never switching"]) <= rewards[name]), name
    plausible = plausible_populations(fit._evidence)
    ceilings = [
        expected_rewards._ceiling(plausible.population(draw), horizon) for draw in range(DRAWS)
    ]
    assert rewards["any rule, at most"].mean == pytest.approx(np.mean(ceilings), abs=0.005)
