"""One table, written for the terminal, CSV, Markdown, LaTeX or HTML. Users' text stays text."""

import csv
import html
import io
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import rich.box
import rich.table
from rich.console import Console, Group
from rich.text import Text

from reservoir_agents.comparison.latex import latex_table
from reservoir_gym._support.safe_text import encodable, escape_controls

CSV_VERSION = 1


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the others hold numbers, and are set to the right
    notes: Sequence[str] = ()

    def text(self) -> str:
        console = Console(file=io.StringIO(), width=200, force_jupyter=False, color_system=None)
        with console.capture() as captured:
            console.print(self.terminal())
        return encodable("\n".join(map(str.rstrip, captured.get().splitlines())).rstrip())

    def terminal(self) -> Group:
        table = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for index, name in enumerate(self.header):
            if index < self.text_columns:
                table.add_column(_text(name), overflow="fold")
            else:
                widest = max((len(encodable(row[index])) for row in self.rows), default=0)
                width = max(widest, *map(len, escape_controls(name).split() or [""]))
                table.add_column(_text(name), justify="right", width=width)
        for row in self.rows:
            table.add_row(*(_text(cell) for cell in row))
        return Group(_text(self.caption), table, *map(_text, self.notes))

    def markdown(self) -> str:
        def escape(text: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", escape_controls(text))

        rule = ["---" if i < self.text_columns else "---:" for i in range(len(self.header))]
        lines = [map(escape, self.header), rule, *(map(escape, row) for row in self.rows)]
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return "\n".join(
            [f"{escape(self.caption)}\n", body, *(f"{escape(n)}\n" for n in self.notes)]
        )

    def latex(self) -> list[str]:
        lines = [list(map(escape_controls, line)) for line in (self.header, *self.rows)]
        return latex_table(
            escape_controls(" ".join([self.caption, *self.notes])), lines, self.text_columns
        )

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            parts = (  # the style is inline for notebooks, which have their own
                f'<{tag} style="text-align: {"left" if i < self.text_columns else "right"}">'
                f"{html_text(cell)}</{tag}>"
                for i, cell in enumerate(cells)
            )
            return f"<tr>{''.join(parts)}</tr>\n"

        return (
            f"<div class='tex2jax_ignore mathjax_ignore'>\n"
            f"<p class=caption>{html_text(self.caption)}</p>\n"
            f"<div class=scroll><table>\n<thead>{line('th', self.header)}</thead>\n"
            f"<tbody>{''.join(line('td', row) for row in self.rows)}</tbody></table></div>\n"
            f"{''.join(f'<p class=caption>{html_text(note)}</p>' for note in self.notes)}</div>\n"
        )


def _text(words: str) -> Text:
    return Text(encodable(escape_controls(words)))


def html_text(text: str) -> str:
    return html.escape(escape_controls(text))


def as_csv(records: Iterable[Mapping[str, Any]], header: Iterable[str] = ()) -> str:
    """Numbers at full precision. Text that a spreadsheet would run as a formula gets a quote."""

    @cache
    def safe(words: str) -> str:
        text = escape_controls(words)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text

    def cells(values: Iterable[Any]) -> list[Any]:
        return [safe(v) if isinstance(v, str) else v if v == v else "" for v in values]  # NaN: ""

    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    rows = iter(records)
    first = list(itertools.islice(rows, 1))
    writer.writerow([*cells(first[0] if first else header), "format_version"])
    writer.writerows([*cells(row.values()), CSV_VERSION] for row in itertools.chain(first, rows))
    return buffer.getvalue()
