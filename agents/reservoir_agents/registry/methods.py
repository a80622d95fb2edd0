"""Methods: several agents under one label, one for each training seed, with their terms."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from reservoir_agents.protocol import Training
from reservoir_agents.registry import globs
from reservoir_agents.registry.building import AgentSpec, is_list_of_agents, name_of
from reservoir_agents.registry.specs import model_file, preferring_folder
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym._support.user_warnings import warn
from reservoir_gym.problem.arguments import MAX_ARMS

TRACK = "{track}"  # stands for a track's name in the text of an agent
MAX_AGENTS = 1000  # of one method in one scenario
_LEAST_SHARE_STATED = 0.9  # of the steps that a model records, since trainers round them up


@dataclass(frozen=True)
class Method:
    """A way to get agents, such as a training algorithm, with the terms on which it competes.

    `compare` and studies take one wherever they take an agent, and show it as one row. A plain list
    or glob under a label is a method too, with no terms stated.

    Args:
        agents: One agent for each training seed: a list, or a glob such as `runs/*/best.zip`. One
            agent alone will do. A study also takes a dict of those by track, a dict of them by the
            training steps of each checkpoint, and a glob with `{track}` or `{steps}` in it.
        slots: The `max_arms` that the agents play with, in place of the env's own.
        trained_on: What they were trained on, in a few words, such as the id of an env.
        training_steps: The env steps that the training of each took. 0 says that there was none.
        hidden_information: Whether training saw more than observations and rewards, such as the
            arms' true means or the pseudo-regret.

    Raises:
        ValueError: If a term is not valid.

    Example:
        >>> from reservoir_agents import compare
        >>> seeds = ["pool-greedy", "pool-moss", "generalist-v2"]  # in place of three networks
        >>> method = Method(seeds, training_steps=0)
        >>> comparison = compare({"rules": method}, env_kwargs={"horizon": 100}, runs=20)
        >>> len(comparison["rules"].members)
        3
    """

    agents: "MethodSpec"
    _: KW_ONLY
    slots: int | None = None
    trained_on: str | None = None
    training_steps: int | None = None
    hidden_information: bool | None = None

    def __post_init__(self) -> None:
        checked = vars(self)
        if self.slots is not None:
            checked["slots"] = checks.whole_number("slots", self.slots, 2, MAX_ARMS)
        if self.trained_on is not None:
            checks.label("trained_on", self.trained_on)
        if self.training_steps is not None:
            steps = checks.whole_number("training_steps", self.training_steps, 0)
            checked["training_steps"] = steps
        if self.hidden_information is not None:
            is_hidden = checks.boolean("hidden_information", self.hidden_information)
            checked["hidden_information"] = is_hidden
        if self.training_steps == 0 and (self.trained_on or self.hidden_information):
            allowed = "above 0 if trained_on or hidden_information is given"
            raise checks.refusal("training_steps", 0, allowed)


MethodSpec: TypeAlias = (
    AgentSpec | Method | Sequence[AgentSpec] | Mapping[str, Any] | Mapping[int, Any]
)
"""What a label may stand for: an agent, or anything that `Method` takes, or a `Method`."""
MethodSpecs: TypeAlias = MethodSpec | Sequence[MethodSpec] | Mapping[str, MethodSpec]
"""One agent or method, a list of them, or a dict of them by label."""

_KEYS = [field.name for field in fields(Method)]


class Member(NamedTuple):
    """One of a method's agents.

    Attributes:
        label: A label of its own. For an agent that stands alone, it is the method's.
        spec: The agent, as `make_agent` takes it.
        steps: The training steps of its checkpoint, if the method has checkpoints.
    """

    label: str
    spec: AgentSpec
    steps: int | None


class Roster(NamedTuple):
    """A method's agents and stated terms, for one scenario.

    Attributes:
        members: The agents, with earlier checkpoints first.
        slots: The slots that it asks for, or None for the env's own.
        training: What it states of its training, if anything.
    """

    members: list[Member]
    slots: int | None
    training: Training | None


def roster_of(
    label: str,
    given: MethodSpec,
    scenario: str = "",
    scenarios: Collection[str] = (),
    folder: Path = Path(),
) -> Roster | None:
    """Find the agents that a label stands for.

    Args:
        label: The label.
        given: What the user has given under it.
        scenario: The label of the scenario to be played, in a study.
        scenarios: The labels of all the study's scenarios.
        folder: Where a glob is tried first.

    Returns:
        The roster, or None if the method has agents only for other scenarios.
    """
    try:
        method, is_by_scenario = _flattened(given, scenario, scenarios)
        if method is None:
            return None
        prefix = f"{scenario} " if is_by_scenario else ""
        members = _members(label, method.agents, _Context(scenario, prefix, folder))
        _check_checkpoints(members)
        _check_independent(label, members, folder)
    except checks.ArgumentError as error:
        raise checks.ArgumentError(f"method {in_quotes(label)}: {error}") from None
    stated = Training(method.trained_on, method.training_steps, method.hidden_information)
    return Roster(members, method.slots, None if stated == Training() else stated)


def check_distinct_labels(rosters: Iterable[tuple[str, Roster]]) -> None:
    """Refuse a label that a method has given to one of its own agents."""
    owners: dict[str, str] = {}
    for label, roster in rosters:
        for name in (label, *(member.label for member in roster.members)):
            if owners.setdefault(name, label) != label:
                raise checks.refusal("a label", name, "other than those of a method's agents")


def training_of_method(
    label: str, stated: Training | None, found: Iterable[Training | None]
) -> Training | None:
    """Fill in what a method does not state of its training, from what its agents record of theirs.

    Raises:
        ValueError: If it denies steps or hidden information that an agent records.
    """
    records = [record for record in found if record is not None]
    if not records:
        return stated
    stated = stated or Training()
    saw_hidden = {record.hidden_information for record in records}
    if stated.hidden_information is False and True in saw_hidden:
        allowed = "True or left out, since the model records that its training saw some"
        raise checks.refusal(f"hidden_information of {in_quotes(label)}", False, allowed)
    steps = [record.steps for record in records]
    most_steps = max(filter(None, steps), default=0)
    if stated.steps is not None and stated.steps < most_steps * _LEAST_SHARE_STATED:
        allowed = f"at least the {most_steps:,} that the model records, or left out"
        raise checks.refusal(f"training_steps of {in_quotes(label)}", stated.steps, allowed)
    envs = dict.fromkeys(record.on for record in records)
    recorded = Training(
        on=None if None in envs else " or ".join(filter(None, envs)),
        steps=None if None in steps else most_steps,
        hidden_information=True in saw_hidden or (None if None in saw_hidden else False),
    )
    return Training._make(
        filled if said is None else said for said, filled in zip(stated, recorded, strict=True)
    )


def warn_of_unequal_steps(label: str, found: Iterable[Training | None]) -> None:
    """Warn if a method's agents may be checkpoints of one training, and not its seeds."""
    steps = [record.steps for record in found if record and record.steps]
    if steps and min(steps) < max(steps) * _LEAST_SHARE_STATED:
        warn(
            f"method {in_quotes(label)}: its agents record from {min(steps):,} to {max(steps):,} "
            "training steps, and each counts as a seed. If some are checkpoints of one training, "
            f"write {globs.STEPS} in the glob"
        )


class _Context(NamedTuple):
    """What a method's agents are looked up and named by."""

    scenario: str
    prefix: str  # of the name of an agent that is an object
    folder: Path


def _flattened(given: Any, scenario: str, scenarios: Collection[str]) -> tuple[Method | None, bool]:
    """Return one `Method` for a scenario, and whether it was chosen from a dict by scenario."""
    if isinstance(given, Mapping) and given.keys() & set(_KEYS) - set(scenarios):
        checks.known_keys("its table", given, _KEYS)
        given = Method(**{"agents": [], **given})
    if isinstance(given, Method):
        inner, is_by_scenario = _flattened(given.agents, scenario, scenarios)
        if inner is None:
            return None, is_by_scenario
        stated = {name: value for name, value in vars(inner).items() if value is not None}
        return replace(given, **stated), is_by_scenario
    if not isinstance(given, Mapping) or _is_by_steps(given, scenarios):
        return Method(given), False
    if not scenarios:
        raise checks.refusal("its agents", given, "a list or a glob, since only a study has tracks")
    by_scenario = {checks.choice("each track", key, scenarios): given[key] for key in given}
    if scenario not in by_scenario:
        return None, True
    method, _ = _flattened(by_scenario[scenario], scenario, scenarios)
    return method, True


def _is_by_steps(given: Mapping[Any, object], scenarios: Collection[str]) -> bool:
    """Tell a dict by training steps from one by scenario. TOML's keys are always text."""
    return all(str(key)[:1].isdigit() and key not in scenarios for key in given)


def _members(label: str, agents: Any, context: _Context) -> list[Member]:
    if isinstance(agents, Mapping):
        by_steps = {checks.whole_number("training steps", key, 0): agents[key] for key in agents}
        members = []
        for steps in sorted(by_steps):
            at_steps = context._replace(prefix=f"{context.prefix}step {steps} ")
            found = _listed_members(label, by_steps[steps], at_steps)
            members += [member._replace(steps=steps) for member in found]
        return members
    is_text = isinstance(agents, str | os.PathLike)
    if is_text:
        text = os.fspath(agents)
        stands_alone = TRACK not in text and not globs.is_glob(text, context.folder)
    else:
        stands_alone = not is_list_of_agents(agents)
    if stands_alone and not context.prefix:
        return [Member(label, agents, None)]
    return _listed_members(label, agents, context)


def _listed_members(label: str, agents: Any, context: _Context) -> list[Member]:
    """Name each agent by its text, so that a further file changes no other's label."""
    specs = agents if is_list_of_agents(agents) else [agents]
    if not len(specs):
        raise checks.refusal("its agents", list(specs), "at least one agent")
    members = []
    for number, spec in enumerate(specs, 1):
        if isinstance(spec, Method | Mapping) or is_list_of_agents(spec):
            raise checks.refusal("each of its agents", spec, "one agent, or a glob")
        if not isinstance(spec, str | os.PathLike):
            members.append(Member(f"{label} ({context.prefix}#{number})", spec, None))
            continue
        for steps, texts in _expanded(os.fspath(spec), context).items():
            for text in texts:
                name = name_of(text)
                members.append(Member(label if name == label else f"{label} ({name})", text, steps))
    return sorted(members, key=lambda member: member.steps or 0)


def _expanded(text: str, context: _Context) -> dict[int | None, list[str]]:
    if TRACK in text and not context.scenario:
        raise checks.refusal("an agent", text, f"free of {TRACK}, since only a study has tracks")
    text = text.replace(TRACK, context.scenario)
    if globs.is_glob(text, context.folder):
        return globs.matches_by_steps(text, context.folder)
    return {None: [text]}


def _check_independent(label: str, members: list[Member], folder: Path) -> None:
    """Refuse an agent that stands for two training seeds, which would narrow the interval."""
    if len(members) == 1:
        return
    seen: dict[object, str] = {}
    normalizers = []
    for member in members:
        name = name_of(member.spec)
        identity: object = id(member.spec)
        if isinstance(member.spec, str):
            model = model_file(preferring_folder(folder, member.spec))
            is_file = model is not None and model.path.is_file()
            identity = (model.digest, model.options, member.steps) if model and is_file else name
            normalizers += [model.normalizer.resolve()] if model and model.normalizer else []
        if identity in seen:
            raise checks.ArgumentError(
                f"{in_quotes(seen[identity])} and {in_quotes(name)} are one agent, and each must "
                "come from a training of its own. For a checkpoint, copy the network"
            )
        seen[identity] = name
    if len(set(normalizers)) < len(normalizers):
        warn(
            f"method {in_quotes(label)}: several of its models are given one normalizer. For each "
            "one's own, give a name that is found beside each model, and not in the current folder"
        )


def _check_checkpoints(members: list[Member]) -> None:
    checks.whole_number("the number of its agents", len(members), 1, MAX_AGENTS)
    steps = [member.steps for member in members]
    counts = {each: steps.count(each) for each in steps}
    if None in counts and len(counts) > 1:
        raise checks.ArgumentError(f"either all of its globs must have {globs.STEPS}, or none")
    if len(set(counts.values())) > 1:
        fewest = min(counts, key=counts.__getitem__)
        raise checks.ArgumentError(
            f"each checkpoint must have an agent for every training seed, but that at {fewest:,} "
            f"steps has {counts[fewest]}, and another has {max(counts.values())}"
        )
