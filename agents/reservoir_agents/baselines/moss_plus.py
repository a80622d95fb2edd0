"""MOSS++ of Zhu and Nowak (2020): MOSS in rounds, on ever fewer new arms and on its own past.

The players of a round are its new arms, and one virtual arm for each earlier round. To pull a
virtual arm is to pull a real one at random, in proportion to its pulls in that earlier round.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_uniform
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record, record_dtype, single_record

STATE = record_dtype(
    horizon=np.int64,
    rounds=np.int64,  # how many there are in all: p
    number=np.int64,  # of the current round: i, from 1
    length=np.int64,  # of the current round, in steps
    pulls=np.int64,  # so far in this round
    new_arms=np.int64,  # how many of this round's players are new arms; they come first
    choice=np.int64,  # the player to pull next
    **RANDOM_STREAM,
)
PLAYER = record_dtype(
    slot=np.int64,  # NEW_ARM until drawn
    pulls=np.int64,  # in this round
    total=np.float64,  # of its rewards in this round
    score=np.float64,  # its MOSS index
)


class Memory(NamedTuple):
    """The current round's players, and how the pulls of each round were shared among the arms."""

    state: np.ndarray  # one STATE record
    players: np.ndarray  # PLAYER records
    shares: np.ndarray  # [round - 1, slot]: its pulls; once the round is over, their running sum


def _round_count(horizon: int) -> int:
    return max(1, math.ceil(math.log2(horizon) / 2))


@inlined
def _player_count(state: Record) -> int:
    return state.new_arms + state.number - 1


@inlined
def _start_round(memory: Memory) -> None:
    state = memory.state[0]
    state.number += 1
    state.length = min(2 ** (state.rounds + state.number), state.horizon)
    state.new_arms = 2 ** (state.rounds + 2 - state.number)
    state.pulls = 0
    state.choice = 0
    for index in range(_player_count(state)):
        player = memory.players[index]
        player.slot = NEW_ARM
        player.pulls = 0
        player.total = 0.0
        player.score = math.inf


@inlined
def _moss_index(state: Record, player: Record) -> float:
    bonus = max(0.0, math.log(state.length / (_player_count(state) * player.pulls)))
    return player.total / player.pulls + math.sqrt(bonus / player.pulls)


@inlined
def _best_player(players: np.ndarray, count: int) -> int:
    best = 0
    best_score = players[0].score
    for other in range(1, count):
        if players[other].score > best_score:
            best = other
            best_score = players[other].score
    return best


@inlined
def choose(memory: Memory, seen: History) -> int:
    """Pull the chosen player: a real arm, or one sampled from the pulls of an earlier round."""
    state = memory.state[0]
    if state.number == 0:
        _start_round(memory)
    if state.choice < state.new_arms:
        return memory.players[state.choice].slot
    running_pulls = memory.shares[state.choice - state.new_arms]
    return np.searchsorted(running_pulls, next_uniform(state) * running_pulls[-1], side="right")


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Update the pulled player's index, then end the round or choose the next player."""
    state = memory.state[0]
    player = memory.players[state.choice]
    old_score = player.score
    player.slot = slot
    player.pulls += 1
    player.total += reward
    player.score = _moss_index(state, player)

    shares = memory.shares[state.number - 1]
    shares[min(slot, len(shares) - 1)] += 1
    state.pulls += 1
    if state.pulls == state.length and state.number < state.rounds:
        for index in range(1, len(shares)):
            shares[index] += shares[index - 1]
        _start_round(memory)
    # Unless its index fell, the same player is still the best. With a scan at every step, a run of
    # 100,000 steps takes 1.3 times as long.
    elif player.score < old_score:
        state.choice = _best_player(memory.players, _player_count(state))


class MossPlus(CompiledAgent):
    """In round i of p, play MOSS on 2^(p + 2 - i) new arms and the earlier rounds' virtual arms."""

    knows = frozenset({"horizon"})
    choose = staticmethod(choose)
    learn = staticmethod(learn)

    def arms_needed(self, knowledge: Knowledge) -> int:
        """Return room for the new arms of all the rounds, since any may be pulled again."""
        return min(2 ** (_round_count(knowledge.horizon) + 2), knowledge.horizon)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Make room for the first round's players, which are the most, and for all the pulls."""
        rounds = _round_count(knowledge.horizon)
        self.work_per_step = 2**rounds
        return Memory(
            state=single_record(STATE, horizon=knowledge.horizon, rounds=rounds, key=key),
            players=np.zeros(2 ** (rounds + 1), PLAYER),
            shares=np.zeros((rounds, self.arms_needed(knowledge) + 1)),
        )
