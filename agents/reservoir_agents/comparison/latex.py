"""Tables for pdfLaTeX, in ASCII and with no package but adjustbox and booktabs."""

import re
import unicodedata
from collections.abc import Sequence

_PREAMBLE = r"% needs \usepackage{adjustbox, booktabs}"
_ROWS_PER_PAGE = 35
_NUMBER_COLUMNS_PER_PAGE = 14
_FLOATS_PER_FLUSH = 8  # LaTeX can hold only some dozens of floats that wait for their page
_SYMBOLS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # Braced, since after a row's closing \\ these would be read as its options.
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r'\texttt{"}',
    "±": r"$\pm$",
    "−": "$-$",
    "×": r"$\times$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "√": r"$\surd$",
    "→": r"$\rightarrow$",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "§": r"\S{}",
    "¶": r"\P{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "–": "--",
    "—": "---",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
    "ε": r"$\varepsilon$",
    "µ": r"$\mu$",
    "²": "$^2$",
    "³": "$^3$",
    "\N{NO-BREAK SPACE}": "~",
    "\N{NARROW NO-BREAK SPACE}": r"\,",
    "\N{SOFT HYPHEN}": r"\-",
}
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING CEDILLA}": "c",
}
_GREEK = "αβγδζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def _escaped_character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isascii():
        return character
    if unicodedata.category(character) == "Zs":  # a space of another width
        return "\\ "
    if unicodedata.category(character) == "Cf":  # a joiner or a mark, which has no shape
        return "{}"
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        command = name.lower() if character.islower() else name.title()
        return f"$\\{command}$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdfLaTeX has no glyph, so show the code point


def escaped(text: str) -> str:
    """Return ASCII that pdfLaTeX typesets as `text`."""
    # LaTeX would join two hyphens into a dash, so {} goes between them.
    parts = re.split("(?<=-)(?=-)", unicodedata.normalize("NFC", text))
    return "{}".join("".join(map(_escaped_character, part)) for part in parts)


def latex_table(
    caption: str, lines: Sequence[Sequence[str]], text_columns: int, label: str = ""
) -> list[str]:
    """Write a table as one float, or as several if it is too large for a page.

    Args:
        caption: The caption, as plain text.
        lines: The header and then the rows, as plain text.
        text_columns: How many leading columns are aligned left, and repeated in every float.
        label: The name by which a document refers to the first float, if any.
    """
    header, *rows = lines
    # A table with no rows, or with no columns of numbers, still gets one float.
    first_rows = range(0, max(len(rows), 1), _ROWS_PER_PAGE)
    first_columns = range(
        text_columns, max(len(header), text_columns + 1), _NUMBER_COLUMNS_PER_PAGE
    )
    floats: list[str] = []
    for first_row in first_rows:
        page = [header, *rows[first_row : first_row + _ROWS_PER_PAGE]]
        for first_column in first_columns:
            numbers = slice(first_column, first_column + _NUMBER_COLUMNS_PER_PAGE)
            cells = [[*line[:text_columns], *line[numbers]] for line in page]
            own_caption = f"{caption} (Continued.)" if floats else caption
            floats.append(_float(own_caption, cells, text_columns, "" if floats else label))
    return floats


def latex_file(floats: Sequence[str]) -> str:
    """Join any number of floats into the text of a file that a document can input."""
    starts = range(0, len(floats), _FLOATS_PER_FLUSH)
    groups = ["\n".join(floats[start : start + _FLOATS_PER_FLUSH]) for start in starts]
    return f"{_PREAMBLE}\n" + "\\clearpage\n".join(groups)


def _cell(text: str) -> str:
    """Escape a cell. It keeps its indent, and a negative number gets a true minus sign."""
    indent = r"\quad " if text.startswith(" ") else ""
    return indent + escaped(re.sub(r"^(\W )*-(?=\d)", lambda x: f"{x[0][:-1]}−", text.lstrip(" ")))


def _float(caption: str, cells: Sequence[Sequence[str]], text_columns: int, label: str) -> str:
    header, *rows = (" & ".join(map(_cell, line)) + r" \\" for line in cells)
    alignment = "".join("l" if column < text_columns else "r" for column in range(len(cells[0])))
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{escaped(caption)}}}",
        *([rf"\label{{{label}}}"] if label else []),
        r"\smallskip",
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
