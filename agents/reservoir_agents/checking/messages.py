"""What a check tells the user: the cause, what is done about it, and the remedy."""

from collections.abc import Sequence

from reservoir_agents.adapters.failures import AgentError

_MOST_NAMES = 3
_MOST_QUOTED = 200  # characters of an error

SEES_OTHER_ROWS = (
    "its answer for a run depends on the other runs in the batch, so it is played one run at a "
    "time, which is slow. Look for a mean, a maximum or a softmax over the whole batch, and take "
    "it along the last axis"
)
DOES_NOT_REPEAT = (
    "it does not repeat on a seed, even from a fresh copy: it draws from a generator that cannot "
    "be reached, such as a server's, or keeps state there. If it keeps state there, the check has "
    "moved that: check=False makes no trial call"
)
BATCH_AGENT_SEES_OTHER_ROWS = (
    "its actions depend on the other runs in its batch, so its results depend on how the runs are "
    "batched. Work out each row from that row alone, and draw its noise from its own rng"
)
_PLAIN_LOOP = "Your own object is played one run at a time, which is slow"
FAILED_AS_A_COPY = "A copy failed so in the check. If your own object does not, pass check=False."
OUT_OF_CALLS = f"it could not be checked within the limit on trial calls. {_PLAIN_LOOP}"


def listed(names: Sequence[str]) -> str:
    """Join the first few names."""
    more = ["others"] if len(names) > _MOST_NAMES else []
    return " and ".join([*names[:_MOST_NAMES], *more])


def cannot_be_copied(error: Exception, variable: str | None) -> str:
    """For a policy that no trial can play without reaching the user's own objects."""
    where = f"`{variable}`: " if variable else ""
    return (
        f"it cannot be copied ({where}{str(error)[:_MOST_QUOTED]}), so it is not checked. "
        f"{_PLAIN_LOOP}, and any state of its own is carried on. To play batches, write it as a "
        "BatchAgent"
    )


def reached_original(variables: Sequence[str]) -> str:
    """For an agent whose copy has turned out to share some of its state."""
    return (
        f"a trial has changed your own {_quoted(variables)}, through code that cannot be copied, "
        "so the check was stopped. It now plays on from that state, as your own loop would. "
        "check=False makes no trial"
    )


def holds_state(variables: Sequence[str]) -> str:
    """For a policy whose answers depend on its earlier calls."""
    where = f", in {_quoted(variables)}" if variables else ""
    return (
        f"it keeps state between calls{where}. Each batch of runs is played by a fresh copy, so "
        "every episode starts from the state that it has now, and your own object is not called. "
        "To reset it yourself, write it as a BatchAgent. To carry it on, pass check=False"
    )


def carried_on(variables: Sequence[str]) -> str:
    """For a policy with a counter or the like, whose own object plays."""
    return (
        f"it changes {_quoted(variables)} as it plays. That state did not change its answers in "
        "the check, so your own object plays all runs, and it is carried on. If it should start "
        "afresh in each run, write a BatchAgent"
    )


def played_on_copies(variables: Sequence[str]) -> str:
    """For such a policy, if its runs must be played in several parts."""
    return (
        f"it changes {_quoted(variables)} as it plays. So that this state cannot pass from one "
        "batch of runs to the next, each is played by a fresh copy, and your own object counts "
        "none of the calls. With check=False and one worker, your own object plays"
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


def does_not_reset(generators: Sequence[str], variables: Sequence[str]) -> str:
    """For an `Agent` or a `BatchAgent` that does not play the same runs alike twice."""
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
