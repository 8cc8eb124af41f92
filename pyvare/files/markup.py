"""The pieces of a page. Each takes plain text, and escapes it."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from pyvare.errors import require
from pyvare.plots.layout import panels
from pyvare.results.wording import figure

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.4rem; line-height: 1.3 } h4 { margin: 0.5rem 0 }
h2 { font-size: 1.2rem; margin: 2.2rem 0 0.6rem; border-bottom: 1px solid #ccc }
p, ul { max-width: 48rem; margin: 0.6rem 0 } ul { padding-left: 1.2rem } li { margin: 0.35rem 0 }
.aside { color: #555; font-size: 0.875rem }
.warning { background: #fff6e8; border-left: 4px solid #e08a00; box-sizing: border-box;
  padding: 0.3rem 0.6rem 0.3rem 1.6rem }
.methods { background: #f4f5f6; padding: 0.8rem; box-sizing: border-box }
summary { cursor: pointer; color: #14558f; margin: 0.6rem 0 }
.pyvare, .table { overflow: auto } .table { max-height: 30rem; width: fit-content; max-width: 100% }
table { border-collapse: collapse; border: 0; font-size: 0.9rem;
  font-variant-numeric: tabular-nums }
.pyvare table { margin: 1rem 0 }
th, td { border: 0; border-bottom: 1px solid #ddd; padding: 0.2rem 0.6rem; text-align: right }
td { white-space: nowrap } thead { position: sticky; top: 0; background: white }
tbody th { text-align: left; font-weight: normal }
.figures { display: flex; flex-wrap: wrap; gap: 1rem; align-items: flex-start; margin: 1rem 0 }
img { max-width: 100%; width: 30rem; max-height: 32rem; object-fit: contain;
  object-position: left top }
img:only-child, .wide img { width: auto }
.small img { width: 19.9rem }
@media (min-width: 48rem) { img { width: calc(50% - 0.5rem) } .small img { width: 31.5% } }
@media (max-width: 42rem) { .small img { width: 24rem } th, td { padding: 0.2rem 0.35rem } }
@media print { .table { max-height: none } h2 { break-after: avoid } }
</style>
"""


def page(title: str, parts: Iterable[str]) -> str:
    title = html.escape(title)
    breakable = title.replace("+", "+<wbr>")
    start = f"{_HEAD}<title>{title}</title></head><body><h1>{breakable}</h1>"
    return "\n".join([start, *parts, "</body></html>\n"])


def heading(text: str) -> str:
    return f"<h2>{html.escape(text)}</h2>\n"


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{html.escape(text)}</p>\n' if text else ""


def bullets(texts: Iterable[str], style: str = "") -> str:
    items = "".join(f"<li>{html.escape(text)}</li>\n" for text in texts)
    return f'<ul class="{style}">\n{items}</ul>\n' if items else ""


def folded(label: str, markup: str) -> str:
    """What only some readers want, behind a label."""
    return f"<details><summary>{html.escape(label)}</summary>\n{markup}</details>\n" * bool(markup)


def table(frame: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if value != value else figure(value, 4 if abs(value) >= 100 else 3)
        return str(value)

    cells = frame.map(cell)
    with pd.option_context("display.max_colwidth", None):
        markup = cells.to_html(escape=True, index_names=False, border=0)
    return f'<div class="table" tabindex="0">{markup}</div>\n'


def picture(drawn: Any, description: str) -> str:
    """A matplotlib figure, which is then closed."""
    data = io.BytesIO()
    try:
        drawn.savefig(data, format="png", dpi=110, bbox_inches="tight")
    finally:
        require("matplotlib.pyplot", "A report", "plot").close(drawn)
    encoded = base64.b64encode(data.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{encoded}">'


def figures(pictures: Iterable[str], style: str = "") -> str:
    return f'<div class="figures {style}">{"".join(pictures)}</div>\n'


def apart(
    draw: Callable[[list[Any]], object], count: int, shape: float, across: float, description: str
) -> list[str]:
    """A picture for each panel, so that they can stack on a narrow screen."""
    axes = [panels(None, 1, shape, across, widen=False)[0] for _ in range(count)]
    try:
        draw(axes)
        return [picture(ax.figure, description) for ax in axes if ax.has_data()]
    finally:
        for ax in axes:
            require("matplotlib.pyplot", "A report", "plot").close(ax.figure)
