"""How much of the fit each covariate accounts for."""

from dataclasses import dataclass

import pandas as pd

from pyvare.compute.progress import Job
from pyvare.data.hooks import Drawable
from pyvare.errors import InputError, listing
from pyvare.formula import editing
from pyvare.formula.algebra import names_in
from pyvare.inference import choice
from pyvare.inference.fitted import Fitted
from pyvare.inference.loglik import gain
from pyvare.model.translation import CONSTANTS
from pyvare.results.report import Report

_NOTABLE = 0.5
_OF_LIKELIHOOD = (
    "This estimator maximises no likelihood, so these are the losses of the likelihood's fit. "
    "They share its bias under uneven effort; go by drop1() there."
)


@dataclass(repr=False, eq=False)
class Importance(Report, Drawable):
    """`table` has each covariate's `loss` of log-likelihood, and that as a share: `importance`."""


def importance_of(fitted: Fitted) -> Importance:
    """The model is fitted again without all the terms that have a covariate. Offsets stay."""
    is_likelihood, fitted = fitted.estimator.is_likelihood, fitted.by_likelihood
    dataset, model = fitted.ready("The importance"), fitted.dataset.model
    formula, scope = model.formula, dataset.domain.covariates.scope
    texts, terms_with = list(editing.terms_of(formula).values()), dict[str, set[str]]()
    for term, text in zip(formula.terms, texts, strict=True):
        names = names_in(formula.variables[k] for k in term)
        if model.smooths.field and term == model.smooths.field.term:
            names = (model.smooths.field.name,)
        for name in names:
            if name not in CONSTANTS and (name not in scope or scope[name].node.op != "constant"):
                terms_with.setdefault(name, set()).add(text)
    if not terms_with:
        raise InputError("The model has no covariates whose importance could be judged.")
    losses, also = {}, choice.covariate_names(dataset)
    with Job("leaving out covariates"):
        for name, dropped in terms_with.items():
            rest = [text for text in texts if text not in dropped]
            if not rest and not formula.intercept:
                raise InputError(f"Without {name!r} no term is left. Keep the intercept.")
            smaller = choice.refit(fitted, editing.with_terms(formula, rest), None, also, True)
            losses[name] = gain(smaller, fitted)
    loss = pd.Series(losses).sort_values(ascending=False, kind="stable").clip(lower=0)
    table = pd.DataFrame({"importance": loss / (loss.sum() or 1), "loss": loss})
    note = (
        "loss is the fall in log-likelihood without a covariate, and importance its share of all. "
        "Covariates that are much alike stand in for each other, so each seems to matter little."
    )
    doubts = [] if is_likelihood else [_OF_LIKELIHOOD]
    if model.smooths and (replaced := [name for name, own in losses.items() if own < -_NOTABLE]):
        doubts.append(
            f"Without {listing(replaced, 3)} the smooths bend more and fit better, so that loss "
            "counts as 0. Judge it by drop1() or aic()."
        )
    facts = {"Formula": dataset.request.formula}
    return Importance("Importance of the covariates", facts, table, [note], doubts)
