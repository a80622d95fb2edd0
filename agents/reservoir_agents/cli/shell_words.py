"""The command line's words: tidying them for the parser, and quoting them in hints."""

import shlex
import subprocess
import sys
from itertools import chain

from reservoir_gym._support import checks

_REPEATABLE_FLAGS = ("--agents", "--successes", "--tracks")


def merge_repeated_flags(words: list[str]) -> list[str]:
    """Join the values of a repeated flag that takes a list of names, and refuse any other repeat.

    The parser would keep only the last of a repeated flag, in silence.

    Raises:
        ArgumentError: If another flag is repeated, or if `--gamma` is given for `--decay`.
    """
    end_of_flags = words.index("--") if "--" in words else len(words)
    leading_words: list[str] = []
    words_by_flag: dict[str, list[str]] = {}
    current = leading_words
    for word in words[:end_of_flags]:
        if not word.startswith("--"):
            current.append(word)
            continue
        spelling, equals, value = word.partition("=")
        flag = spelling.replace("_", "-")
        if flag == "--gamma":
            raise checks.ArgumentError("there is no --gamma: the paper's γ is --decay")
        if flag in _REPEATABLE_FLAGS:
            current = words_by_flag.setdefault(flag, [spelling])
            if equals:
                current.append(value)
        elif flag in words_by_flag:
            raise checks.ArgumentError(f"{flag} is given twice: give it once")
        else:
            current = words_by_flag.setdefault(flag, [word])
    return list(chain(leading_words, *words_by_flag.values(), words[end_of_flags:]))


def quoted(word: object) -> str:
    """Quote a word, such as a path, for this system's shell."""
    if sys.platform == "win32":
        return subprocess.list2cmdline([str(word)])
    return shlex.quote(str(word))
