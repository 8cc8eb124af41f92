"""Results that print as text, and as HTML in a notebook."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass, field

import pandas as pd

from pyvare.text import printable

_WIDTH = 96


@dataclass(repr=False, eq=False)
class Report:
    """A result that prints as text, and as HTML in a notebook.

    Attributes
    ----------
    title : str
        What it reports.
    facts : dict
        How the figures were made.
    table : DataFrame
        The figures.
    notes, warnings : list of str
        What was chosen, and what is doubtful.
    others : list of DataFrame
        Further tables, such as that of the smooths in a summary.

    Examples
    --------
    >>> list(pyvare.vare(trees, "x").summary().table)
    ['estimate', 'se (poisson)', 'se (cluster)', 'lower', 'upper']
    """

    title: str
    facts: dict[str, str]
    table: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    others: list[pd.DataFrame] = field(default_factory=list)

    def _cells(self) -> list[pd.DataFrame]:
        return [table.map(_as_text) for table in (self._shown(), *self.others)]

    def _shown(self) -> pd.DataFrame:
        return self.table

    def _remarks(self) -> list[tuple[str, str]]:
        return [("Note", note) for note in self.notes] + [("Warning", w) for w in self.warnings]

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0) + 2
        facts = [f"{name + ':':<{width}}{value}" for name, value in self.facts.items()]
        with pd.option_context("display.max_colwidth", None):
            table = "\n\n".join(own.to_string(index_names=False) for own in self._cells())
        remarks = [
            textwrap.fill(f"{kind}: {text}", _WIDTH, subsequent_indent="  ")
            for kind, text in self._remarks()
        ]
        lines = "\n".join([self.title, *facts, "", table, "", *remarks]).rstrip().splitlines()
        return printable("\n".join(line.rstrip() for line in lines))

    def _repr_html_(self) -> str:
        def paragraph(label: str, text: str) -> str:
            style = ' class="warning"' if label == "Warning" else ""
            return f"<div{style}><b>{html.escape(label)}:</b> {html.escape(text)}</div>"

        with pd.option_context("display.max_colwidth", None):
            table = "\n".join(own.to_html(escape=True, index_names=False) for own in self._cells())
        parts = [f"<h4>{html.escape(self.title)}</h4>"]
        parts += [paragraph(*fact) for fact in self.facts.items()]
        parts += [table, *(paragraph(*remark) for remark in self._remarks())]
        return '<div class="pyvare">\n' + "\n".join(parts) + "\n</div>"


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.5g}"
    return str(value)
