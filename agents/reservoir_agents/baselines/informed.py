"""The agent that knows the types' means and α, and follows Bayes' rule greedily.

α is the chance that a new arm is optimal. All odds here are log-odds that an arm is optimal.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.dynamics import OPTIMAL, alpha_at, alpha_index
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record

_TIE = 1e-9  # log-odds this close differ by rounding alone
_LEAST_CHANCE = 1e-300  # of a reward, so that a mean of 0 or 1 has a finite log-likelihood
_SUCCESS, _FAILURE = range(2)  # the columns of `Beliefs.logs`

STATE = record_dtype(
    exogenous=np.bool_,  # these three give α, unless there is a schedule
    c=np.float64,
    decay=np.float64,
    new_odds=np.float64,  # the log-odds of α when it was last worked out
)


class Beliefs(NamedTuple):
    """What the agent knows of the instance, and of each arm before its rewards."""

    state: np.ndarray  # one STATE record
    priors: np.ndarray  # by slot: the log-odds of α at the arm's draw
    logs: np.ndarray  # [type, outcome]: ln μ and ln(1 - μ), for the type's mean μ
    schedule: np.ndarray  # α(1), α(2), ...; empty for the power law


@inlined
def fill_logs(logs: np.ndarray, kind: int, mean: float) -> None:
    """Write the log-likelihoods of a success and of a failure into the row of type `kind`."""
    logs[kind, _SUCCESS] = math.log(max(mean, _LEAST_CHANCE))
    logs[kind, _FAILURE] = math.log(max(1.0 - mean, _LEAST_CHANCE))


@inlined
def prefers_new(held: int, new_odds: float, best_odds: float) -> bool:
    """Return whether no arm is held, or a new arm has strictly better odds than the best held."""
    return held == 0 or new_odds > best_odds + _TIE


@inlined
def logit(chance: float) -> float:
    """Return the log-odds of a chance, which are infinite at 0 and 1."""
    if chance <= 0.0:
        return -math.inf
    if chance >= 1.0:
        return math.inf
    return math.log(chance / (1.0 - chance))


@inlined
def _log_likelihood(logs: np.ndarray, kind: int, successes: float, failures: float) -> float:
    return successes * logs[kind, _SUCCESS] + failures * logs[kind, _FAILURE]


@inlined
def evidence(logs: np.ndarray, successes: float, failures: float) -> float:
    """Return the log-likelihood ratio of "optimal" to "one of the other types, each as likely"."""
    optimal = _log_likelihood(logs, OPTIMAL, successes, failures)
    others = _log_likelihood(logs, 1, successes, failures)
    if len(logs) == 2:
        return optimal - others
    for kind in range(2, len(logs)):
        others = np.logaddexp(others, _log_likelihood(logs, kind, successes, failures))
    return optimal - others + math.log(len(logs) - 1)


@inlined
def _odds_of_draw(own: Beliefs, step: int, arms_drawn: int) -> float:
    """Return the log-odds of α for a draw at `step` that follows `arms_drawn` others."""
    state = own.state[0]
    k = alpha_index(state.exogenous, step, arms_drawn)
    return logit(alpha_at(state.c, state.decay, own.schedule, k))


@inlined
def index(own: Beliefs, seen: History, slot: int) -> float:
    """Return the arm's posterior log-odds of being optimal."""
    arm = seen.arms[slot]
    if arm.pulls == 1:
        own.priors[slot] = _odds_of_draw(own, arm.step_drawn, arm.draw_number - 1)
    return own.priors[slot] + evidence(own.logs, arm.total_reward, arm.pulls - arm.total_reward)


@inlined
def draws(own: Beliefs, seen: History, best_odds: float) -> bool:
    """Draw if a new arm is more likely to be optimal than any held arm."""
    state = own.state[0]
    clock = seen.clock[0]
    # α never rises, so it needs working out only if its last value would win. Doing so at every
    # step takes 1.5 times as long.
    if prefers_new(clock.held, state.new_odds, best_odds):
        state.new_odds = _odds_of_draw(own, clock.steps + 1, clock.drawn)
    return prefers_new(clock.held, state.new_odds, best_odds)


class Informed(IndexAgent):
    """Pull the held arm most likely to be optimal, or a new one when α is strictly higher."""

    knows = frozenset({"means", "alpha"})
    index = staticmethod(index)
    draws = staticmethod(draws)
    steady = True

    def constants(self, key: np.uint64, knowledge: Knowledge) -> Beliefs:
        """Give the kernels α and the types' log-likelihoods."""
        alpha = self._alpha = knowledge.alpha
        self.work_per_step += len(knowledge.means)
        state = single_record(
            STATE, exogenous=alpha.exogenous, c=alpha.c, decay=alpha.decay, new_odds=math.inf
        )
        logs = np.empty((len(knowledge.means), 2))
        for kind, mean in enumerate(knowledge.means):
            fill_logs(logs, kind, mean)
        priors = np.zeros(knowledge.max_arms + 1)
        return Beliefs(state, priors, logs, schedule=alpha.table(1))

    def prepare(self, seen: History, steps: int) -> None:
        """Extend the table of a schedule of α, if there is one, by this many more steps."""
        if self._alpha.schedule is not None:
            clock = seen.clock[0]
            last_k = alpha_index(self._alpha.exogenous, clock.steps + 1, clock.drawn) + steps
            own = self.memory.own._replace(schedule=self._alpha.table(last_k))
            self.memory = self.memory._replace(own=own)
