"""Tables for the terminal, Markdown, LaTeX, HTML and CSV.

Labels come from users, so every format escapes them: they never act as markup or formulas.
"""

import csv
import html
import io
import itertools
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import rich.box
import rich.table
from rich.console import Console, Group
from rich.text import Text

from reservoir_agents.comparison.latex import escaped, latex_table
from reservoir_gym._support.safe_text import encodable, escape_controls

CSV_VERSION = 1
UNWRAPPED_WIDTH = 200  # in characters, for output that does not go to a terminal
_FORMULA_STARTS = ("=", "+", "-", "@")

Cell: TypeAlias = str | int | float | bool | None
"""One value in a row of plain data."""


@dataclass(frozen=True)
class Table:
    """A table whose cells are already formatted as text.

    Attributes:
        caption: The line above the table.
        header: The columns' names.
        rows: The cells, row by row.
        text_columns: How many leading columns are aligned left. The rest are aligned right.
        notes: The lines under the table.
        asides: Those of the notes that a paper has no room for. In LaTeX they are comments.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    notes: Sequence[str] = ()
    asides: Collection[str] = ()

    def text(self) -> str:
        """Return the table as plain text."""
        console = Console(
            file=io.StringIO(), width=UNWRAPPED_WIDTH, force_jupyter=False, color_system=None
        )
        with console.capture() as captured:
            console.print(self.terminal())
        lines = [line.rstrip() for line in captured.get().splitlines()]
        return encodable("\n".join(lines).rstrip())

    def terminal(self) -> Group:
        """Return the table for a `rich` console to print."""
        table = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for column, name in enumerate(self.header):
            if column < self.text_columns:
                table.add_column(_rich_text(name), overflow="fold")
            else:
                table.add_column(_rich_text(name), justify="right", width=self._width_of(column))
        for row in self.rows:
            table.add_row(*map(_rich_text, row))
        return Group(_rich_text(self.caption), table, *map(_rich_text, self.notes))

    def _width_of(self, column: int) -> int:
        """Return the least width that splits no cell of a column, and no word of its name."""
        cells = [encodable(row[column]) for row in self.rows]
        words = escape_controls(self.header[column]).split()
        return max(map(len, cells + words), default=0)

    def markdown(self) -> str:
        """Return the table as GitHub's Markdown."""
        columns = range(len(self.header))
        alignments = ["---" if column < self.text_columns else "---:" for column in columns]
        lines = [_markdown_row(cells) for cells in (self.header, alignments, *self.rows)]
        notes = [_markdown_text(note) for note in self.notes]
        paragraphs = [_markdown_text(self.caption), "\n".join(lines), *notes]
        return "\n\n".join(paragraphs) + "\n"

    def latex(self, label: str = "") -> list[str]:
        """Return the table as LaTeX floats: one, or several if it does not fit on a page.

        A document can refer to the first by `label`, if one is given.
        """
        in_caption = [note for note in self.notes if note not in self.asides]
        caption = escape_controls(" ".join([self.caption, *in_caption]))
        lines = [list(map(escape_controls, line)) for line in (self.header, *self.rows)]
        floats = latex_table(caption, lines, self.text_columns, label)
        comments = [f"% {escaped(escape_controls(aside))}\n" for aside in self.asides]
        return [*floats[:-1], "".join([floats[-1], *comments])]

    def html(self) -> str:
        """Return the table as a fragment of HTML."""
        head = self._html_row("th", self.header)
        body = "".join(self._html_row("td", row) for row in self.rows)
        notes = "".join(f"<p class=caption>{html_text(note)}</p>" for note in self.notes)
        return (
            "<div class='tex2jax_ignore mathjax_ignore'>\n"
            f"<p class=caption>{html_text(self.caption)}</p>\n"
            f"<div class=scroll><table>\n<thead>{head}</thead>\n"
            f"<tbody>{body}</tbody></table></div>\n"
            f"{notes}</div>\n"
        )

    def _html_row(self, tag: str, cells: Sequence[str]) -> str:
        parts = []
        for column, cell in enumerate(cells):
            side = "left" if column < self.text_columns else "right"
            # The style is inline so that it overrides a notebook's own.
            parts.append(f'<{tag} style="text-align: {side}">{html_text(cell)}</{tag}>')
        return f"<tr>{''.join(parts)}</tr>\n"


def _rich_text(text: str) -> Text:
    return Text(encodable(escape_controls(text)))


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", escape_controls(text))


def _markdown_row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_markdown_text, cells))} |"


def html_text(text: str) -> str:
    """Escape text for HTML."""
    return html.escape(escape_controls(text))


def as_csv(records: Iterable[Mapping[str, object]], header: Iterable[str] = ()) -> str:
    """Write records as CSV, with numbers at full precision and a last column `format_version`.

    Args:
        records: The rows, all with the same keys in the same order.
        header: The columns' names, in case there are no records.
    """
    rows = iter(records)
    first = next(rows, None)
    if first is not None:
        header = first.keys()
        rows = itertools.chain([first], rows)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow([*map(_csv_cell, header), "format_version"])
    for row in rows:
        writer.writerow([*map(_csv_cell, row.values()), CSV_VERSION])
    return buffer.getvalue()


def _csv_cell(value: object) -> object:
    """Leave NaN empty, and put a quote before text that a spreadsheet would run as a formula."""
    if isinstance(value, str):
        text = escape_controls(value)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    is_nan = value != value
    return "" if is_nan else value
