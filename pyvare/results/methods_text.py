"""A paragraph of methods, to paste into a paper."""

import platform
import re

import numpy as np
import scipy

from pyvare.inference.fitted import Fitted
from pyvare.results import wording
from pyvare.results.findings import LEFT_OUT, without_rows
from pyvare.results.report import Report
from pyvare.version import __version__

_ON_CLUSTERS = "Waagepetersen (2007), Biometrics 63, 252–258"
_ON_BACKGROUNDS = "Warton and Shepherd (2010), Ann. Appl. Statist. 4, 1383–1402"


def methods_of(fitted: Fitted, summary: Report, kind: str) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites."""
    dataset, facts, works = fitted.dataset, summary.facts, list[str]()

    def cited(work: str) -> str:
        works.append(work.removeprefix("an extension of "))
        return re.sub(r" \((\d{4})\),.*", r", \1", work)

    title = re.sub(r" \([A-Z]+\)", "", fitted.estimator.title).replace(" estimator", "")
    text = [
        _data(fitted),
        f"The estimator was {title[0].lower()}{title[1:]} ({cited(facts['Method'])}).",
    ]
    if "Test" in facts:
        text.append(f"Its test function was {facts['Test']}.")
    if dataset.background is not None and not dataset.has_controls:
        rows = len(dataset.background.coords)
        text.append(
            f"A background of {rows:,} places stood for the area ({cited(_ON_BACKGROUNDS)})."
        )
    if "Smooths" in facts:
        text.append(f"The terms in s() were penalised smooths ({cited(facts['Smooths'])}).")
    if "Field" in facts:
        text.append(f"A Matérn field stood for what was not measured ({cited(facts['Field'])}).")
    if dataset.request.penalised:
        chosen = fitted.estimate.options
        text.append(
            f"The penalty was {chosen['penalty']}, of strength {chosen['strength']:.3g}, so no "
            "standard errors or intervals are given."
        )
        text += [note for note in fitted.estimate.notes if "were held out" in note]
    elif kind == "poisson":
        given = ", given the field" * (fitted.field is not None)
        units = "subjects" if dataset.has_controls else "points"
        errors = (
            "the usual errors of logistic regression" if dataset.has_controls else "Poisson errors"
        )
        text.append(f"The 95% intervals took the {units} to be independent ({errors}){given}.")
    elif dataset.parts:
        text.append(
            "The 95% intervals used cluster errors, with the patterns as independent units."
        )
    else:
        text.append(
            "The 95% intervals used cluster errors, from a sandwich covariance that allows for "
            f"dependence between the points ({cited(_ON_CLUSTERS)})."
        )
    text += _left_out(fitted, summary)
    text.append(
        f"We used pyvare {__version__}, with Python {platform.python_version()}, NumPy "
        f"{np.__version__} and SciPy {scipy.__version__}."
    )
    return " ".join(text), works


def _data(fitted: Fitted) -> str:
    dataset = fitted.dataset
    terms = f"with the formula ~ {dataset.request.formula}."
    if dataset.has_controls:
        return (
            f"We modelled the log odds of {dataset.size:,} cases against {dataset.controls:,} "
            f"controls, {terms}"
        )
    patterns = f" from {len(dataset.parts):,} replicated patterns" * bool(dataset.parts)
    return (
        f"We fitted a point process with a log-linear intensity to {dataset.size:,} points"
        f"{patterns} in {wording.domain_of(fitted)}, {terms}"
    )


def _left_out(fitted: Fitted, summary: Report) -> list[str]:
    """The count, and then the reasons without their advice."""
    dataset = fitted.dataset
    given = sum(len(own.pattern) for own in dataset.parts.values() or [dataset])
    reasons = [
        sentence
        for remark in (*summary.notes, *fitted.warnings)
        if LEFT_OUT.search(remark)
        for k, sentence in enumerate(re.split(r"(?<=\.) (?=[A-Z])", without_rows(remark)))
        if k == 0 or LEFT_OUT.search(sentence)
    ]
    if given > dataset.size:
        return [f"Of {given:,} points, {given - dataset.size:,} were left out.", *reasons]
    return reasons or ["The fit used all the points that it was given."]
