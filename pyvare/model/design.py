"""A formula with its covariates in a window: all of a model that does not depend on the points."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyvare.compute.graph import JUMPS, KINKS, ONE, Node, apply, in_order, total
from pyvare.compute.memo import Memo
from pyvare.compute.program import Evaluator, Program, Sources
from pyvare.data.polygon import Polygon, areal_part
from pyvare.data.raster import Raster
from pyvare.data.reference import common_crs
from pyvare.data.window import Window, scattered_points
from pyvare.errors import InputError, listing
from pyvare.formula import algebra
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Tree, parse_expression
from pyvare.model import singularities, translation
from pyvare.model.contrasts import Levels, columns_of
from pyvare.model.covariates import Covariate, Indicator, as_mapping, scope_of, select
from pyvare.model.functions import Opaque
from pyvare.model.layer import layer_of

_WITHOUT_RASTERS = Memo(16)


def design_for(
    text: str, data: Any, window: Window, extras: tuple[str, ...] = (), whole: bool = False
) -> Design:
    """The design of a formula. `extras` are further expressions over the same data.

    With `whole`, the window is kept as it is even where rasters are missing.
    """
    if not isinstance(text, str):
        raise InputError(f"formula must be text such as 'elev + grad', not {text!r:.60}.")
    if data is None:
        build = functools.partial(_design_for, text, {}, window, extras, whole)
        return _WITHOUT_RASTERS.get((text, window, extras, whole), build)
    return _design_for(text, as_mapping(data), window, extras, whole)


def _design_for(
    text: str, data: Mapping[str, Any], window: Window, extras: tuple[str, ...], whole: bool
) -> Design:
    formula = algebra.expand(text, tuple(data))
    trees = [parse_expression(extra) for extra in extras]
    covariates = select(formula.names + algebra.names_in(trees), data, window)
    build = functools.partial(Design, formula, covariates, window, trees, whole)
    if any(isinstance(item, Opaque) for item in covariates.values()):
        return build()  # The function might answer differently next time.
    # A raster owns the designs that use it, so that they do not keep it alive.
    owner = next((item for item in covariates.values() if isinstance(item, Raster)), None)
    memo = _WITHOUT_RASTERS if owner is None else owner.memo
    return memo.get((formula, *covariates.items(), window, extras, whole), build)


class Design:
    """`window` is what is left of the pattern's window where all rasters have values."""

    def __init__(
        self,
        formula: algebra.Formula,
        covariates: dict[str, Covariate],
        window: Window,
        extras: Sequence[Tree],
        whole: bool,
    ) -> None:
        self.covariates, self.whole, self.memo = covariates, whole, Memo(16)
        located = [
            (repr(k), v.crs) for k, v in covariates.items() if isinstance(v, Raster | Window)
        ]
        self.crs = common_crs([("the window", window.crs), *located])
        self.layers = {
            name: layer_of(name, item, window)
            for name, item in covariates.items()
            if isinstance(item, Raster)
        }
        self.window = window if whole else self._without_gaps(window)
        self.notes = [
            f"{layer.gaps.filled} missing pixels of {name!r} along the window's edge were filled "
            "from the nearest valid pixel."
            for name, layer in self.layers.items()
            if not whole and layer.gaps.filled
        ]
        self._scope = scope_of(covariates, window.dimension)
        self.factors: dict[str, Levels] = {}
        used = sorted({index for term in formula.terms for index in term})
        columns = columns_of(formula, {i: self._variable(formula.variables[i]) for i in used})
        self.names, self.columns = list(columns), list(columns.values())
        self.offsets = {label(tree): self._offset(tree) for tree in formula.offsets}
        self.offset = total(self.offsets.values())
        self.extras = [translation.as_number(tree, self._scope) for tree in extras]

    @functools.cached_property
    def index(self) -> pd.Index:
        """`names` for pandas, which takes longer to build this than a small fit takes."""
        return pd.Index(self.names, dtype=str)

    @property
    def terms(self) -> dict[str, Node]:
        """The columns and the offsets, by name."""
        return dict(zip(self.names, self.columns, strict=True)) | self.offsets

    @functools.cached_property
    def incomplete(self) -> list[str]:
        """The rasters that are missing in more of the window than its edge."""
        return [name for name, layer in self.layers.items() if layer.gaps.lost or layer.uncovered]

    def _without_gaps(self, window: Any) -> Window:
        if not self.incomplete:
            return window
        lost = [
            part for layer in self.layers.values() for part in layer.gaps.lost + layer.uncovered
        ]
        shape = areal_part(window.shape.difference(shapely.union_all(lost)))
        if shape.area <= 1e-9 * window.volume:
            raise InputError(
                f"Nowhere in the window {window!r} do all of {listing(self.incomplete)} have "
                "values: a raster misses the window, or is NaN there. Check units and CRS."
            )
        if shape.area >= (1 - 1e-9) * window.volume:
            return window
        return Polygon(shape, units=window.units, crs=window.crs)

    def _offset(self, tree: Tree) -> Node:
        if not isinstance(tree, Call) or len(tree.args) != 1:
            raise InputError(f"{label(tree):.80} must have one argument, as in offset(log(pop)).")
        return translation.as_number(tree.args[0], self._scope)

    def _variable(self, tree: Tree) -> Node | Levels:
        value, name = translation.translate(tree, self._scope), label(tree)
        if value.kind == "number":
            return value.node
        if value.kind == "logical":
            levels = {"FALSE": 1 - value.node, "TRUE": value.node}
        else:
            if value.node.op != "field" or value.node.value[0] not in self.layers:
                raise InputError(f"{name} needs a raster; only rasters can be categorical.")
            levels = {
                translation.level_label(value, code): apply("equal", value.node, code)
                for code in self.layers[value.node.value[0]].codes_in(self.window)
            }
            if absent := [level for level in value.levels or () if level not in levels]:
                self.notes.append(f"Levels of {name} not found in the window: {listing(absent)}.")
            if len(levels) < 2:
                raise InputError(f"{name} is constant in the window: {listing(levels)}. Drop it.")
        self.factors[name] = levels
        return levels

    def sources(self, reading: str = "nearest") -> Sources:
        """What supplies each field, with rasters read by "nearest", "spline" or "stencil"."""
        found: dict[Any, Any] = {
            name: Indicator(item) if isinstance(item, Window) else item
            for name, item in self.covariates.items()
            if isinstance(item, Window | Opaque)
        }
        for name, layer in self.layers.items():
            if reading == "stencil":
                found[name] = layer.stencil(filled=not self.whole)
            else:
                found[name] = layer.spline if reading == "spline" else layer.nearest
        return found

    def parts_of(self, nodes: Iterable[Node]) -> tuple[set[str], list[Covariate]]:
        """The operations and the sampled covariates in some expressions."""
        found = in_order(nodes)
        fields = [self.covariates[node.value[0]] for node in found if node.op == "field"]
        return {node.op for node in found}, fields

    def roughness(self, *nodes: Node) -> str | None:
        """Whether the expressions have a "jump" or a "kink"; numeric rasters count as smooth."""
        operations, fields = self.parts_of(nodes)
        found = {item.roughness for item in fields if isinstance(item, Opaque)}
        stepped = any(
            isinstance(item, Window) or getattr(item, "kind", "") in ("logical", "factor")
            for item in fields
        )
        if stepped or operations & JUMPS or "jump" in found:
            return "jump"
        return "kink" if operations & KINKS or "kink" in found else None

    @functools.cached_property
    def smooth(self) -> bool:
        """Whether every term is a smooth function of the coordinates."""
        is_plain = not self.layers and self.roughness(*self.columns, self.offset) is None
        return is_plain and not self.singular

    @functools.cached_property
    def singular(self) -> dict[str, singularities.Singularity]:
        """The terms that break down somewhere in the window. Those with rasters are not judged."""
        found = {name: self._singularity(node) for name, node in self.terms.items()}
        return {name: where for name, where in found.items() if where}

    def _singularity(self, node: Node) -> singularities.Singularity | None:
        fields = self.parts_of([node])[1]
        if not all(isinstance(item, Opaque) for item in fields):
            return None
        if not fields and not any(map(singularities.is_partial, in_order([node]))):
            return None
        evaluate = Evaluator(Program([node]), self.sources(), False)
        return singularities.find(lambda points: evaluate(points)[0], self.window)

    @functools.cached_property
    def anchor(self) -> np.ndarray:
        """A typical value of each column. Sums of differences from it keep their digits."""
        values = Program(self.columns).evaluate(scattered_points(self.window, 9), self.sources())
        return np.sort(np.where(np.isfinite(values), values, 0.0))[:, values.shape[1] // 2]

    @functools.cached_property
    def _rows(self) -> Program:
        centred = [column - float(at) for column, at in zip(self.columns, self.anchor, strict=True)]
        return Program([ONE, *centred, self.offset])

    def rows(self, compiled: bool = False, reading: str = "nearest") -> Evaluator:
        """Gives, for points, the rows 1, then each column less its anchor, then the offset."""
        return Evaluator(self._rows, self.sources(reading), compiled)
