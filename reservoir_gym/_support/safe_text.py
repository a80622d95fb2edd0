"""Making any text safe to show: in a terminal, in a plot, or in a pipe without Greek letters."""

import sys
import textwrap

_ASCII_STAND_INS = {
    "α": "alpha",
    "γ": "gamma",
    "δ": "delta",
    "±": "+/-",
    "−": "-",
    "─": "-",
    "†": "+",
    "‡": "!",
    "§": "S",
    "¶": "P",
    "×": "x",
    **dict(zip("▁▂▃▄▅▆▇█", "_.,:-=*#", strict=True)),
}


def encodable(text: str) -> str:
    """Replace each character that standard output cannot encode by an ASCII stand-in."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def shown(character: str) -> str:
        if character.encode(encoding, "ignore"):
            return character
        escaped = character.encode("ascii", "backslashreplace").decode()
        return _ASCII_STAND_INS.get(character, escaped)

    return "".join(map(shown, text))


def escape_controls(text: str) -> str:
    """Spell out control characters, so that none can steer a terminal or break a row."""
    if text.isprintable():
        return text
    return "".join(
        character if character.isprintable() else character.encode("unicode_escape").decode()
        for character in text
    )


def plot_label(text: str, width: int = 80) -> str:
    """Wrap a user's words for matplotlib, which would read `$...$` as mathematics."""
    return textwrap.fill(escape_controls(text), width).replace("$", r"\$")
