"""A fit as one HTML page that needs no other file."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from pyvare.errors import InputError, PyvareError, listing
from pyvare.files import extras as further
from pyvare.files import markup, paths
from pyvare.formula.algebra import names_in
from pyvare.plots import curves, fit_maps
from pyvare.plots.over_time import draw_counts
from pyvare.results import findings, wording
from pyvare.results.diagnosis import Diagnosis
from pyvare.results.effect import Effect, effect_of, variables_of
from pyvare.results.fit import Fit
from pyvare.results.methods_text import methods_of
from pyvare.results.over_time import calendar_of, counts_over_time, cycles_in

SUFFIXES = (".html", ".htm")
_MOST_EFFECTS, _MOST_FINDINGS, _MOST_DOUBTS = 24, 8, 3
_LONGEST_TITLE = 60


def write_report(
    fit: Fit, path: str | os.PathLike[str], *, extras: Mapping[str, object] | None = None
) -> None:
    """Write one self-contained page: findings, doubts, effects, maps, checks and methods.

    Parameters
    ----------
    fit : Fit
    path : path
        Ends in .html.
    extras : dict, optional
        Further sections, by heading: a result such as that of `evaluate`, `importance` or
        `range_change`, a Raster or a dict of them, Zones, or a table.

    Examples
    --------
    >>> fit = pyvare.vare(trees, "elev", {"elev": elev})
    >>> write_report(fit, "fit.html", extras={"Suitability": fit.predict(what="cloglog")})
    """
    if not isinstance(fit, Fit):
        raise InputError(f"fit must be a Fit, not {type(fit).__name__}.")
    target, added = paths.writable(path, SUFFIXES), further.checked(extras)
    own, dataset = _Sections(fit), fit.fitted.dataset
    sections: list[tuple[str, Callable[[], str]]] = [
        ("What was found", own.found),
        ("Doubts", own.doubts),
        ("Effects", own.effect_figures),
        ("Maps", own.maps),
    ]
    if dataset.domain.period is not None:
        sections.append(("Over time", own.over_time))
    if fit.fitted.field is not None:
        sections.append(("The field", own.field))
    for heading, item in added.items():
        show = functools.partial(further.shown, fit.fitted, str(heading), item)
        sections.append((str(heading), show))
    sections += [("Checks", own.checks), ("Methods", own.methods)]
    subject = "Relative risk" if dataset.has_controls else "Intensity"
    title = f"{subject} ~ {fit.formula}"
    if len(fit.formula) > _LONGEST_TITLE and len(own.names) > 1:
        # The methods give the formula.
        title = f"{subject} against {', '.join(own.names[:6])}{', …' * (len(own.names) > 6)}"
    text = markup.page(title, [_section(*section) for section in sections])
    with paths.replacing(target) as partial:
        partial.write_text(text, encoding="utf-8")


def _section(title: str, make: Callable[[], str]) -> str:
    try:
        body = make()
    except PyvareError as error:
        body = markup.paragraph(f"Not available. {error}")
    return markup.heading(title) + body if body else ""


class _Sections:
    """All use one kind of error: that of the summary's intervals."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.fitted, self.summary = fit, fit.fitted, fit.summary()
        self.kind = "cluster" if "cluster" in self.summary.facts.get("Intervals", "") else "poisson"
        self.errors = wording.errors_in_words(self.fitted, self.kind)
        formula, calendar = self.fitted.dataset.model.formula, calendar_of(self.fitted)
        # An offset's effect is assumed, and not found.
        in_terms = names_in(formula.variables[k] for term in formula.terms for k in term)
        names = [name for name in variables_of(self.fitted) if name in in_terms]
        self.times = [name for name in names if name in calendar] + cycles_in(self.fitted)
        self.names = [name for name in names if name not in calendar]

    @functools.cached_property
    def effects(self) -> dict[str, Effect]:
        names = [*self.names[:_MOST_EFFECTS], *self.times]
        return {name: effect_of(self.fitted, name, None, self.kind, 0.95, True) for name in names}

    @functools.cached_property
    def contrasts(self) -> list[findings.Contrast]:
        # A trend would only repeat the cycles, where t has no other part in the model.
        formula = self.fitted.dataset.model.formula
        labels = [formula.term_label(term) for term in formula.terms]
        cycles = ("season(t", "month(t)", "weekday(t)", "hour(t)", "yday(t)")
        has_trend = any(
            "t" in names_in(formula.variables[k] for k in term)
            and not any(cycle in label for cycle in cycles)
            for term, label in zip(formula.terms, labels, strict=True)
        )
        skipped = {"t"} if "t" in self.times and not has_trend else set()
        effects = [own for name, own in self.effects.items() if name not in skipped]
        return findings.contrasts_of(self.fitted, effects, self.kind)

    @functools.cached_property
    def diagnosis(self) -> Any:
        return self.fit.diagnose(self.kind)

    def found(self) -> str:
        overview = markup.paragraph(findings.overview(self.fitted))
        try:
            said = findings.sentences(self.fitted, self.contrasts)
        except PyvareError:
            return overview  # The section of effects says why.
        if not said:
            return overview
        about = "Each ratio holds the other covariates at typical values; 1 means no effect. "
        if self.fitted.dataset.model.formula.offsets and not self.fitted.dataset.has_controls:
            about += "Ratios are of the rate for each unit of the offset, such as a person. "
        if any(not own.comparison.startswith("for each") for own in self.contrasts):
            about += "Of a curve or of levels, the extremes were picked after the fit. "
        if len(self.names) > _MOST_EFFECTS:
            about += f"Only the coefficients give {listing(self.names[_MOST_EFFECTS:], 3)}. "
        return (
            overview
            + markup.bullets(said[:_MOST_FINDINGS])
            + markup.folded("The other covariates", markup.bullets(said[_MOST_FINDINGS:]))
            + markup.paragraph(about + self.errors, "aside")
        )

    def doubts(self) -> str:
        try:
            doubts, none = findings.doubts_of(self.summary, self.diagnosis), ", nor did its checks."
        except PyvareError:
            doubts, none = findings.doubts_of(self.summary, None), ", but could not be checked."
        if not doubts:
            return markup.paragraph(f"The fit gave no warning{none}")
        # A fold for one more would save nothing.
        shown = len(doubts) if len(doubts) == _MOST_DOUBTS + 1 else _MOST_DOUBTS
        rest = markup.folded(
            f"{len(doubts) - shown} more", markup.bullets(doubts[shown:], "warning")
        )
        return markup.bullets(doubts[:shown], "warning") + rest

    def _pictures(self, names: list[str]) -> str:
        pictures = (markup.picture(self.effects[own].plot(), f"Effect of {own}") for own in names)
        return markup.figures(pictures, "small" * (len(names) > 8)) if names else ""

    def effect_figures(self) -> str:
        """Each covariate's curve, the table of ratios, and the coefficients folded away."""
        coefficients = dataclasses.replace(self.summary, warnings=[])._repr_html_()
        folded = markup.folded("The coefficients, on the log scale", coefficients)
        try:
            contrasts = self.contrasts
        except PyvareError as error:
            return markup.paragraph(f"Not available. {error}") + coefficients
        if not contrasts:
            has_terms = bool(self.fitted.dataset.model.formula.terms)
            none = markup.paragraph("The model has no covariate whose effect is estimated.")
            return coefficients if has_terms else none + folded
        quantity = "relative risk" if self.fitted.dataset.has_controls else "rate ratio"
        table = pd.DataFrame(
            [
                (findings.ratio_text(own.ratio), own.interval if own.ratio else "no points")
                for own in contrasts
            ],
            [f"{own.type}: " * bool(own.type) + own.comparison for own in contrasts],
            [quantity, "95% interval"],
        )
        table = table.iloc[:, :1] if self.fitted.dataset.request.penalised else table
        about = (
            "Ratios to a typical place, where each covariate has its mean or its commonest level. "
            "Curves span the values at which there are points, which the ticks below them mark."
        )
        figures = self._pictures(self.names[:_MOST_EFFECTS])
        shown = markup.paragraph(about) + figures if figures else ""
        return shown + markup.table(table) + markup.paragraph(self.errors, "aside") + folded

    def maps(self) -> str:
        """The rate or the points, the fitted intensity and the residuals; in the plane only."""
        if self.fitted.dataset.domain.dimension != 2:
            return ""
        shape, count = fit_maps.frame_of(self.fitted).shape, fit_maps.count_maps(self.fitted)
        is_replicated = bool(self.fitted.dataset.parts)
        is_wide = shape < 0.45 and not is_replicated
        across = 7.0 if is_wide else 2.6 if is_replicated else 4.0
        pictures = markup.apart(
            lambda axes: fit_maps.rate_panel(axes[0], self.fit),
            1,
            shape,
            across,
            "The rate, or the points",
        )
        pictures += markup.apart(
            lambda axes: fit_maps.draw_maps(self.fit, axes, {}, with_counts=False),
            count,
            shape,
            across,
            "The fitted intensity, or the smoothed residuals",
        )
        about = (
            "In the residuals, red places have more points than the model expects, and blue ones "
            "fewer. The scale is in Poisson errors: beyond ±2 is rare, unless the points cluster."
        )
        if is_replicated:
            about = (
                f"The fitted intensity of {count} of {len(self.fitted.dataset.parts):,} patterns."
            )
        return markup.figures(
            pictures, "wide" if is_wide else "small" * is_replicated
        ) + markup.paragraph(about, "aside")

    def over_time(self) -> str:
        counts = draw_counts(counts_over_time(self.fitted))
        picture = markup.picture(counts, "Observed and fitted counts over time")
        return markup.figures([picture]) + self._pictures(self.times)

    def field(self) -> str:
        about = (
            "The ratio by which the field multiplies the intensity, and the chance that it is "
            "above 1, by Poisson errors. It stands for clusters, and for whatever was not measured."
        )
        pictures = markup.apart(
            lambda axes: fit_maps.draw_field(self.fit, axes),
            2 * fit_maps.count_fields(self.fitted),
            fit_maps.frame_of(self.fitted).shape,
            4.0,
            "The field, or where it is raised",
        )
        return markup.paragraph(about) + markup.figures(pictures)

    def checks(self) -> str:
        """The verdict of `diagnose`, with its table and figures folded away."""
        checks = self.diagnosis
        verdict = markup.bullets(checks.warnings) + markup.paragraph(" ".join(checks.notes))
        table = markup.table(checks.table) + markup.paragraph(self.errors, "aside")
        if not isinstance(checks, Diagnosis):
            picture = markup.picture(checks.plot(), "The residuals")
            return verdict + markup.figures([picture]) + markup.folded("Each pattern", table)
        count = 2 * min(len(checks.table), curves.MOST_CHECKS)
        about = "If the model is right, a running sum stays in its band, and the dots lie about 0."
        details = table + markup.paragraph(about)
        details += markup.figures(markup.apart(checks.plot, count, 0.6, 2.8, "The residuals"))
        if checks.scales is not None and (
            count := min(len(checks.scales.tests), curves.MOST_CHECKS)
        ):
            details += markup.paragraph(
                "Each slope, if places are compared only with others within some distance. It "
                "is level unless the effort is uneven or a trend is missing."
            )
            pictures = markup.apart(
                checks.scales.plot, count, 0.6, 2.8, "A slope against the scale"
            )
            details += markup.figures(pictures)
        return verdict + markup.folded("The table and figures of the checks", details)

    def methods(self) -> str:
        text, works = methods_of(self.fitted, self.summary, self.kind)
        return markup.paragraph(text, "methods") + markup.bullets(works, "aside")
