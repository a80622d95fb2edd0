"""Finding and parsing the TOML of a study: a user's file, or a built-in suite."""

import json
import tomllib
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

from reservoir_gym._support import checks
from reservoir_gym._support.encodings import encoding_of

_MAX_FILE_BYTES = 2**24
_WORD_PROCESSOR_CHARACTERS = "\u00a0“”‘’"


def built_in_suites() -> dict[str, Traversable]:
    """Return the file of each built-in suite, by the suite's name."""
    files = resources.files(__package__).iterdir()
    return {file.name.removesuffix(".toml"): file for file in files if file.name.endswith(".toml")}


def suite_least_regrets(suite: str) -> dict[str, float] | None:
    """Return what a suite's worst ratios are measured against, by scenario, if it fixes that."""
    if suite not in built_in_suites():
        return None
    file = resources.files(__package__) / f"{suite}-least-regrets.json"
    return json.loads(file.read_text("utf-8")) if file.is_file() else None


def read_study_file(path: Path) -> dict[str, object]:
    """Parse a user's study file, whatever its Unicode encoding and line ends."""
    text = _read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = str(error)
        if any(character in text for character in _WORD_PROCESSOR_CHARACTERS):
            message += ". The file has curly quotes or no-break spaces: retype them as plain ones"
        raise checks.ArgumentError(message) from None


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MAX_FILE_BYTES + 1)
    if len(data) > _MAX_FILE_BYTES:
        raise checks.ArgumentError(f"a study file must be at most {_MAX_FILE_BYTES:,} bytes")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise checks.ArgumentError(
            f"line {line} is neither UTF-8 nor UTF-16: save the file as UTF-8"
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
