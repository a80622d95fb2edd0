"""The command line's words: before the parser reads them, and as hints quote them."""

import shlex
import subprocess
import sys

from reservoir_gym._support import checks

_JOINED = ("--agents", "--successes")


def checked_words(words: list[str]) -> list[str]:
    """The parser would keep only the last of a repeated flag. Lists of names are joined."""
    groups: dict[str, list[str]] = {"": []}  # by flag
    group = groups[""]
    for position, word in enumerate(words):
        if word == "--":
            return [*(each for group in groups.values() for each in group), *words[position:]]
        if not word.startswith("--"):
            group.append(word)
            continue
        name, equals, value = word.partition("=")
        flag = name.replace("_", "-")
        if flag == "--gamma":
            raise checks.ArgumentError("there is no --gamma: the paper's γ is --decay")
        if flag in groups and flag not in _JOINED:
            raise checks.ArgumentError(f"{flag} is given twice: give it once")
        group = groups.setdefault(flag, [name] if flag in _JOINED else [word])
        group += [value] * bool(equals and flag in _JOINED)
    return [word for group in groups.values() for word in group]


def quoted(word: object) -> str:
    """For this system's shell."""
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)([str(word)])
