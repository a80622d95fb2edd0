"""Making any text safe to show: in a terminal, in a plot, or in a pipe without Greek letters."""

import re
import sys
import textwrap
import unicodedata

_CONTROL_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")  # controls, lone surrogates, and ends of lines
_REORDERING = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"  # these move later cells
_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"
_CODE = re.compile(r"\\(?:\\|(?P<digits>xa0|u[0-9a-f]{4}))")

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
    """Spell out control characters, so that none can steer a terminal or break a row.

    The spaces, joiners and marks that scripts need for ordinary words stay as they are.
    """
    if text.isprintable():
        return text
    return "".join(
        character.encode("unicode_escape").decode() if _is_control(character) else character
        for character in text
    )


def shown_as_typed(printed: str) -> str:
    """Undo the codes that `repr` has given to spaces and joiners.

    Other invisible marks keep theirs, since one may be the very cause of a refusal.
    """

    def restored(code: re.Match[str]) -> str:
        if not code["digits"]:  # a backslash of the text's own
            return code[0]
        character = chr(int(code["digits"][1:], 16))
        is_of_a_word = unicodedata.category(character) == "Zs" or character in _JOINERS
        return character if is_of_a_word else code[0]

    return _CODE.sub(restored, printed)


def in_quotes(text: str) -> str:
    """Quote a user's label for a message, with its spaces and joiners as they are."""
    return shown_as_typed(repr(text))


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in _CONTROL_CATEGORIES or character in _REORDERING


def plot_label(text: str, width: int = 80) -> str:
    """Wrap a user's words for matplotlib, which would read `$...$` as mathematics."""
    return textwrap.fill(escape_controls(text), width).replace("$", r"\$")
