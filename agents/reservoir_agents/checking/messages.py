"""What a rehearsal tells the user: the cause, what is done about it, and the remedy."""

from collections.abc import Sequence

from reservoir_agents.adapters.failures import AgentError

_MOST_NAMES = 3
_MOST_QUOTED = 200  # characters of an error

SEES_OTHER_ROWS = (
    "its answer for a run depends on the other runs in the batch, so it is played one run at a "
    "time, which is slow. Look for a mean, a maximum or a softmax over the whole batch, and take "
    "it along the last axis"
)
TWO_MEANINGS = (
    "it answers one observation otherwise than a batch of one, so it is not clear which it is "
    "meant for. Let it work along the last axis alone, as in softmax(dim=-1)"
)
HIDDEN_NOISE = (
    "it does not repeat on a seed: it draws from a generator that cannot be reached and seeded, "
    "such as one made anew in each call. The mean holds, but no run can be repeated. Return logits "
    "or probabilities, and they are sampled from each run's own stream"
)
HIDDEN_STATE = (
    "its answers change from one play of the same runs to the next, through state or a generator "
    "that cannot be reached and put back. Write it as a BatchAgent, which clears its state in "
    "reset_batch and draws from the rngs that it is given there"
)
BATCH_AGENT_SEES_OTHER_ROWS = (
    "a run goes otherwise in a batch than alone, so its results depend on how the runs are "
    "batched. Work out each row from that row alone, and draw its noise from its own rng"
)


def listed(names: Sequence[str]) -> str:
    """Join the first few names."""
    more = ["others"] if len(names) > _MOST_NAMES else []
    return " and ".join([*names[:_MOST_NAMES], *more])


def holds_state(variables: Sequence[str]) -> str:
    """For a policy whose answers depend on its earlier calls."""
    return (
        f"it keeps state between calls, in {_quoted(variables)}. That is put back before each "
        "batch of runs, so every episode starts from the state that it has now. To reset it "
        "yourself, write it as a BatchAgent"
    )


def draws_from(generators: Sequence[str], is_alone: bool) -> str:
    """For a function that samples, or applies dropout, with a generator that all runs share."""
    if is_alone:
        outcome = "so it is played one run at a time, which is slow, and that is seeded for each"
    else:
        outcome = "which is seeded for each batch, so a run repeats only within the same batch"
    return (
        f"it draws from {listed(generators)}, {outcome}. If it samples, return the logits or "
        "probabilities instead. If it applies dropout outside a module, switch that off"
    )


def does_not_repeat(generators: Sequence[str], variables: Sequence[str]) -> str:
    """For an `Agent` or a `BatchAgent` that plays the same runs otherwise the second time."""
    if generators:
        cause = f"it draws from {listed(generators)}"
    elif variables:
        cause = f"it may carry {_quoted(variables)} from one episode to the next"
    else:
        cause = "it may draw from a generator of its own"
    return (
        f"it does not repeat on a seed: {cause}. It must take all randomness from the rng that it "
        "is given, and forget each episode"
    )


def fails_in_batch(error: AgentError) -> str:
    """For a policy that works only on one run at a time."""
    return (
        f"it fails on a batch of runs ({_cause(error)}), so it is played one run at a time, which "
        "is slow. Let it take a row for each run"
    )


def fails_alone(error: AgentError) -> str:
    """For a policy that works only on several runs at once."""
    return (
        f"it fails on a single run ({_cause(error)}), so its batches could not be checked against "
        "the plain way. Let it take a batch of one row too"
    )


def needs_other_rows(error: AgentError) -> str:
    """For a policy that can be played rightly in neither way."""
    return (
        "its answer for a run depends on the other runs in the batch, and on a single run it "
        f"fails ({_cause(error)}). Let it work out each row from that row alone"
    )


def _quoted(variables: Sequence[str]) -> str:
    return listed([f"`{name}`" for name in variables])


def _cause(error: AgentError) -> str:
    return error.cause.partition("\n")[0][:_MOST_QUOTED]
