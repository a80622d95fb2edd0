"""Tables for pdfLaTeX, in ASCII and with no package but adjustbox and booktabs."""

import re
import unicodedata
from collections.abc import Sequence

_PREAMBLE = r"% needs \usepackage{adjustbox, booktabs}"
_ROWS, _COLUMNS = 35, 14  # that fit on a page
_FLOATS = 8  # LaTeX holds only some dozens of floats that wait for their page
_SYMBOLS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # or they would belong to a \\
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}",
    '"': r'\texttt{"}', "±": r"$\pm$", "−": "$-$", "×": r"$\times$", "≤": r"$\leq$",
    "≥": r"$\geq$", "≈": r"$\approx$", "∞": r"$\infty$", "√": r"$\surd$", "→": r"$\rightarrow$",
    "†": r"$\dagger$", "‡": r"$\ddagger$", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}",
    "ł": r"\l{}", "–": "--", "—": "---", "’": "'", "‘": "`", "“": "``", "”": "''", "…": r"\dots{}",
    "ε": r"$\varepsilon$", "µ": r"$\mu$", "²": "$^2$", "³": "$^3$",
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = "αβγδζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if character.islower() else name.title()}$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdfLaTeX has no glyph for it


def escaped(text: str) -> str:
    parts = re.split("(?<=-)(?=-)", unicodedata.normalize("NFC", text))  # or -- would be a dash
    return "{}".join("".join(map(_character, part)) for part in parts)


def latex_table(caption: str, lines: Sequence[Sequence[str]], text_columns: int) -> list[str]:
    """`lines` starts with the header. A table too large for a page becomes several floats."""
    header, *rows = lines
    floats: list[str] = []
    for first in range(0, len(rows) or 1, _ROWS):
        for left in range(text_columns, max(len(header), text_columns + 1), _COLUMNS):
            page = [header, *rows[first : first + _ROWS]]
            cells = [[*line[:text_columns], *line[left : left + _COLUMNS]] for line in page]
            floats.append(_float(caption + " (Continued.)" * bool(floats), cells, text_columns))
    return floats


def latex_file(floats: Sequence[str]) -> str:
    """The text of a file to `\\input`, with any number of tables."""
    groups = (
        "\n".join(floats[first : first + _FLOATS]) for first in range(0, len(floats), _FLOATS)
    )
    return f"{_PREAMBLE}\n" + "\\clearpage\n".join(groups)


def _float(caption: str, cells: Sequence[Sequence[str]], text_columns: int) -> str:
    header, *rows = (" & ".join(map(escaped, line)) + r" \\" for line in cells)
    alignment = "l" * text_columns + "r" * (len(cells[0]) - text_columns)
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{escaped(caption)}}}",
        r"\begin{adjustbox}{max width=\linewidth}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{adjustbox}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
