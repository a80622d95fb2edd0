"""ALG1 and ALG2 against action sequences worked out from the paper's pseudo-code."""

import itertools
import math
import string

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reservoir_agents import ALG1, ALG2, Knowledge, agent_rng, evaluate, make_agent


def pulls(agent, scripts, steps, seed=0, **facts):
    """The arms pulled: a capital for a draw, a small letter for a later pull.

    Arm i gives the rewards in scripts[i], and then repeats the last of them.
    """
    agent.reset(agent_rng(seed), Knowledge(max_arms=26, **facts))
    counts = []
    played = ""
    for _ in range(steps):
        slot = agent.act(None, None)
        if slot == 0:
            counts.append(0)
            slot = len(counts)
        letters = string.ascii_lowercase if counts[slot - 1] else string.ascii_uppercase
        played += letters[slot - 1]
        script = scripts[slot - 1]
        agent.observe(slot, script[min(counts[slot - 1], len(script) - 1)])
        counts[slot - 1] += 1
    return played


# With δ = 1 and n = 20, m = ⌈2 log 20⌉ = 6. A pair is kept only if it differs by the full 6.
@pytest.mark.parametrize(
    ("scripts", "expected"),
    [
        ([[1], [0]], "AB" + "ab" * 5 + "a" * 8),
        ([[0], [1]], "AB" + "ab" * 5 + "b" * 8),
        ([[1] * 6 + [0], [0]], "AB" + "ab" * 5 + "a" * 8),  # a commitment is for good
        ([[1], [1, 0], [1], [0]], "AB" + "ab" * 5 + "CD" + "cd" * 3),  # 5 < 6; ends in mid-epoch
    ],
)
def test_alg1_commits_or_discards(scripts, expected):
    assert pulls(ALG1(delta=1), scripts, 20, horizon=20) == expected


def test_alg1_takes_delta_from_the_gap():
    # δ = 0.75 × 0.8 = 0.6, so m = ⌈2 log 100 / 0.36⌉ = 26.
    assert pulls(ALG1(), [[0.9], [0.1]], 55, horizon=100, gap=0.8) == "AB" + "ab" * 25 + "aaa"


def test_alg1_can_keep_the_arm_pulled_last_and_test_it_afresh():
    # m = 8. B's first eight rewards tie with A's; only its next eight may count against C.
    played = pulls(ALG1(delta=1, keep_one=True), [[0], [0] * 8 + [1], [0]], 36, horizon=40)
    assert played == "AB" + "ab" * 7 + "Cb" + "cb" * 7 + "bbbb"


def test_alg1_anytime_restarts_after_16_and_256_steps():
    agent = ALG1(delta=1, anytime=True)  # m = 6, then 12, then 23
    assert agent.knows == frozenset()
    played = pulls(agent, [[1], [0]] * 3, 16 + 256 + 48)
    assert played == (
        ("AB" + "ab" * 5 + "a" * 4) + ("CD" + "cd" * 11 + "c" * 232) + ("EF" + "ef" * 22 + "ee")
    )


def test_alg1_plays_a_horizon_of_one():
    assert pulls(ALG1(), [[1]], 1, horizon=1, gap=0.4) == "A"


# With rewards 1 and 0, the second arm's index √(2 log t) first passes the first's,
# 1 + √(2 log t / (t - 1)), after t = 6 pulls: 1.893 > 1.847, where t = 5 gave 1.794 < 1.897.
ONE_EPOCH = "ABaaaab"


def test_alg2_discards_at_its_second_test_and_restarts_its_clock():
    # At m = 2 the difference 2 is below 4 √(2 log 2) = 4.71.
    assert pulls(ALG2(noise=False), [[1], [0]] * 3, 17) == ONE_EPOCH + "CDccccd" + "EFe"


def test_alg2_gives_a_tie_to_the_first_arm():
    assert pulls(ALG2(noise=False), [[0.5]] * 4, 8) == "ABabCDcd"


def test_alg2_tests_only_the_first_m_rewards_of_each_arm():
    # At m = 2 the bar is 1.5 √(2 log 2) = 1.77. The first two rewards of A differ from B's by 2,
    # so the pair stays; by 1.7 in the second script, where A's later rewards must not help.
    agent = ALG2(threshold=1.5, noise=False)
    assert pulls(agent, [[1], [0], [0]], 8) == ONE_EPOCH + "a"
    assert pulls(agent, [[1, 0.7, 1], [0], [0]], 8) == ONE_EPOCH + "C"


def test_alg2_pulls_in_turn_and_skips_the_test_during_the_burn_in():
    assert pulls(ALG2(noise=False, burn_in=4), [[1], [0]] * 2, 10) == "ABabababCD"
    # At m = 4 the difference 4 passes √(4 log 4) = 2.35, and UCB's clock has run on.
    assert pulls(ALG2(1, noise=False, burn_in=4), [[1], [0]], 12) == "ABabababaaaa"


def test_alg2_tuned_burns_in_for_the_square_of_log_n():
    played = pulls(make_agent("alg2-tuned:noise=false"), [[0.5]] * 4, 98, horizon=1000)
    assert played == "AB" + "ab" * 47 + "CD"


def test_alg2s_noise_is_a_standard_gaussian_drawn_once_an_epoch():
    # Equal rewards leave Z alone to be tested, against √(m log m): 1.177 at m = 2, 1.815 at m = 3.
    agent = ALG2(threshold=1)
    played = [pulls(agent, [[0.5]] * 4, 7, seed) for seed in range(3000)]
    for prefix, bar in (("ABaba", 1.177), ("ABababa", 1.815)):
        chance = math.erfc(bar / math.sqrt(2))
        share = np.mean([each.startswith(prefix) for each in played])
        assert abs(share - chance) < 4 * math.sqrt(chance * (1 - chance) / 3000)


def printed_alg2(scripts, threshold):
    """Algorithm 2, line by line, with Z = 0."""
    for first in itertools.count(0, 2):
        x = scripts[first : first + 2]
        n = [1, 1]
        m = 1
        yield from string.ascii_uppercase[first : first + 2]
        for t in itertools.count(3):
            if abs(sum(x[0][:m]) - sum(x[1][:m])) < threshold * math.sqrt(m * math.log(m)):
                break
            index = [
                sum(x[i][: n[i]]) / n[i] + math.sqrt(2 * math.log(t - 1) / n[i]) for i in (0, 1)
            ]
            i = index.index(max(index))
            n[i] += 1
            yield string.ascii_lowercase[first + i]
            if m < min(n):
                m += 1


@given(seed=st.integers(0, 10**6), threshold=st.sampled_from([0, 0.1, 0.3, 0.6, 4]))
def test_alg2_equals_the_pseudo_code_on_random_rewards(seed, threshold):
    rng = np.random.default_rng(seed)
    scripts = (rng.binomial(4, rng.random((26, 1)), (26, 50)) / 4).tolist()
    expected = "".join(itertools.islice(printed_alg2(scripts, threshold), 50))
    assert pulls(ALG2(threshold, noise=False), scripts, 50) == expected


@pytest.mark.parametrize(
    ("means", "delta"), [((0.8, 0.5), 0.3), ((0.9, 0.1), 0.8), ((0.7, 0.3), 0.4)]
)
def test_alg1_commits_on_a_tie_whatever_the_rounding(means, delta):
    settings = {"means": means, "schedule": [1, 0], "rewards": "deterministic", "horizon": 10**5}
    result = evaluate(ALG1(delta), env_kwargs=settings, runs=1)
    assert result.mean == pytest.approx(delta * math.ceil(2 * math.log(10**5) / delta**2))
