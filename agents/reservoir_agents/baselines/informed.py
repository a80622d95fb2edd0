"""The agent that knows the means and α, and follows Bayes' rule greedily."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.dynamics import alpha_at, alpha_index
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record

_TIE = 1e-9  # log-odds this close differ by rounding alone
_EDGE = 1e-300  # a mean of 0 or 1 makes a reward all but impossible, never quite

STATE = record_dtype(
    exogenous=np.bool_,
    c=np.float64,
    decay=np.float64,
    new_odds=np.float64,  # the log-odds of α when last worked out; α never rises
)


class Beliefs(NamedTuple):
    state: np.ndarray
    priors: np.ndarray  # by slot: the log-odds of α at the draw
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
def _odds_of_draw(own: Beliefs, step: int, arms_drawn: int) -> float:
    me = own.state[0]
    k = alpha_index(me.exogenous, step, arms_drawn)
    return logit(alpha_at(me.c, me.decay, own.schedule, k))


@inlined
def index(own: Beliefs, seen: History, slot: int) -> float:
    arm = seen.arms[slot]
    if arm.pulls == 1:
        own.priors[slot] = _odds_of_draw(own, arm.step_drawn, arm.draw_number - 1)
    return own.priors[slot] + evidence(own.logs, arm.total_reward, arm.pulls - arm.total_reward)


@inlined
def draws(own: Beliefs, seen: History, best_odds: float) -> bool:
    me, clock = own.state[0], seen.clock[0]
    if prefers_new(clock.held, me.new_odds, best_odds):
        me.new_odds = _odds_of_draw(own, clock.steps + 1, clock.drawn)
    return prefers_new(clock.held, me.new_odds, best_odds)


class Informed(IndexAgent):
    """Pull the held arm most likely to be optimal, or a new one when α is strictly higher."""

    knows = frozenset({"means", "alpha"})
    index, draws, steady = staticmethod(index), staticmethod(draws), True

    def constants(self, key: np.uint64, knowledge: Knowledge) -> Beliefs:
        alpha = self._alpha = knowledge.alpha
        self.work_per_step += len(knowledge.means)
        law = {"exogenous": alpha.exogenous, "c": alpha.c, "decay": alpha.decay}
        logs = np.empty((len(knowledge.means), 2))
        for kind, mean in enumerate(knowledge.means):
            fill_logs(logs, kind, mean)
        priors = np.zeros(knowledge.max_arms + 1)
        return Beliefs(single_record(STATE, **law, new_odds=math.inf), priors, logs, alpha.table(1))

    def prepare(self, seen: History, steps: int) -> None:
        if self._alpha.schedule is not None:
            clock = seen.clock[0]
            k = alpha_index(self._alpha.exogenous, clock.steps + 1, clock.drawn) + steps
            own = self.memory.own._replace(schedule=self._alpha.table(k))
            self.memory = self.memory._replace(own=own)
