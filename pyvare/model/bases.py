"""The functions of a formula that make several columns, and those that learn from the domain.

R takes default knots and scales from the points at which it happens to evaluate a term. Here they
come from the covariate over the domain, and stay with the fit.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyvare import limits
from pyvare.compute.curves import Spline
from pyvare.compute.graph import ONE, ZERO, Node, along_curve, apply, constant
from pyvare.errors import InputError
from pyvare.formula.arguments import call_of, match_arguments, split_arguments, vector_of
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Tree
from pyvare.model import calendar, options
from pyvare.model.values import Context, Matrix, Sample, Value

_LARGEST_DEGREE = 30
_HINGE_KNOTS = 8.0


class _Knots(NamedTuple):
    inner: list[float]
    boundary: list[float]

    def repeated(self, degree: int) -> tuple[float, ...]:
        """The whole sequence, with each end as often as B-splines need it."""
        low, high = self.boundary
        return (*[low] * (degree + 1), *self.inner, *[high] * (degree + 1))

    def as_arguments(self) -> dict[str, Tree]:
        inner = {"knots": vector_of(self.inner)} if self.inner else {}
        return {**inner, "Boundary.knots": vector_of(self.boundary)}


def _knots(context: Context, call: Call, given: dict[str, Tree], x: Node, fewest: int) -> _Knots:
    """`fewest` is the number of columns that the basis has without inner knots."""

    def find() -> list[list[float]]:
        """The inner and the boundary knots: as given, or else the quantiles and the range."""
        if "Boundary.knots" in given:
            boundary = sorted(context.constants(given["Boundary.knots"]))
        else:
            boundary = context.sample(x).range()
        if len(boundary) != 2 or not -np.inf < boundary[0] < boundary[1] < np.inf:
            raise InputError(f"{label(call):.80} needs values that vary, or two Boundary.knots.")
        if "knots" in given:
            return [sorted(context.constants(given["knots"])), boundary]
        wanted = given.get("df", float(fewest))
        columns = options.whole(context, call, "df", wanted, fewest, limits.COEFFICIENTS)
        if columns == fewest:
            return [[], boundary]
        values, shares = context.sample(x)
        # Values tied at an end, such as the zeros of a distance, would draw knots onto it.
        within = (values > boundary[0]) & (values < boundary[1])
        if not shares[within].any():
            raise InputError(f"{label(call):.80} has too few distinct values for knots.")
        inside = Sample(values[within], shares[within] / shares[within].sum())
        return [inside.quantiles(columns - fewest), boundary]

    knots = _Knots(*context.learn(call, find))
    if not all(knots.boundary[0] < knot < knots.boundary[1] for knot in knots.inner):
        raise InputError(
            f"The knots of {label(call):.80} must lie between the boundary knots, which are "
            f"{knots.boundary[0]:.6g} and {knots.boundary[1]:.6g}. Move them, or set "
            "Boundary.knots."
        )
    return knots


def _spline_columns(
    x: Node, knots: tuple[float, ...], coefficients: np.ndarray, degree: int, natural: bool
) -> Matrix:
    """Column j is Σₖ coefficients[j, k] Bₖ(x), where Bₖ are the B-splines on these knots."""
    return {
        str(number): along_curve(Spline(knots, tuple(row), degree, natural), x)
        for number, row in enumerate(coefficients.tolist(), 1)
    }


def _b_spline(context: Context, call: Call) -> Matrix:
    """R's bs(): the B-splines Bₖ(x) themselves, without the first unless `intercept` is set."""
    given = match_arguments(call, ["x", "df", "knots", "degree", "intercept", "Boundary.knots"])
    degree = options.whole(context, call, "degree", given.get("degree", 3.0), 1, _LARGEST_DEGREE)
    x, intercept = context.number(given["x"]), options.flag(context, given.get("intercept", False))
    knots = _knots(context, call, given, x, degree + intercept)
    settings = {"degree": float(degree), "intercept": intercept, **knots.as_arguments()}
    context.spell_out(call, call_of("bs", given["x"], **settings))
    coefficients = np.eye(len(knots.inner) + degree + 1)[0 if intercept else 1 :]
    return _spline_columns(x, knots.repeated(degree), coefficients, degree, natural=False)


def _natural_spline(context: Context, call: Call) -> Matrix:
    """R's ns(): cubic splines that are straight beyond the boundary knots.

    Column j is Σₖ straight[k, j] Bₖ(x). The columns of `straight` are an orthonormal basis of the
    solutions c of curvatures c = 0, where curvatures[i, k] = Bₖ″(boundary[i]).
    """
    from scipy.interpolate import BSpline

    given = match_arguments(call, ["x", "df", "knots", "intercept", "Boundary.knots"])
    x, intercept = context.number(given["x"]), options.flag(context, given.get("intercept", False))
    knots = _knots(context, call, given, x, 1 + intercept)
    context.spell_out(call, call_of("ns", given["x"], intercept=intercept, **knots.as_arguments()))
    cubics = np.eye(len(knots.inner) + 4)[0 if intercept else 1 :]
    # The combinations whose second derivative is 0 at both ends.
    curvatures = BSpline(knots.repeated(3), cubics.T, 3)(knots.boundary, 2)
    straight = np.linalg.qr(curvatures.T, "complete")[0][:, 2:]
    return _spline_columns(x, knots.repeated(3), straight.T @ cubics, 3, natural=True)


def _recurrence(sample: Sample, degree: int, call: Call) -> list[list[float]]:
    """The centres and squared norms of the polynomials that are orthogonal over the domain.

    For the polynomial Pₖ of `_orthogonal`, which is `current` at power k, and with norms[0] = 1:

        norms[k + 1] = Σ shares Pₖ²
        centres[k]   = Σ shares x Pₖ² / norms[k + 1]
    """
    x, centres, norms = sample.values, list[float](), [1.0]
    if len(np.unique(x)) <= degree:
        raise InputError(f"{label(call):.80} needs more distinct values than its degree.")
    before, current = np.zeros(len(x)), np.ones(len(x))
    for power in range(degree + 1):
        norms.append(float(sample.shares @ current**2))
        if power < degree:
            centres.append(float(sample.shares @ (x * current**2)) / norms[-1])
            before, current = current, (x - centres[-1]) * current - norms[-1] / norms[-2] * before
    return [centres, norms]


def _orthogonal(x: Node, centres: list[float], norms: list[float]) -> list[Node]:
    """The orthonormal polynomials Pₖ / √norms[k + 1], from k = 0.

    With P₋₁ = 0 and P₀ = 1,

        Pₖ₊₁ = (x − centres[k]) Pₖ − (norms[k + 1] / norms[k]) Pₖ₋₁
    """
    polynomials = [ZERO, ONE]
    for power, centre in enumerate(centres):
        polynomials.append(
            (x - centre) * polynomials[-1] - polynomials[-2] * (norms[power + 1] / norms[power])
        )
    return [node * norm**-0.5 for node, norm in zip(polynomials[1:], norms[1:], strict=True)]


def _polynomial(context: Context, call: Call) -> Matrix:
    """R's poly(): the products Π powers[i][kᵢ] over the variables i, with 0 < Σ kᵢ ≤ degree.

    powers[i][k] is variable i's orthonormal polynomial of degree k or, if `raw`, its k-th power.
    """
    trees, named = split_arguments(call)
    raw = options.flag(context, named.pop("raw", False))
    if "degree" not in named and len(trees) > 1 and context.number(trees[-1]).op == "constant":
        named["degree"] = trees.pop()
    degree = options.whole(context, call, "degree", named.pop("degree", 1.0), 1, _LARGEST_DEGREE)
    if named or not 1 <= len(trees) <= 3:
        raise InputError(f"{label(call):.80} must read poly(a, degree) or poly(a, b, degree = n).")
    nodes = [context.number(tree) for tree in trees]
    if raw:
        powers = [[x**power for power in range(degree + 1)] for x in nodes]
    else:
        recurrences = context.learn(
            call, lambda: [_recurrence(context.sample(x), degree, call) for x in nodes]
        )
        powers = [
            _orthogonal(x, *recurrence) for x, recurrence in zip(nodes, recurrences, strict=True)
        ]
        lists = [call_of("list", alpha=vector_of(a), norm2=vector_of(b)) for a, b in recurrences]
        coefs = lists[0] if len(lists) == 1 else call_of("list", *lists)
        context.spell_out(call, call_of("poly", *trees, degree=float(degree), coefs=coefs))
    columns = {}
    for backwards in itertools.product(range(degree + 1), repeat=len(nodes)):
        if 0 < sum(backwards) <= degree:
            product = ONE
            for own, power in zip(powers, backwards[::-1], strict=True):
                product = product * own[power]
            columns[".".join(map(str, backwards[::-1]))] = product
    return columns


def _harmonic(context: Context, call: Call) -> Matrix:
    """spatstat's harmonic(): polynomials f up to degree n with ∂²f/∂x² + ∂²f/∂y² = 0."""
    given = match_arguments(call, ["x", "y", "n"], 3)
    degree = options.whole(context, call, "n", given["n"], 1, 3)
    x, y = context.number(given["x"]), context.number(given["y"])
    a, b = label(given["x"]), label(given["y"])
    columns = {
        a: x,
        b: y,
        f"({a}.{b})": x * y,
        f"({a}^2-{b}^2)": x**2 - y**2,
        f"({a}^3-3{a}.{b}^2)": x**3 - 3 * x * y**2,
        f"({b}^3-3{a}^2.{b})": y**3 - 3 * x**2 * y,
    }
    return dict(list(columns.items())[: 2 * degree])


def _hinge(context: Context, call: Call) -> Matrix:
    """Ramps from 0 to 1 that rise from a knot to the top of the range, or fall to a knot.

    Each is min(max((x − zero) / (one − zero), 0), 1), where `zero` is its knot and `one` is an end
    of the range.
    """
    given = match_arguments(call, ["x", "knots"])
    x = context.number(given["x"])
    count = options.whole(context, call, "knots", given.get("knots", _HINGE_KNOTS), 1, 200)

    def find() -> list[float]:
        sample = context.sample(x)
        return sorted({*sample.range(), *sample.quantiles(count)})

    knots = context.learn(call, find)
    if len(knots) < 2:
        raise InputError(f"{label(call):.80} is constant in the window. Drop it.")
    # Each ramp by where it is 0 and where it is 1.
    ramps = {f"up{k}": (knot, knots[-1]) for k, knot in enumerate(knots[:-1])}
    if context.penalised:
        # The rising ramps span the falling ones, so only a penalty can tell them apart.
        ramps |= {f"down{k}": (knot, knots[0]) for k, knot in enumerate(knots[1:-1], 1)}
    in_r = []
    for zero, one in ramps.values():
        share = call_of("/", call_of("(", call_of("-", given["x"], zero)), one - zero)
        in_r.append(call_of("pmin", call_of("pmax", share, 0.0), 1.0))
    context.spell_out(call, call_of("cbind", *in_r))
    return {
        name: apply("minimum", apply("maximum", (x - zero) / (one - zero), 0), 1)
        for name, (zero, one) in ramps.items()
    }


def _scale(context: Context, call: Call) -> Value:
    """R's scale(): (x − shift) / spread.

    By default shift = Σ shares x, and spread = √(Σ shares (x − shift)²), over the domain.
    """
    given = match_arguments(call, ["x", "center", "scale"])
    x = context.number(given["x"])
    centre, scale = given.get("center", True), given.get("scale", True)

    def find() -> list[float]:
        sample = context.sample(x)
        shift = sample.mean() if centre is True else options.scalar(context, centre)
        if scale is True:
            return [shift, float(np.hypot(sample.deviation(), sample.mean() - shift))]
        return [shift, 1.0 if scale is False else options.scalar(context, scale)]

    shift, spread = context.learn(call, find)
    if not spread > 1e-14 * abs(shift):
        raise InputError(f"{label(call):.80} is constant in the window. Drop it.")
    difference = call_of("(", call_of("-", given["x"], shift))
    context.spell_out(call, call_of("I", call_of("/", difference, spread)))
    return Value((x - shift) / spread)


def _statistic(context: Context, call: Call) -> Value:
    """mean() or sd() of an expression over the domain, as a constant."""
    x = context.number(match_arguments(call, ["x"])["x"])
    statistic = Sample.mean if call.function == "mean" else Sample.deviation
    number = context.learn(call, lambda: statistic(context.sample(x)))
    context.spell_out(call, number)
    return Value(constant(number))


BASES: dict[str, Callable[[Context, Call], Matrix]] = {
    "bs": _b_spline,
    "ns": _natural_spline,
    "poly": _polynomial,
    "harmonic": _harmonic,
    "hinge": _hinge,
    "season": calendar.season,
}
LEARNING_FUNCTIONS: dict[str, Callable[[Context, Call], Value]] = {
    "scale": _scale,
    "mean": _statistic,
    "sd": _statistic,
}
