"""The agent that knows the means and α, and follows Bayes' rule greedily."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.compiled import CompiledAgent, single
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.dynamics import alpha_at, alpha_index
from reservoir_gym.core.jit import inlined, record

_TIE = 1e-9  # log-odds this close differ by rounding alone
_EDGE = 1e-300  # a mean of 0 or 1 makes a reward all but impossible, never quite

STATE = record(
    exogenous=np.bool_,
    c=np.float64,
    decay=np.float64,
    steps=np.int64,
    drawn=np.int64,
    held=np.int64,
    action=np.int64,
    best=np.int64,
    runner_up=np.float64,  # no other held arm has higher log-odds
    new_odds=np.float64,  # the log-odds of α when last worked out; α never rises
)
BELIEF = record(prior=np.float64, successes=np.float64, failures=np.float64, odds=np.float64)


class Memory(NamedTuple):
    state: np.ndarray
    beliefs: np.ndarray  # by slot
    logs: np.ndarray  # [type, (log μ, log (1 - μ))]
    schedule: np.ndarray


@inlined
def fill_logs(logs: np.ndarray, kind: int, mean: float) -> None:
    logs[kind, 0], logs[kind, 1] = math.log(max(mean, _EDGE)), math.log(max(1.0 - mean, _EDGE))


@inlined
def prefers_new(held: int, new_odds: float, best_odds: float) -> bool:
    return held == 0 or new_odds > best_odds + _TIE


@inlined
def logit(chance: float) -> float:
    if chance <= 0.0 or chance >= 1.0:
        return math.copysign(math.inf, chance - 0.5)
    return math.log(chance / (1.0 - chance))


@inlined
def evidence(logs: np.ndarray, successes: float, failures: float) -> float:
    """The log-likelihood ratio of "optimal" to "one of the other types, each as likely"."""
    optimal = successes * logs[0, 0] + failures * logs[0, 1]
    others = successes * logs[1, 0] + failures * logs[1, 1]
    if len(logs) == 2:
        return optimal - others
    for kind in range(2, len(logs)):
        others = np.logaddexp(others, successes * logs[kind, 0] + failures * logs[kind, 1])
    return optimal - others + math.log(len(logs) - 1)


@inlined
def choose(memory: Memory) -> int:
    me = memory.state[0]
    best_odds = memory.beliefs[me.best].odds
    if prefers_new(me.held, me.new_odds, best_odds):
        k = alpha_index(me.exogenous, me.steps + 1, me.drawn)
        me.new_odds = logit(alpha_at(me.c, me.decay, memory.schedule, k))
    me.action = NEW_ARM if prefers_new(me.held, me.new_odds, best_odds) else me.best
    return me.action


@inlined
def learn(memory: Memory, slot: int, reward: float) -> None:
    me, belief = memory.state[0], memory.beliefs[slot]
    me.steps += 1
    if me.action == NEW_ARM:
        me.drawn += 1
        me.held = max(me.held, slot)
        belief.prior, belief.successes, belief.failures = me.new_odds, 0.0, 0.0
    belief.successes += reward
    belief.failures += 1.0 - reward
    belief.odds = belief.prior + evidence(memory.logs, belief.successes, belief.failures)
    if slot == me.best and belief.odds > me.runner_up:
        return
    me.best, me.runner_up = 1, -math.inf
    for other in range(2, me.held + 1):
        odds, best_odds = memory.beliefs[other].odds, memory.beliefs[me.best].odds
        me.runner_up = max(me.runner_up, min(odds, best_odds))
        if odds > best_odds:
            me.best = other


class Informed(CompiledAgent):
    """Pull the held arm most likely to be optimal, or a new one when α is strictly higher."""

    knows = frozenset({"means", "alpha"})
    choose, learn = staticmethod(choose), staticmethod(learn)

    def remember(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        alpha = self._alpha = knowledge.alpha
        self.work_per_step = len(knowledge.means) + knowledge.max_arms // 16
        state = single(STATE, exogenous=alpha.exogenous, c=alpha.c, decay=alpha.decay)
        beliefs = np.zeros(knowledge.max_arms + 1, BELIEF)
        logs = np.empty((len(knowledge.means), 2))
        for kind, mean in enumerate(knowledge.means):
            fill_logs(logs, kind, mean)
        return Memory(state, beliefs, logs, alpha.table(1))

    def prepare(self, steps: int) -> None:
        if self._alpha.schedule is not None:
            me = self.memory.state[0]
            k = alpha_index(me.exogenous, me.steps + 1, me.drawn) + steps
            self.memory = self.memory._replace(schedule=self._alpha.table(k))
