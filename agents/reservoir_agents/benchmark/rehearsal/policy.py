"""Rehearsing a function or a model: a shortcut is kept only if it agrees with the plain way.

The plain way is the user's own function or `predict`, on one run at a time, from a fresh state.
"""

from contextlib import suppress
from typing import cast

import numpy as np

from reservoir_agents.adapters.calling import Batching
from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.function import FunctionAgent
from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.benchmark.player import Player, StateReset
from reservoir_agents.benchmark.rehearsal import findings
from reservoir_agents.benchmark.rehearsal.stage import FEW, Stage
from reservoir_agents.benchmark.rehearsal.trace import Trace, all_agree
from reservoir_agents.benchmark.routes.batched import batch_size
from reservoir_agents.protocol import CannotPlay
from reservoir_agents.wrapped.env_setup import EnvSetup

_TWIN_ROWS = 64  # copies of one run, among which even rare noise shows


def rehearse_policy(stage: Stage, player: Player) -> Player:
    """Find how a `PolicyAgent` must be played."""
    rehearsed = _rehearsed(stage, player)
    if not isinstance(rehearsed.agent, FunctionAgent) or not (form := rehearsed.agent.call_form):
        return rehearsed
    takes_batches = form.batching is Batching.BATCH
    if takes_batches and (form.with_masks or not rehearsed.one_at_a_time):
        return rehearsed
    meant = _meant_batching(stage, rehearsed)
    if meant in (None, Batching.ROW if takes_batches else form.batching):
        return rehearsed
    return _rehearsed(stage, _calling_by(player, meant))


def _meant_batching(stage: Stage, player: Player) -> Batching | None:
    """Tell a function of one observation from one of a batch of one. None if it is all the same.

    Given the wrong one, a function may still answer, but mostly without regard to what it sees.
    """
    plays = {}
    for batching in (Batching.SINGLE, Batching.ROW):
        with suppress(AgentError):
            plays[batching] = stage.alone(_calling_by(player, batching))
    if len(plays) < 2 or all_agree(*plays.values()):
        return None
    heedful = [batching for batching, traces in plays.items() if _has_varied(traces)]
    if len(heedful) != 1:
        raise CannotPlay(findings.TWO_MEANINGS)
    return heedful[0]


def _calling_by(player: Player, batching: Batching | None) -> Player:
    agent = cast(PolicyAgent, player.agent)
    batchings = (batching,) if batching else tuple(Batching)
    return player._replace(agent=agent.with_attributes(call_form=None, batchings=batchings))


def _has_varied(traces: list[Trace]) -> bool:
    outputs = np.concatenate([trace.outputs for trace in traces])
    return bool((outputs != outputs[0]).any())


def _rehearsed(stage: Stage, player: Player) -> Player:
    try:
        player = _with_calls_settled(stage, player)
        batch = stage.together(player, stage.long)
    except AgentError as in_batch:
        return _played_alone_instead(stage, player, in_batch)
    generators = tuple(dict.fromkeys([*player.generators, *stage.generators_used()]))
    player = player._replace(generators=generators)
    changed = stage.held.changed()
    if stage.held.changed(logs_too=False):  # it may begin to matter later than we look
        player = player._replace(state_reset=StateReset.VARIABLES)

    if not _repeats(stage, player, batch, keeps_state=True):
        if not _repeats(stage, player, batch, keeps_state=False):
            return _with_unknown_cause(stage, player)
        player = player._replace(state_reset=StateReset.EVERYTHING)
        player = player.with_finding(findings.holds_state(changed))
    if player.one_at_a_time or len(batch) == 1:
        return player
    if generators and not all_agree(batch, stage.together(player, stage.long, other_noise=True)):
        return _with_shared_noise(stage, player)
    return _checked_against_plain_way(stage, player, batch)


def _with_calls_settled(stage: Stage, player: Player) -> Player:
    """Find how to call a function and what it returns, or if a model's logits may be read."""
    agent = cast(PolicyAgent, player.agent)
    if isinstance(agent, FunctionAgent):
        traces = stage.together(player)
        outputs = [trace.outputs for trace in traces]
        return player._replace(agent=agent.interpreting(outputs, [x.masks for x in traces]))
    checker = agent.checking_shortcut()
    if checker is None:
        return player
    setup = player.setup
    if checker.slots not in (None, setup.problem.max_arms):  # only the bare env can be given those
        setup = EnvSetup(setup.problem)
    try:
        stage.alone(Player(checker, setup))
    except AgentError:
        return player._replace(agent=agent.without_shortcut())
    return player


def _played_alone_instead(stage: Stage, player: Player, in_batch: AgentError) -> Player:
    """Fall back on the plain way. If that fails too, the fault is the agent's."""
    if len(stage.seeds) == 1:
        raise in_batch
    all_seeds = stage.seeds
    try:
        stage.seeds = all_seeds[:1]
        alone = _rehearsed(stage, _calling_by(player, None))
        stage.seeds = all_seeds
        stage.alone(alone)
    except AgentError:
        stage.seeds = all_seeds
        raise in_batch from in_batch.__cause__
    return alone._replace(one_at_a_time=True).with_finding(findings.fails_in_batch(in_batch))


def _repeats(stage: Stage, player: Player, batch: list[Trace], keeps_state: bool) -> bool:
    with suppress(AgentError):
        return all_agree(batch, stage.together(player, stage.long, keeps_state=keeps_state))
    return False


def _with_unknown_cause(stage: Stage, player: Player) -> Player:
    """Deal with a policy that does not repeat, though all that we can reach was put back."""
    if not _twins_differ(_play_twins(stage, player)):
        raise CannotPlay(findings.HIDDEN_STATE)
    return player.with_finding(findings.HIDDEN_NOISE)


def _with_shared_noise(stage: Stage, player: Player) -> Player:
    """Keep batches only if each row gets noise of its own, and is blind to the other rows."""
    twins = _play_twins(stage, player)
    if not _twins_differ(twins) or _sees_other_rows(stage, player, twins):
        player = player._replace(one_at_a_time=True)
    if not isinstance(player.agent, FunctionAgent):  # `predict` has no other way to sample
        return player
    return player.with_finding(findings.draws_from(player.generators, player.one_at_a_time))


def _checked_against_plain_way(stage: Stage, player: Player, batch: list[Trace]) -> Player:
    try:
        agrees = all_agree(batch[:FEW], stage.alone(player))
    except AgentError as alone:
        among_twins = [
            stage.together(player, seeds=[seed] * len(batch))[0] for seed in stage.seeds[:FEW]
        ]
        if not all_agree(batch[:FEW], among_twins):
            raise CannotPlay(findings.needs_other_rows(alone)) from alone.__cause__
        return player.with_finding(findings.fails_alone(alone))
    if agrees:
        return player
    player = player._replace(one_at_a_time=True)
    is_explained = player.state_reset is StateReset.EVERYTHING
    return player if is_explained else player.with_finding(findings.SEES_OTHER_ROWS)


def _play_twins(stage: Stage, player: Player) -> list[Trace]:
    rows = min(_TWIN_ROWS, batch_size(player.setup.problem))
    return stage.together(player, seeds=stage.seeds[:1] * rows)


def _twins_differ(twins: list[Trace]) -> bool:
    return not all(twins[0].agrees_with(other) for other in twins[1:])


def _sees_other_rows(stage: Stage, player: Player, twins: list[Trace]) -> bool:
    """Tell whether the first run goes otherwise among other runs than among its twins."""
    seeds = (stage.seeds * len(twins))[: len(twins)]
    return not twins[0].agrees_with(stage.together(player, seeds=seeds)[0])
