"""A table of texts, for the terminal, a report, Markdown or LaTeX. No cell is read as markup."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "±": r"$\pm$",
    "`": r"\textasciigrave{}",
    '"': r'\texttt{"}',
}


class Table(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def print(self, *, left: int = 1) -> None:
        """The first `left` columns are aligned left. Nothing is ever cut off."""
        table = rich.table.Table(
            box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True
        )
        for index, name in enumerate(self.header):
            table.add_column(Text(name), justify="left" if index < left else "right")
        for row in self.rows:
            table.add_row(*map(Text, row))
        console = Console(width=10_000)
        console.print(Text(self.caption, style="bold"))
        console.print(table)
        console.print()

    def html(self, *, main: bool = False) -> str:
        """A `main` table is never cut off, and the others may scroll."""
        head = "".join(f"<th>{escape(label)}</th>" for label in self.header)
        body = ""
        for name, *cells in self.rows:
            body += f"<tr><th>{escape(name)}</th>{''.join(map(_html_cell, cells))}</tr>"
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        title, _, note = self.caption.partition("\n")
        kind = "table-wrapper main-table" if main else "table-wrapper"
        html = f'<h3>{escape(title)}</h3><div class="{kind}">{table}</div>'
        return f'{html}<p class="note">{escape(note)}</p>' if note else html

    def markdown(self) -> str:
        header, *rows = ([_markdown(cell) for cell in row] for row in (self.header, *self.rows))
        return "".join(markdown_lines(header, rows)) + f"\n{_markdown(self.caption)}\n"

    def latex(self) -> str:
        alignment = "l" + "r" * (len(self.header) - 1)
        lines = [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{_escaped(self.caption)}}}",
            r"\setlength{\tabcolsep}{4pt}",
            r"\providecommand{\resizebox}[3]{#3}% with graphicx, a wide table shrinks to fit",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            _latex_row(self.header),
            r"\hline",
            *map(_latex_row, self.rows),
            r"\hline",
            r"\end{tabular}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def markdown_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Of a table whose cells are Markdown already. A row's line comes as soon as the row does."""
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        yield f"| {' | '.join(map(str, row))} |\n"


def _html_cell(text: str) -> str:
    """Words may wrap, but a figure stays on one line with its interval."""
    kind = ' class="words"' if re.search(r"[A-Za-z]{3}", text) else ""
    return f"<td{kind}>{escape(text)}</td>"


def _latex_row(cells: Sequence[str]) -> str:
    """It begins with {}, or a leading * or [ would belong to the line break before it."""
    return "{}" + " & ".join(map(_escaped, cells)) + r" \\"


def _markdown(text: str) -> str:
    return re.sub(r"([\\|*_<>`\[\]$~&#])", r"\\\1", " ".join(text.split()))


def _escaped(text: str) -> str:
    """What pdfLaTeX has no letter for is shown by its code point."""
    text = re.sub(
        r"[\\~^<>|±&%$#_{}`\"]",
        lambda found: _LATEX.get(found[0], f"\\{found[0]}"),
        " ".join(text.split()),
    )
    text = re.sub(r"-(?=-)", "-{}", text)
    return re.sub(r"[^ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]", lambda found: f"U+{ord(found[0]):04X}", text)
