"""Our agent that knows only that there are two types: posterior sampling over instances."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from reservoir_agents._compat import MaxTypesOfPosterior
from reservoir_agents.baselines.posterior.hypotheses import (
    PRIOR,
    Hypotheses,
    draw,
    fill_new_arm_odds,
    new_arm_beats,
    weigh,
)
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_uniform
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import COUNTS
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.records import Record, record_dtype, single_record
from reservoir_gym.problem.arguments import RESERVOIRS
from reservoir_gym.problem.sampling import checked_ranges

_CANDIDATES = 64  # arms that it still considers pulling
_LEDGER_WORK = 2**24  # hypotheses × arms on record: bounds the time of one redraw
_BATCHING = 16  # an arm's pulls are weighed once they have grown by one part in this many
_UNUSED = -1
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Prior:
    """Uniform ranges, read as the random env reads them. `reservoir=None` allows both models."""

    gap_range: tuple[float, float] = (1e-4, 1.0)
    mean_range: tuple[float, float] = (0.0, 1.0)
    c_range: tuple[float, float] = (0.02, 0.9)
    decay_range: tuple[float, float] = (0.0, 1.0)
    reservoir: str | None = None

    def __post_init__(self) -> None:
        vars(self).update(checked_ranges(vars(self)))
        if self.reservoir is not None:
            vars(self)["reservoir"] = checks.choice("reservoir", self.reservoir, RESERVOIRS)


_PRIORS = {"wide": Prior(), "random-env": Prior(**checked_ranges({}), reservoir="endogenous")}

STATE = record_dtype(
    recorded=np.int64,  # entries in the ledger
    candidates=np.int64,
    leader=np.int64,  # the candidate pulled most
    choice=np.int64,  # the candidate being pulled, or _UNUSED for a new arm
    redraw_at=np.int64,
    challenger_won=np.bool_,  # the last pull beat the leader's mean, so it is worth another
    **RANDOM_STREAM,
)
ENTRY = record_dtype(
    **COUNTS,
    dither=np.float64,  # rounds the total reward to whole successes without bias
    candidate=np.int64,
)
CANDIDATE = record_dtype(
    entry=np.int64, slot=np.int64, last_pulled=np.int64, pulls=np.int64, successes=np.int64
)  # its pulls and successes are those already weighed


class Memory(NamedTuple):
    state: np.ndarray
    prior: np.ndarray
    guess: Hypotheses
    cumulative: np.ndarray  # of the chances that each hypothesis is the one acted on
    ledger: np.ndarray  # every arm drawn, retired ones too
    candidates: np.ndarray
    odds: np.ndarray  # [candidate, hypothesis] of being optimal; the last row is scratch


@kernel
def choose(memory: Memory, seen: History) -> int:
    me, clock = memory.state[0], seen.clock[0]
    if me.challenger_won:
        return memory.candidates[me.choice].slot
    me.choice = _UNUSED
    if me.candidates == 0:
        return NEW_ARM
    h = _sample_hypothesis(memory.cumulative, next_uniform(me))
    best, top = me.leader, memory.odds[me.leader, h]
    for candidate in range(me.candidates):
        if memory.odds[candidate, h] > top:
            best, top = candidate, memory.odds[candidate, h]
    if new_arm_beats(memory.guess, h, clock.steps + 1, clock.drawn, top):
        return NEW_ARM
    me.choice = best
    return memory.candidates[best].slot


@kernel
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    me, arm, steps = memory.state[0], seen.arms[slot], seen.clock[0].steps
    index = me.choice = _admit(memory, arm, slot) if me.choice == _UNUSED else me.choice
    candidate = memory.candidates[index]
    candidate.last_pulled = steps
    entry = memory.ledger[candidate.entry]
    entry.pulls, entry.total_reward = arm.pulls, arm.total_reward
    leader = memory.ledger[memory.candidates[me.leader].entry]
    if entry.pulls > leader.pulls:
        me.leader = index
    lead = leader.total_reward / leader.pulls
    me.challenger_won = index != me.leader and reward > lead + _ROUNDING

    if steps >= me.redraw_at:
        me.redraw_at = 4 + steps * 3 // 2
        _redraw(memory)
    elif entry.pulls - candidate.pulls > candidate.pulls // _BATCHING:
        _catch_up(memory, index)
    else:
        return
    total, guess = 0.0, memory.guess
    for h in range(len(memory.cumulative)):
        total += guess.weight[h] * (guess.high[h] - guess.low[h])  # a wide gap puts more at stake
        memory.cumulative[h] = total


@inlined
def _sample_hypothesis(cumulative: np.ndarray, luck: float) -> int:
    target = luck * cumulative[-1]
    first, size = 0, len(cumulative)
    while size > 1:  # a bisection with no branch to mispredict
        half = size // 2
        first += half * (cumulative[np.uint64(first + half - 1)] <= target)
        size -= half
    return first


@inlined
def _admit(memory: Memory, arm: Record, slot: int) -> int:
    """Make a new arm a candidate, in the place of the one that it retired or of the stalest."""
    me, candidates = memory.state[0], memory.candidates
    index, stalest = me.candidates, 0
    for other in range(me.candidates):
        if candidates[other].slot == slot:
            index = other
        if candidates[other].last_pulled < candidates[stalest].last_pulled:
            stalest = other
    if index == len(candidates):
        index = stalest
    candidate = candidates[index]
    if index == me.candidates:
        me.candidates += 1
    else:
        memory.ledger[candidate.entry].candidate = _UNUSED
    if me.recorded < len(memory.ledger):  # once it is full, the arm replaced is forgotten
        candidate.entry = me.recorded
        me.recorded += 1
    candidate.slot, candidate.pulls, candidate.successes = slot, 0, 0
    fill_new_arm_odds(memory.guess, memory.odds[index], arm.step_drawn, arm.draw_number - 1)
    entry = memory.ledger[candidate.entry]
    entry.step_drawn, entry.draw_number = arm.step_drawn, arm.draw_number
    entry.candidate, entry.dither = index, next_uniform(me)
    return index


@inlined
def _successes(entry: Record) -> int:
    return min(int(entry.total_reward + entry.dither), entry.pulls)


@inlined
def _catch_up(memory: Memory, index: int) -> None:
    """Weigh the pulls of a candidate that have not been weighed yet."""
    candidate = memory.candidates[index]
    entry = memory.ledger[candidate.entry]
    pulls, successes = entry.pulls - candidate.pulls, _successes(entry) - candidate.successes
    weigh(memory.guess, memory.odds[index], successes, pulls - successes)
    candidate.pulls, candidate.successes = entry.pulls, _successes(entry)


@inlined
def _redraw(memory: Memory) -> None:
    """Replace the hypotheses and weigh the whole ledger again, so that no error outlives this."""
    me = memory.state[0]
    leader = memory.ledger[memory.candidates[me.leader].entry]
    draw(memory.guess, memory.prior[0], me, leader.pulls, leader.total_reward)
    for number in range(me.recorded):
        entry = memory.ledger[number]
        odds, successes = memory.odds[entry.candidate], _successes(entry)
        fill_new_arm_odds(memory.guess, odds, entry.step_drawn, entry.draw_number - 1)
        weigh(memory.guess, odds, successes, entry.pulls - successes)
        if entry.candidate != _UNUSED:
            candidate = memory.candidates[entry.candidate]
            candidate.pulls, candidate.successes = entry.pulls, successes


class Posterior(MaxTypesOfPosterior, CompiledAgent):
    """At each step, sample an instance from the posterior and act as `informed` would in it.

    Instances are sampled in proportion to their gap as well, and an arm other than the most
    pulled one is pulled again for as long as its rewards beat that arm's mean.

    Args:
        prior: a `Prior`; or "wide", or "random-env" for the random env's true prior.
        hypotheses: how many weighted instances stand for the posterior.
    """

    choose, learn = staticmethod(choose), staticmethod(learn)

    def __init__(self, prior: Prior | str = "wide", hypotheses: int = 512) -> None:
        if not isinstance(prior, Prior):
            prior = _PRIORS[checks.choice("prior", prior, _PRIORS)]
        self.prior = prior
        self.hypotheses = self.work_per_step = checks.whole_number(
            "hypotheses", hypotheses, 16, 2**16
        )
        self.told = "assumes two types" + ", a prior" * (prior != _PRIORS["wide"])

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        state = single_record(STATE, key=key)
        if self.memory is not None:  # every other array is written before it is read
            return self.memory._replace(state=state)
        ranges, size = asdict(self.prior), self.hypotheses
        share = {None: 0.5, "endogenous": 0.0, "exogenous": 1.0}[ranges.pop("reservoir")]
        return Memory(
            state,
            single_record(PRIOR, **ranges, exogenous_share=share),
            Hypotheses.allocate(size),
            cumulative=np.zeros(size),
            ledger=np.zeros(_LEDGER_WORK // size, ENTRY),
            candidates=np.zeros(_CANDIDATES, CANDIDATE),
            odds=np.zeros((_CANDIDATES + 1, size)),
        )
