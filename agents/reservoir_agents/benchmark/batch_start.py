"""Carrying out a plan at the start of each batch: who plays it, and which generators are seeded."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from reservoir_agents.adapters.base import Adapter
from reservoir_agents.checking.plan import PlayPlan, State, shared_generators
from reservoir_agents.user_objects.copying import copy_of
from reservoir_agents.user_objects.eval_mode import eval_mode
from reservoir_agents.user_objects.generators import RandomSource, states_kept

BatchStarter: TypeAlias = Callable[[int], Adapter]
"""Takes the first seed of a batch, or that of a run that is played alone. Returns who plays it."""


@contextmanager
def carrying_out(plan: PlayPlan, shared: Sequence[object] = ()) -> Iterator[BatchStarter]:
    """Provide what starts each batch. Afterwards, modes and generators are as they were.

    A copy of the agent still reaches the very objects in `shared`, such as the env that it plays.
    """
    own_generators = generators_to_seed(plan, plan.adapter)

    def start_batch(seed: int) -> Adapter:
        adapter = plan.adapter
        generators = own_generators
        if plan.state is State.FRESH_COPIES:
            adapter = copy_of(adapter, shared)
            generators = generators_to_seed(plan, adapter)
        for source in generators:
            source.seed_for_run(seed)
        return adapter

    with eval_mode(plan.adapter.modules), states_kept(own_generators):
        yield start_batch


def generators_to_seed(plan: PlayPlan, adapter: Adapter) -> list[RandomSource]:
    """Return the generators that a plan names, as its adapter or a copy of that reaches them."""
    if not plan.generators:
        return []
    shared = shared_generators(adapter.user_objects, plan.setup)
    return [source for source in shared if source.name in plan.generators]
