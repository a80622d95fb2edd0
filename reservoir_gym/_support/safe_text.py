"""Text that stays text: in a terminal, in a plot, and in a pipe that has no Greek letters."""

import sys
import textwrap

_PLAIN = {
    "α": "alpha",
    "γ": "gamma",
    "δ": "delta",
    "±": "+/-",
    "−": "-",
    "─": "-",
    "†": "+",
    "‡": "!",
    "×": "x",
}
_PLAIN |= dict(zip("▁▂▃▄▅▆▇█", "_.,:-=*#", strict=True))


def encodable(text: str) -> str:
    """The text, with stand-ins for what standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def stand_in(character: str) -> str:
        if character.encode(encoding, "ignore"):
            return character
        return _PLAIN.get(character) or character.encode("ascii", "backslashreplace").decode()

    return "".join(map(stand_in, text))


def escape_controls(text: str) -> str:
    """Control characters spelt out, so that none can steer a terminal or break a row."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def plot_label(text: str, width: int = 80) -> str:
    """A user's words, wrapped, and safe from matplotlib's mathematics."""
    return textwrap.fill(escape_controls(text), width).replace("$", r"\$")
