"""Agents and methods as the command line writes them, and the flags that state their terms."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from reservoir_agents.cli.flag_types import OptionalCount, optional
from reservoir_agents.registry.building import labelled
from reservoir_agents.registry.globs import has_matches
from reservoir_agents.registry.methods import Method, MethodSpec
from reservoir_agents.registry.specs import built_in_spec, has_options
from reservoir_agents.study.spec.agents import is_built_in
from reservoir_agents.wrapped.env_setup import env_id
from reservoir_gym._support import checks
from reservoir_gym._support.paths import user_path

_OPTION = re.compile(r"\s*[\w-]+\s*(=.*)?", re.DOTALL)
_ANSWERS = {"yes": True, "no": False, "true": True, "false": False}


@dataclass(frozen=True)
class TermFlags:
    """The terms on which your agents compete. They hold for all but built-in agents."""

    slots: OptionalCount = None
    """The slots that they play with, in place of the env's max_arms."""
    trained_on: Annotated[str | None, optional("TEXT")] = None
    """What they were trained on, such as the id of an env."""
    training_steps: OptionalCount = None
    """The env steps that the training of each took; 0 if there was none."""
    hidden_information: Annotated[str | None, optional("yes|no")] = None
    """Whether training saw more than observations and rewards."""

    def applied_to(self, agents: Mapping[str, MethodSpec]) -> dict[str, MethodSpec]:
        """Make a `Method` with these terms of each agent that is not built in."""
        stated = [name for name, value in vars(self).items() if value is not None]
        if not stated:
            return dict(agents)
        own = {label: self._method(spec) for label, spec in agents.items() if _is_own(spec)}
        if not own:
            flag = "--" + stated[0].replace("_", "-")
            allowed = "left out unless an agent of your own is named"
            raise checks.refusal(flag, getattr(self, stated[0]), allowed)
        return {**agents, **own}

    def _method(self, spec: MethodSpec) -> Method:
        saw_hidden = None
        if self.hidden_information is not None:
            answer = checks.choice("--hidden-information", self.hidden_information, _ANSWERS)
            saw_hidden = _ANSWERS[answer]
        return Method(
            spec,
            slots=self.slots,  # type: ignore[arg-type]
            trained_on=env_id(self.trained_on),
            training_steps=self.training_steps,  # type: ignore[arg-type]
            hidden_information=saw_hidden,
        )


def agents_by_label(words: Iterable[str], taken: Iterable[str] = ()) -> dict[str, MethodSpec]:
    """Read each word as LABEL=AGENT, as LABEL=AGENT,AGENT, or as an agent with no label.

    One with no label gets one that is not in `taken`.
    """
    added: dict[str, MethodSpec] = {}
    for word in words:
        label, equals, text = word.partition("=")
        # An "=" may also belong to an option, as in alg1:delta=0.3, or to a file's name.
        has_label = bool(equals) and ":" not in label and not user_path(word).exists()
        if not has_label:
            added |= labelled([word], taken=[*taken, *added])
        elif label in added:
            hint = f". For several training seeds, write {label}=AGENT,AGENT or a glob"
            raise checks.refusal("the agents", label, "free of repeated labels", hint)
        else:
            specs = _split_agents(text)
            added[label] = specs[0] if len(specs) == 1 else specs
    return added


def _is_own(spec: MethodSpec) -> bool:
    name, options = (isinstance(spec, str) and built_in_spec(spec)) or ("", "")
    return not is_built_in({"spec": f"{name}:{options}"})


def _split_agents(text: str) -> list[str]:
    """Split at each comma, but for those between an agent's options or in a file's name."""
    if user_path(text).is_file() or has_matches(text, Path()):
        return [text]
    specs: list[str] = []
    for piece in filter(str.strip, text.split(",")):
        if specs and has_options(specs[-1]) and _OPTION.fullmatch(piece):
            specs[-1] += f",{piece}"
        else:
            specs.append(piece.strip())
    return specs
