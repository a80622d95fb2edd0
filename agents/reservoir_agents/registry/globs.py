"""Finding the model files that a pattern names, such as "runs/ppo-*/model_{steps}.zip"."""

import glob
import os
import re
from collections import defaultdict
from pathlib import Path

from reservoir_agents.registry.specs import names_one_agent, split_model_options
from reservoir_gym._support import checks

STEPS = "{steps}"  # stands for a checkpoint's training steps
_WILDCARD = re.compile(r"[*?]|\[.+\]")


def is_glob(text: str, folder: Path) -> bool:
    """Tell a pattern from the name of one agent, which may hold the same characters."""
    path, _ = split_model_options(text)
    has_wildcard = STEPS in path or bool(_WILDCARD.search(path))
    return has_wildcard and not names_one_agent(text) and not (folder / path).exists()


def matches_by_steps(text: str, folder: Path) -> dict[int | None, list[str]]:
    """Expand a pattern, in `folder` or else in the current one.

    Returns:
        Each match with the pattern's options, in natural order, by the number that `STEPS` stood
        for. A pattern without `STEPS` has the one key None.
    """
    pattern, options = split_model_options(text)
    pattern = os.path.expanduser(pattern)
    if pattern.count(STEPS) > 1:
        raise checks.refusal("a glob", text, f"one with {STEPS} at most once")
    found = _matches(pattern, folder) or _matches(pattern, Path())
    if not found:
        raise checks.refusal("a glob", text, "one that matches at least one file or folder")
    suffix = f":{options}" if options else ""
    return {
        steps: [path + suffix for path in sorted(paths, key=_natural_order)]
        for steps, paths in found.items()
    }


def _matches(pattern: str, folder: Path) -> dict[int | None, list[str]]:
    def paths_of(concrete: str) -> list[str]:
        return glob.glob(concrete, root_dir=folder, recursive=True)

    if STEPS not in pattern:
        paths = paths_of(pattern)
        return {None: paths} if paths else {}
    # Each number in a path is tried in the place of `STEPS`.
    candidates = paths_of(pattern.replace(STEPS, "[0-9]*"))
    numbers = {number for path in candidates for number in re.findall("[0-9]+", path)}
    found: dict[int | None, list[str]] = defaultdict(list)
    for number in sorted(numbers, key=int):
        if paths := paths_of(pattern.replace(STEPS, number)):
            found[int(number)] += paths
    return found


def _natural_order(path: str) -> list[int | str]:
    """Return a key that puts "seed-2" before "seed-10"."""
    parts = re.split("([0-9]+)", path)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
