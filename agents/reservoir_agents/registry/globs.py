"""Finding the model files that a pattern names, such as "runs/ppo-*/model_{steps}.zip"."""

import fnmatch
import glob
import re
from collections import defaultdict
from pathlib import Path

from reservoir_agents.registry.specs import names_one_agent, split_model_options
from reservoir_gym._support import checks
from reservoir_gym._support.paths import user_path

STEPS = "{steps}"  # stands for a checkpoint's training steps
_WILDCARD = re.compile(r"[*?]|\[.+\]")


def is_glob(text: str, folder: Path) -> bool:
    """Tell a pattern from the name of one agent, which may hold the same characters."""
    path, _ = split_model_options(text)
    has_wildcard = STEPS in path or bool(_WILDCARD.search(path))
    return has_wildcard and not names_one_agent(text) and not (folder / path).exists()


def has_matches(text: str, folder: Path) -> bool:
    """Tell whether a pattern matches anything."""
    return bool(_matches(split_model_options(text)[0], folder)[1])


def matches_by_steps(text: str, folder: Path) -> dict[int | None, list[str]]:
    """Expand a pattern, in `folder` or else in the current one.

    Returns:
        Each match with the pattern's options, in natural order, by the number that `STEPS` stood
        for. A pattern without `STEPS` has the one key None.
    """
    pattern, options = split_model_options(text)
    if pattern.count(STEPS) > 1:
        raise checks.refusal("a glob", text, f"one with {STEPS} at most once")
    pattern, paths = _matches(pattern, folder)
    suffix = f":{options}" if options else ""
    found: dict[int | None, list[str]] = defaultdict(list)
    steps_by_training: dict[str, set[int]] = defaultdict(set)
    for path in sorted(paths, key=_natural_order):
        if STEPS not in pattern:
            found[None].append(path + suffix)
        elif number := _steps_in(path, pattern):
            found[int(number[0])].append(path + suffix.replace(STEPS, number[0]))
            steps_by_training[_with_placeholder(number)].add(int(number[0]))
    if not found:
        raise checks.refusal("a glob", text, "one that matches at least one file or folder")
    for training, own_steps in steps_by_training.items():
        if lacking := [steps for steps in found if steps not in own_steps]:
            raise checks.ArgumentError(
                "each training seed must have a checkpoint at the same steps, and "
                f"{training} has none at {lacking[0]}"
            )
    return found


def _matches(pattern: str, folder: Path) -> tuple[str, list[str]]:
    """Return the first reading of a pattern that matches anything, and its matches."""
    pattern = str(user_path(pattern)) if pattern.startswith("~") else pattern
    for reading in (pattern, pattern.replace("[", "[[]")):  # a name may hold brackets
        for root in (folder, Path()):
            if paths := glob.glob(reading.replace(STEPS, "[0-9]*"), root_dir=root, recursive=True):
                return reading, paths
    return pattern, []


def _steps_in(path: str, pattern: str) -> re.Match[str] | None:
    """Find the whole number in a path that stands in the place of `STEPS`. The last one wins."""
    readings = (pattern, pattern.replace("**/", ""))  # that wildcard may stand for no folder
    for number in reversed(list(re.finditer("[0-9]+", path))):
        if any(fnmatch.fnmatch(_with_placeholder(number), each) for each in readings):
            return number
    return None


def _with_placeholder(number: re.Match[str]) -> str:
    return number.string[: number.start()] + STEPS + number.string[number.end() :]


def _natural_order(path: str) -> list[int | str]:
    """Return a key that puts "seed-2" before "seed-10"."""
    parts = re.split("([0-9]+)", path)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
