"""A fit as one HTML page that needs no other file."""

from __future__ import annotations

import base64
import html
import io
import os
from collections.abc import Callable
from typing import Any

from pyvare.data.hooks import Drawable
from pyvare.errors import InputError, PyvareError, require
from pyvare.files import paths
from pyvare.plots import maps
from pyvare.plots.over_time import draw_counts
from pyvare.results.effect import variables_of
from pyvare.results.fit import Fit
from pyvare.results.over_time import calendar_of, counts_over_time, cycles_in

SUFFIXES = (".html", ".htm")
_MOST_EFFECTS = 12
_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; overflow-wrap: anywhere } h2 { margin-top: 2.5rem } h4 { margin: 0.5rem 0 }
.pyvare { overflow-x: auto } .pyvare div { margin: 0.2rem 0 }
table { border-collapse: collapse; border: 0; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { border: 0; border-bottom: 1px solid #ddd; padding: 0.2rem 0.8rem; text-align: right }
tbody th { text-align: left }
.warning { background: #fff3e0; border-left: 4px solid #e08a00; padding: 0.3rem 0.6rem }
img { max-width: 100% } .effects img { width: 20rem }
</style>
"""


def _picture(item: Drawable, description: str) -> str:
    return _encoded(item.plot(), description)


def _encoded(figure: Any, description: str) -> str:
    data = io.BytesIO()
    try:
        figure.savefig(data, format="png", dpi=100, bbox_inches="tight")
    finally:
        require("matplotlib.pyplot", "A report", "plot").close(figure)
    encoded = base64.b64encode(data.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{encoded}">'


def _section(title: str, make: Callable[[], str]) -> str:
    try:
        body = make()
    except PyvareError as error:
        body = f"<p>Not available. {html.escape(str(error))}</p>"
    return f"<h2>{title}</h2>\n{body}"


def _field(fit: Fit) -> str:
    about = (
        "The ratio by which the field multiplies the intensity, and the chance that it is above 1. "
        "It stands for clusters, and for whatever was not measured."
    )
    return f"<p>{about}</p>{_encoded(maps.draw_field(fit), 'The field, and where it is raised')}"


def _effects(fit: Fit, names: list[str], kind: str | None) -> str:
    pictures = "".join(_picture(fit.effect(name, kind=kind), f"Effect of {name}") for name in names)
    about = "The other covariates are held at their mean, or at their commonest level."
    return f'<p>{about}</p><div class="effects">{pictures}</div>' if names else ""


def _over_time(fit: Fit, kind: str | None) -> str:
    counts = draw_counts(counts_over_time(fit.fitted))
    has_t = "t" in variables_of(fit.fitted) and "t" in calendar_of(fit.fitted)
    names = [*["t"] * has_t, *cycles_in(fit.fitted)]
    return _encoded(counts, "Observed and fitted counts over time") + _effects(fit, names, kind)


def write_report(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write one self-contained page with a fit's table, warnings, maps, effects and checks.

    Parameters
    ----------
    fit : Fit
    path : path
        Ends in .html.

    Examples
    --------
    >>> write_report(pyvare.vare(trees, "elev", {"elev": elev}), "fit.html")
    """
    if not isinstance(fit, Fit):
        raise InputError(f"fit must be a Fit, not {type(fit).__name__}.")
    target, summary = paths.writable(path, SUFFIXES), fit.summary()
    kind = "cluster" if "cluster" in summary.facts.get("Intervals", "") else None

    def effects() -> str:
        calendar = calendar_of(fit.fitted)
        names = [name for name in variables_of(fit.fitted) if name not in calendar]
        none = "<p>None, other than of time.</p>" if calendar else "<p>None.</p>"
        return _effects(fit, names[:_MOST_EFFECTS], kind) or none

    def fitted_maps() -> str:
        figure = maps.draw_maps(fit, None, {}, with_counts=False)
        return _encoded(figure, "The fitted intensity, and smoothed residuals")

    def checks() -> str:
        diagnosis = fit.diagnose(kind)
        parts = [diagnosis._repr_html_(), _picture(diagnosis, "The residuals")]
        if (
            not fit.fitted.dataset.parts
            and diagnosis.scales is not None
            and len(diagnosis.scales.tests)
        ):
            parts.append(
                "<p>Each slope, if places are compared only with others within some distance. It "
                "is level unless the effort is uneven or a trend is missing.</p>"
            )
            parts.append(_picture(diagnosis.scales, "Each slope against the scale"))
        return "".join(parts)

    quantity = "Relative risk" if fit.fitted.dataset.has_controls else "Intensity"
    title = html.escape(f"{quantity} ~ {fit.formula}")
    parts = [_HEAD, f"<title>{title}</title></head><body><h1>{title}</h1>", summary._repr_html_()]
    parts.append(_section("Maps", fitted_maps))
    if fit.fitted.dataset.domain.period is not None:
        parts.append(_section("Over time", lambda: _over_time(fit, kind)))
    if fit.fitted.field is not None:
        parts.append(_section("The field", lambda: _field(fit)))
    parts += [_section("Effects", effects), _section("Checks", checks), "</body></html>\n"]
    with paths.replacing(target) as partial:
        partial.write_text("\n".join(parts), encoding="utf-8")
