"""The agent `posterior`, which assumes only two types of arm, and samples instances by Bayes' rule.

Its posterior is a weighted sample of `hypotheses`, which it replaces at growing intervals. So it
keeps a ledger of every arm's rewards, by which to weigh each new sample. The candidates are the
arms that it still considers pulling, and the leader is the candidate pulled most.
"""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.posterior.hypotheses import (
    PRIOR,
    Hypotheses,
    fill_new_arm_odds,
    new_arm_beats,
    resample,
    weigh,
)
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_uniform
from reservoir_agents.protocol import Knowledge, UnenforcedLimit
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import COUNTS
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.records import Record, record_dtype, single_record
from reservoir_gym.problem.arguments import RESERVOIRS
from reservoir_gym.problem.sampling import checked_ranges

_MAX_CANDIDATES = 64
_LEDGER_WORK = 2**24  # hypotheses × arms in the ledger: bounds the time of one resampling
_BATCHING = 16  # an arm's pulls are weighed once they have grown by one part in this many
_NO_CANDIDATE = -1  # as an index, it is the scratch row of `Memory.odds`
_ROUNDING = 1e-6  # a reward this close to the leader's average does not beat it


@dataclass(frozen=True)
class Prior:
    """A prior over instances with two types of arm, for the agent `Posterior`.

    Each range is a pair (low, high), with a uniform distribution between them. The ranges mean what
    the arguments of the same names mean to RandomReservoirBandit-v0. The defaults are wide.

    Attributes:
        gap_range: The gap between the two types' means.
        mean_range: Bounds on both means. Given the gap, the lower mean is uniform on what is left.
        c_range: The constant c of α(k) = c·k^-decay, the chance that a new arm is optimal.
        decay_range: The decay of α.
        reservoir: "endogenous" if k counts the arms drawn, "exogenous" if k counts the steps, or
            None to give each of the two an even chance.

    Raises:
        ValueError: If a range is not a valid pair, the greatest gap does not fit in `mean_range`,
            or `reservoir` is none of its choices.

    Example:
        >>> from reservoir_agents import Prior
        >>> prior = Prior(gap_range=(0.1, 0.3), reservoir="endogenous")
        >>> prior.gap_range, prior.c_range
        ((0.1, 0.3), (0.02, 0.9))
    """

    gap_range: tuple[float, float] = (1e-4, 1.0)
    mean_range: tuple[float, float] = (0.0, 1.0)
    c_range: tuple[float, float] = (0.02, 0.9)
    decay_range: tuple[float, float] = (0.0, 1.0)
    reservoir: str | None = None

    def __post_init__(self) -> None:
        fields = vars(self)  # the class is frozen, so the checked values go in this way
        fields.update(checked_ranges(fields))
        if self.reservoir is not None:
            fields["reservoir"] = checks.choice("reservoir", self.reservoir, RESERVOIRS)


_NAMED_PRIORS = {
    "wide": Prior(),
    "random-env": Prior(**checked_ranges({}), reservoir="endogenous"),
}
_EXOGENOUS_SHARES = {None: 0.5, "endogenous": 0.0, "exogenous": 1.0}

STATE = record_dtype(
    recorded=np.int64,  # how many entries the ledger has
    candidates=np.int64,  # how many candidates there are
    leader=np.int64,  # the candidate pulled most
    choice=np.int64,  # the candidate being pulled, or _NO_CANDIDATE for a new arm
    redraw_at=np.int64,  # the step at which to resample the hypotheses
    challenger_won=np.bool_,  # another arm has just beaten the leader's average, so it goes again
    **RANDOM_STREAM,
)
ENTRY = record_dtype(
    **COUNTS,
    dither=np.float64,  # a uniform that rounds the total reward to whole successes without bias
    candidate=np.int64,  # the arm's index among the candidates, or _NO_CANDIDATE
)
CANDIDATE = record_dtype(
    entry=np.int64,  # in the ledger
    slot=np.int64,
    last_pulled=np.int64,  # a step
    pulls=np.int64,  # those already weighed
    successes=np.int64,  # among those
)


class Memory(NamedTuple):
    """The agent's posterior, and its record of the arms."""

    state: np.ndarray  # one STATE record
    prior: np.ndarray  # one PRIOR record
    guess: Hypotheses  # the posterior
    cumulative: np.ndarray  # the running sum of the weights by which a hypothesis is acted on
    ledger: np.ndarray  # an ENTRY for each arm drawn, retired ones too
    candidates: np.ndarray  # CANDIDATE records
    odds: np.ndarray  # [candidate, hypothesis] of being optimal; the last row is scratch


@kernel
def choose(memory: Memory, seen: History) -> int:
    """Sample a hypothesis, and pull the arm most likely to be optimal under it: held or new."""
    state = memory.state[0]
    if not state.challenger_won:
        state.choice = _sample_choice(memory, seen.clock[0])
    if state.choice == _NO_CANDIDATE:
        return NEW_ARM
    return memory.candidates[state.choice].slot


@kernel
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Record the pull, and update the posterior when enough is new."""
    state = memory.state[0]
    arm = seen.arms[slot]
    steps = seen.clock[0].steps
    if state.choice == _NO_CANDIDATE:
        state.choice = _add_candidate(memory, arm, slot)
    candidate = memory.candidates[state.choice]
    candidate.last_pulled = steps
    entry = memory.ledger[candidate.entry]
    entry.pulls = arm.pulls
    entry.total_reward = arm.total_reward

    leader = _leader_entry(memory)
    if entry.pulls > leader.pulls:
        state.leader = state.choice
    leader_average = leader.total_reward / leader.pulls
    state.challenger_won = state.choice != state.leader and reward > leader_average + _ROUNDING

    if steps >= state.redraw_at:
        state.redraw_at = 4 + steps * 3 // 2
        _resample_and_reweigh(memory)
        _sum_acting_weights(memory)
    elif entry.pulls - candidate.pulls > candidate.pulls // _BATCHING:
        _weigh_new_pulls(memory, state.choice)
        _sum_acting_weights(memory)


@inlined
def _sample_choice(memory: Memory, clock: Record) -> int:
    """Return the best candidate under a sampled hypothesis, or _NO_CANDIDATE to draw an arm."""
    state = memory.state[0]
    if state.candidates == 0:
        return _NO_CANDIDATE
    h = _sample_hypothesis(memory.cumulative, next_uniform(state))
    best = state.leader
    best_odds = memory.odds[best, h]
    for candidate in range(state.candidates):
        if memory.odds[candidate, h] > best_odds:
            best = candidate
            best_odds = memory.odds[candidate, h]
    if new_arm_beats(memory.guess, h, clock.steps + 1, clock.drawn, best_odds):
        return _NO_CANDIDATE
    return best


@inlined
def _sample_hypothesis(cumulative: np.ndarray, uniform: float) -> int:
    return np.searchsorted(cumulative[:-1], uniform * cumulative[-1], side="right")


@inlined
def _sum_acting_weights(memory: Memory) -> None:
    """Weight each hypothesis by its gap too, since a wide gap puts more at stake."""
    sample = memory.guess
    total = 0.0
    for h in range(len(memory.cumulative)):
        total += sample.weight[h] * (sample.high[h] - sample.low[h])
        memory.cumulative[h] = total


@inlined
def _leader_entry(memory: Memory) -> Record:
    return memory.ledger[memory.candidates[memory.state[0].leader].entry]


@inlined
def _index_for_new_arm(candidates: np.ndarray, count: int, slot: int) -> int:
    """Return the index of the arm retired from `slot`, a free one, or that of the longest idle."""
    longest_idle = 0
    for index in range(count):
        if candidates[index].slot == slot:
            return index
        if candidates[index].last_pulled < candidates[longest_idle].last_pulled:
            longest_idle = index
    return count if count < len(candidates) else longest_idle


@inlined
def _add_candidate(memory: Memory, arm: Record, slot: int) -> int:
    """Make the arm just drawn a candidate with an entry in the ledger, and return its index."""
    state = memory.state[0]
    index = _index_for_new_arm(memory.candidates, state.candidates, slot)
    candidate = memory.candidates[index]
    if index == state.candidates:
        state.candidates += 1
    else:
        memory.ledger[candidate.entry].candidate = _NO_CANDIDATE
    if state.recorded < len(memory.ledger):  # once it is full, the arm replaced is forgotten
        candidate.entry = state.recorded
        state.recorded += 1
    candidate.slot = slot
    candidate.pulls = 0
    candidate.successes = 0
    fill_new_arm_odds(memory.guess, memory.odds[index], arm.step_drawn, arm.draw_number - 1)

    entry = memory.ledger[candidate.entry]
    entry.step_drawn = arm.step_drawn
    entry.draw_number = arm.draw_number
    entry.candidate = index
    entry.dither = next_uniform(state)
    return index


@inlined
def _successes(entry: Record) -> int:
    return min(int(entry.total_reward + entry.dither), entry.pulls)


@inlined
def _mark_weighed(candidate: Record, entry: Record) -> None:
    candidate.pulls = entry.pulls
    candidate.successes = _successes(entry)


@inlined
def _weigh_new_pulls(memory: Memory, index: int) -> None:
    """Weigh the pulls of a candidate that have not been weighed yet."""
    candidate = memory.candidates[index]
    entry = memory.ledger[candidate.entry]
    pulls = entry.pulls - candidate.pulls
    successes = _successes(entry) - candidate.successes
    weigh(memory.guess, memory.odds[index], successes, pulls - successes)
    _mark_weighed(candidate, entry)


@inlined
def _resample_and_reweigh(memory: Memory) -> None:
    """Replace the hypotheses and weigh the whole ledger again, so that errors do not build up."""
    state = memory.state[0]
    leader = _leader_entry(memory)
    resample(memory.guess, memory.prior[0], state, leader.pulls, leader.total_reward)
    for number in range(state.recorded):
        entry = memory.ledger[number]
        odds = memory.odds[entry.candidate]
        successes = _successes(entry)
        fill_new_arm_odds(memory.guess, odds, entry.step_drawn, entry.draw_number - 1)
        weigh(memory.guess, odds, successes, entry.pulls - successes)
        if entry.candidate != _NO_CANDIDATE:
            _mark_weighed(memory.candidates[entry.candidate], entry)


class Posterior(CompiledAgent):
    """A posterior-sampling agent that assumes two types of arm, and is told nothing else.

    At each step it samples an instance from its posterior: two means, and how the chance of drawing
    an optimal arm falls. It then pulls the arm, held or new, that is most likely to be optimal in
    that instance. It departs from plain Thompson sampling in two ways. Instances are sampled in
    proportion to their gap as well. And an arm other than the most pulled one is pulled again for
    as long as its rewards beat that arm's average.

    Args:
        prior: A `Prior`, or the name of one: "wide" for `Prior()`, or "random-env" for the true
            prior of RandomReservoirBandit-v0 with its default arguments.
        hypotheses: How many weighted instances stand for the posterior, from 16 to 65,536. More
            are more exact, and slower.

    Raises:
        ValueError: If `prior` is neither a `Prior` nor a name above, or `hypotheses` is out of
            range.

    Example:
        >>> from reservoir_agents import Posterior, Prior, evaluate
        >>> evaluate(Posterior(), runs=100).mean < evaluate("alg2-tuned", runs=100).mean
        True
        >>> evaluate(Posterior(Prior(gap_range=(0.3, 0.5))), runs=10).knows
        'assumes two types, a prior'
    """

    max_types: int = UnenforcedLimit(2)  # it assumes two, and plays any instance all the same
    choose = staticmethod(choose)
    learn = staticmethod(learn)

    def __init__(self, prior: Prior | str = "wide", hypotheses: int = 512) -> None:
        if not isinstance(prior, Prior):
            prior = _NAMED_PRIORS[checks.choice("prior", prior, _NAMED_PRIORS)]
        self.prior = prior
        self.hypotheses = checks.whole_number("hypotheses", hypotheses, 16, 2**16)
        self.work_per_step = self.hypotheses
        self.told = "assumes two types"
        if prior != _NAMED_PRIORS["wide"]:
            self.told += ", a prior"

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Build the agent's memory for a new episode.

        Args:
            key: The key of the agent's random stream.
            knowledge: Unused, since the agent is told nothing.

        Returns:
            The memory before the first draw. It takes over the arrays of the agent's last memory.
        """
        state = single_record(STATE, key=key)
        if self.memory is not None:  # every other array is written before it is read
            return self.memory._replace(state=state)
        ranges = asdict(self.prior)
        exogenous_share = _EXOGENOUS_SHARES[ranges.pop("reservoir")]
        return Memory(
            state=state,
            prior=single_record(PRIOR, **ranges, exogenous_share=exogenous_share),
            guess=Hypotheses.allocate(self.hypotheses),
            cumulative=np.zeros(self.hypotheses),
            ledger=np.zeros(_LEDGER_WORK // self.hypotheses, ENTRY),
            candidates=np.zeros(_MAX_CANDIDATES, CANDIDATE),
            odds=np.zeros((_MAX_CANDIDATES + 1, self.hypotheses)),
        )
