"""The table of estimators. Fits, refits, pickles, summaries and the commands all go by it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from pyvare import options
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import standard_terms
from pyvare.errors import EstimationError, InputError, silenced, warn
from pyvare.integration import dummies, survey
from pyvare.likelihood import estimator as likelihood
from pyvare.likelihood import penalties, penalty_path
from pyvare.likelihood.estimate import Estimate, Solution
from pyvare.options import Seed
from pyvare.quasi import estimator as quasi
from pyvare.smoothing import estimator as smoothing
from pyvare.text import spelled
from pyvare.variational.derivative import estimator as derivative
from pyvare.variational.local import estimator as local
from pyvare.variational.reweighted import estimator as reweighted

_DUMMIES_PER_POINT, _LEAST_DUMMIES = 4, 1024
# In standard errors. Past this error of the integral, "gradient" is the better choice.
_LARGEST_SAMPLING_ERROR = 0.5
# Options that are chosen to suit the model, unless they are given.
_CHOSEN = ("cells", "scale", "weighted")


class Estimator(NamedTuple):
    """`run(dataset, **options)` gives the estimate, and accepts the options in `takes`.

    `errors` is the kind that it assumes. It `is_likelihood` if it estimates the likelihood's
    maximum, so that deviances and AIC have a meaning. If it `takes_smooths`, it is the likelihood
    itself, and `smoothing` fits any model that has them.
    """

    method: str
    title: str
    citation: str
    run: Callable[..., Estimate]
    takes: tuple[str, ...] = ()
    is_likelihood: bool = False
    errors: str = "poisson"
    takes_smooths: bool = False


def _automatic(dataset: Dataset) -> Estimate:
    """The likelihood, unless its integral does not settle in many dimensions."""
    terms = standard_terms(dataset)
    with silenced() as heard:
        settled = likelihood.settle(likelihood.first_nodes(dataset, terms), terms)
    is_hard = dataset.domain.dimension > survey.LATTICE_DIMENSIONS
    if is_hard and not dataset.parts and settled.error > _LARGEST_SAMPLING_ERROR:
        with contextlib.suppress(InputError, EstimationError):
            estimate = derivative.estimate(dataset, "gradient")
            estimate.notes.append(
                "test='auto' chose 'gradient', as the likelihood's integral does not settle in so "
                "many dimensions. It estimates local contrasts, which are the likelihood's slopes "
                "only if the model is right."
            )
            return estimate
    for text, category in heard.items():
        warn(text, category)
    estimate = likelihood.as_estimate(terms, settled, "vare", {"test": "likelihood"})
    estimate.notes.insert(0, "test='auto' chose the likelihood, which mcle and ppm() maximise too.")
    return estimate


def _likelihood(dataset: Dataset) -> Estimate:
    return likelihood.estimate_as(dataset, "vare", {"test": "likelihood"})


def _mcle(
    dataset: Dataset,
    dummy: object = None,
    n_dummy: int | None = None,
    seed: Seed = None,
    penalty: str | None = None,
    strength: float | str | None = None,
    block: float | None = None,
) -> Estimate:
    """The likelihood: with a penalty, on dummy points, or with its integral in full."""
    if dataset.background is not None:
        options.refuse_unused("with a background or controls", dummy=dummy)
    if not isinstance(strength, str):
        options.refuse_unused(f"without {spelled('strength', 'cv')}", block=block)
    if penalty is not None:
        options.choice("penalty", penalty, penalties.PENALTIES)
        options.refuse_unused("with a penalty", dummy=dummy, n_dummy=n_dummy, seed=seed)
        if isinstance(strength, str):
            if strength != "cv":
                raise InputError(f"strength={strength!r:.60} must be a number above 0, or 'cv'.")
            return penalty_path.estimate(dataset, penalty, block)
        if strength is None:
            strength = penalties.default_strength(penalty, dataset.size)
        return penalties.estimate(dataset, penalty, options.length("strength", strength))
    options.refuse_unused("without a penalty", strength=strength)
    if not isinstance(dummy, str):
        options.refuse_unused("unless dummy is 'grid' or 'random'", n_dummy=n_dummy)
    elif n_dummy is None:
        n_dummy = max(_DUMMIES_PER_POINT * dataset.size, _LEAST_DUMMIES)
    else:
        n_dummy = options.count("n_dummy", n_dummy)
    if not isinstance(dummy, str) or dummy != "random":
        options.refuse_unused("unless dummy='random'", seed=seed)
    elif not isinstance(seed, int) or seed < 0:
        # A whole number, so that a stored fit can draw the same nodes again.
        seed = int(options.generator(seed).integers(2**63))
    if dummy is None:
        return likelihood.estimate_as(dataset, "mcle", {}, may_sample=False)

    terms = standard_terms(dataset)
    rule = dummies.dummy_rule(dataset.domain, dummy, n_dummy or 0, seed)
    note = f"The integral is a sum over {rule.size:,} dummy points, whose error is not counted."
    settled = likelihood.settle(likelihood.integral_of(dataset, terms).on(rule, note), terms)
    chosen = {"dummy": dummy, "n_dummy": n_dummy, "seed": seed}
    return likelihood.as_estimate(terms, settled, "mcle", chosen)


_LIKELIHOOD = "Maximum composite likelihood"
_VARIATIONAL = "Variational estimator (VARE)"
_ON_LIKELIHOOD = "Schoenberg (2005), J. Statist. Plann. Inference 128, 79–93"
_PAPER = "Coeurjolly and Møller (2014), Bernoulli 20, 1097–1125"
_EXTENSION = f"an extension of {_PAPER}"
_SPATSTAT = "Baddeley, Rubak and Turner (2015), Spatial Point Patterns"
_ON_QUASI = "Guan, Jalilian and Waagepetersen (2015), J. R. Statist. Soc. B 77, 677–697"
_OF_PAPER = ("test", "eps", "derivatives")
_OF_MCLE = ("dummy", "n_dummy", "seed", "penalty", "strength", "block")
_PLAIN = Estimator("vare", _LIKELIHOOD, _ON_LIKELIHOOD, _likelihood, (), True, takes_smooths=True)

ESTIMATORS = {
    "auto": _PLAIN._replace(run=_automatic),
    "likelihood": _PLAIN,
    "div": Estimator("vare", _VARIATIONAL, _PAPER, derivative.estimate, _OF_PAPER),
    "z": Estimator("vare", _VARIATIONAL, _PAPER, derivative.estimate, _OF_PAPER),
    "gradient": Estimator(
        "vare", _VARIATIONAL, _EXTENSION, derivative.estimate, ("test", "derivatives")
    ),
    "reweighted": Estimator(
        "vare", _VARIATIONAL, _EXTENSION, reweighted.estimate, ("cells",), True
    ),
    "local": Estimator(
        "vare", f"{_VARIATIONAL}, by local contrasts", _EXTENSION, local.estimate, ("scale",)
    ),
    "mcle": _PLAIN._replace(
        method="mcle", title=f"{_LIKELIHOOD} (MCLE)", run=_mcle, takes=_OF_MCLE
    ),
    "quasi": Estimator(
        "quasi",
        "Quasi-likelihood, for clustered points",
        _ON_QUASI,
        quasi.estimate,
        ("weighted",),
        errors="cluster",
    ),
    # Whatever spatstat did not give is worked out from our own likelihood.
    "ppm": Estimator("ppm", f"{_LIKELIHOOD}, by spatstat's ppm()", _SPATSTAT, _mcle, (), True),
    "kppm": Estimator("kppm", "Cluster process, by spatstat's kppm()", _SPATSTAT, _mcle, (), True),
}
WITH_CONTROLS = ESTIMATORS["mcle"]._replace(
    title="Logistic regression of cases against controls",
    citation="Diggle and Rowlingson (1994), J. R. Statist. Soc. A 157, 433–440",
)
TESTS = tuple(name for name, estimator in ESTIMATORS.items() if estimator.method == "vare")


def estimator_of(method: str, chosen: Mapping[str, Any]) -> Estimator:
    """The one that ran, by an estimate's method and options."""
    if chosen.get("scale") == math.inf or chosen.get("weighted") is False:
        return ESTIMATORS["likelihood"]._replace(errors=_asked_for(method, chosen).errors)
    return _asked_for(method, chosen)


def _asked_for(method: str, chosen: Mapping[str, Any]) -> Estimator:
    test: str | Sequence[str] = chosen.get("test", "auto")
    if method != "vare":
        return ESTIMATORS[method]
    if _is_stored_likelihood(chosen):
        return ESTIMATORS["likelihood"]
    # A user's own test functions take the place of z.
    return ESTIMATORS[
        "z" if isinstance(test, list | tuple) else options.choice("test", test, TESTS)
    ]


def _is_stored_likelihood(chosen: Mapping[str, Any]) -> bool:
    """Format 2 of the pickles has the likelihood as the limit of the reweighted test."""
    return chosen.get("test") == "reweighted" and str(chosen.get("cells")) == "limit"


def run(dataset: Dataset, method: str, given: Mapping[str, Any]) -> Estimate:
    """Estimate by a user's options, or again by those of an earlier estimate."""
    estimator, test = _asked_for(method, given), given.get("test", "auto")
    given = {} if _is_stored_likelihood(given) else given
    given = {name: value for name, value in given.items() if value is not None}
    if test == "auto" and "cells" in given:
        estimator, test = ESTIMATORS["reweighted"], "reweighted"
    unused = {k: value for k, value in given.items() if k not in (*estimator.takes, "test")}
    options.refuse_unused(f"with test={test!r}", **unused)
    taken = {k: given[k] for k in estimator.takes if k in given}
    if dataset.parts:
        _refuse_unless_likelihood(estimator, taken)
    if dataset.domain.period is not None:
        _refuse_in_time(estimator, taken)
    if dataset.model.smooths:
        estimate = _with_smooths(dataset, estimator, taken)
    else:
        estimate = estimator.run(dataset, **taken)
    kept = {k: v for k, v in estimate.options.items() if k in given or k not in _CHOSEN}
    if estimate.asked is None:
        estimate.asked = {} if estimator is ESTIMATORS["auto"] else kept
    return estimate


def _refuse_unless_likelihood(estimator: Estimator, taken: Mapping[str, Any]) -> None:
    if not estimator.takes_smooths:
        raise InputError(
            "Only the likelihood fits replicates. Use the default test or mcle; kind='cluster' "
            "then allows for any clustering within the patterns."
        )
    options.refuse_unused("with replicates", dummy=taken.get("dummy"))


def _refuse_in_time(estimator: Estimator, taken: Mapping[str, Any]) -> None:
    if not estimator.takes_smooths:
        raise InputError(
            "Only the likelihood fits events with dates. Use the default test or mcle, with "
            "kind='cluster'; or read the points without time and period, which pools all dates."
        )
    options.refuse_unused("with dates", dummy=taken.get("dummy"))


def _with_smooths(dataset: Dataset, estimator: Estimator, taken: Mapping[str, Any]) -> Estimate:
    if not estimator.takes_smooths:
        raise InputError(
            "Only the likelihood can choose how smooth s() is. Use the default test or mcle, or "
            "give a fixed curve such as ns(a, 4)."
        )
    options.refuse_unused(
        "with s() in the formula, which has its own penalty and integral", **taken
    )
    chosen = {"test": "likelihood"} if estimator.method == "vare" else {}
    return smoothing.estimate(dataset, estimator.method, chosen)


def solution_again(dataset: Dataset, method: str, chosen: Mapping[str, Any]) -> Solution:
    """For the figures that a stored fit, or other software, did not give."""
    with silenced():
        return run(dataset, method, chosen).solve()
