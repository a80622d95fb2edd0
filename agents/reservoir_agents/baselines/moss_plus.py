"""MOSS++ of Zhu and Nowak (2020): MOSS in rounds, on fewer new arms and on its own past."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_uniform
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record

STATE = record_dtype(
    horizon=np.int64,
    rounds=np.int64,  # p
    number=np.int64,  # i, from 1
    length=np.int64,  # H
    pulls=np.int64,  # in this round
    new_arms=np.int64,
    choice=np.int64,  # a player: first the new arms, then one for each earlier round
    **RANDOM_STREAM,
)
PLAYER = record_dtype(slot=np.int64, pulls=np.int64, total=np.float64, score=np.float64)


class Memory(NamedTuple):
    state: np.ndarray
    players: np.ndarray
    shares: np.ndarray  # [round - 1, slot]: its pulls; once the round is over, their running sum


def rounds_for(horizon: int) -> int:
    return max(1, math.ceil(math.log2(horizon) / 2))


@inlined
def _begin_round(memory: Memory) -> None:
    me = memory.state[0]
    me.number += 1
    me.length = min(2 ** (me.rounds + me.number), me.horizon)
    me.new_arms, me.pulls, me.choice = 2 ** (me.rounds + 2 - me.number), 0, 0
    for player in range(me.new_arms + me.number - 1):
        each = memory.players[player]
        each.slot, each.pulls, each.total, each.score = NEW_ARM, 0, 0.0, math.inf


@inlined
def choose(memory: Memory, seen: History) -> int:
    me = memory.state[0]
    if me.number == 0:
        _begin_round(memory)
    if me.choice < me.new_arms:
        return memory.players[me.choice].slot
    sums = memory.shares[me.choice - me.new_arms]
    return np.searchsorted(sums, next_uniform(me) * sums[-1], side="right")


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    me, players = memory.state[0], memory.players
    player = players[me.choice]
    count = me.new_arms + me.number - 1
    shares = memory.shares[me.number - 1]
    player.slot, player.pulls, player.total = slot, player.pulls + 1, player.total + reward
    before, bonus = player.score, max(0.0, math.log(me.length / (count * player.pulls)))
    player.score = player.total / player.pulls + math.sqrt(bonus / player.pulls)
    shares[min(slot, len(shares) - 1)] += 1
    me.pulls += 1
    if me.pulls == me.length and me.number < me.rounds:
        for each in range(1, len(shares)):
            shares[each] += shares[each - 1]
        _begin_round(memory)
    elif player.score < before:
        me.choice, best = 0, players[0].score
        for other in range(1, count):
            if players[other].score > best:
                me.choice, best = other, players[other].score


class MossPlus(CompiledAgent):
    """Round i plays MOSS on 2^(p + 2 - i) new arms, and a virtual one for each earlier round."""

    knows = frozenset({"horizon"})
    choose, learn = staticmethod(choose), staticmethod(learn)

    def arms_needed(self, knowledge: Knowledge) -> int:
        return min(2 ** (rounds_for(knowledge.horizon) + 2), knowledge.horizon)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        rounds, arms = rounds_for(knowledge.horizon), self.arms_needed(knowledge)
        self.work_per_step = 2**rounds
        state = single_record(STATE, horizon=knowledge.horizon, rounds=rounds, key=key)
        return Memory(state, np.zeros(2 ** (rounds + 1), PLAYER), np.zeros((rounds, arms + 1)))
