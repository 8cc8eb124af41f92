"""Sections of a report, written as Markdown."""

from __future__ import annotations

import inspect
import platform
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import r_bridge.doctor


@dataclass
class Section:
    title: str
    parts: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    conclusions: list[str] = field(default_factory=list)
    verdicts: Counter[str] = field(default_factory=Counter)

    def conclude(self, text: str) -> None:
        """A sentence for the opening page."""
        self.conclusions.append(text)

    def say(self, text: str) -> None:
        self.parts.append(inspect.cleandoc(text))

    def table(self, rows: Iterable[Mapping[str, Any]]) -> None:
        rows = list(rows)
        header = list(dict.fromkeys(name for row in rows for name in row))
        body = [[_shown(row.get(name, "")) for name in header] for row in rows]
        lines = [header, ["---"] * len(header), *body]
        self.parts.append("\n".join(f"| {' | '.join(line)} |" for line in lines))

    def picture(self, figure: Any, path: Path, caption: str) -> None:
        figure.savefig(path, dpi=80)
        self.parts.append(f"![{caption}](figures/{path.name})")

    def check(self, passed: Any, what: str) -> str:
        """Record a check, and give the word for its table."""
        if not passed:
            self.failures.append(f"{self.title}: {what}")
        return "met" if passed else "**missed**"

    def __str__(self) -> str:
        return "\n\n".join([f"## {self.title}", *self.parts])


def _shown(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def versions() -> str:
    packages = [f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "numba")]
    in_r = [f"{finding.subject} {finding.state}" for finding in r_bridge.doctor.examine()]
    found = [f"Python {platform.python_version()}", *packages, *in_r]
    return ", ".join(found).replace("spatstat spatstat", "spatstat")


def write(
    path: Path, title: str, preface: str, sections: Iterable[Section], keep_others: bool = False
) -> None:
    """With `keep_others`, the page's other sections stay as they are, and where they are."""
    before = path.read_text(encoding="utf-8") if keep_others and path.exists() else ""
    texts = {text.partition("\n")[0]: f"## {text}".strip() for text in before.split("\n## ")[1:]}
    texts |= {section.title: str(section) for section in sections}
    path.parent.mkdir(parents=True, exist_ok=True)
    parts = [f"# {title}", inspect.cleandoc(preface), *texts.values()]
    path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def findings(sections: Iterable[Section]) -> list[Section]:
    """In a few lines each: what the studies found, and every target that they missed."""
    short = []
    for section in sections:
        lines = [*section.conclusions, *(f"**Missed:** {text}" for text in section.failures)]
        if lines:
            short.append(Section(section.title, ["\n".join(f"- {line}" for line in lines)]))
    return short
