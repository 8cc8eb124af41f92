"""A model as a derivative test sees it: smooth columns in a window."""

from __future__ import annotations

import functools
from collections.abc import Collection

from pyvare.errors import InputError, listing
from pyvare.integration import survey
from pyvare.integration.domain import Domain
from pyvare.model.model import Model
from pyvare.variational.derivative.singularities import Singularity, singular_terms


def _stepped(names: list[str]) -> InputError:
    return InputError(
        f"{listing(names)} is categorical, an indicator or a step, so it has no gradient, and a "
        "derivative test cannot see it. Use test='reweighted' or mcle."
    )


def slope_names(model: Model) -> list[str]:
    """The columns that vary within a type."""
    columns = model.columns
    return [
        name for name, is_level in zip(columns.names, columns.is_level, strict=True) if not is_level
    ]


class SmoothColumns:
    """The `columns` are those that vary within a type, but for any that are `left_out`."""

    def __init__(self, domain: Domain, model: Model, left_out: Collection[str] = ()) -> None:
        self.covariates, self._by_type = domain.covariates, model.by_type
        spatial = {index for index, level in model.levels_by_group.items() if level.shape[1] > 1}
        named = list(zip(model.columns.names, model.columns.terms, strict=True))
        if spatial:
            raise _stepped([name for name, term in named if spatial.intersection(term)])
        nodes = dict(zip(model.columns.names, model.column_nodes(model.columns), strict=True))
        self.names = [name for name in slope_names(model) if name not in left_out]
        self.columns = [nodes[name] for name in self.names]
        self.offsets, self.offset, self.extras = model.offsets, model.offset, model.extras
        self.named = dict(zip(self.names, self.columns, strict=True)) | self.offsets
        tests = {f"test function {k + 1}": h for k, h in enumerate(self.extras)}
        self.roughness = {
            name: self.covariates.roughness(h) for name, h in (self.named | tests).items()
        }
        if stepped := [name for name, fault in self.roughness.items() if fault == "jump"]:
            raise _stepped(stepped)
        if self.covariates.names_in([self.offset]) and survey.has_zero_intensity(domain, model):
            raise InputError(
                "The offset is -inf in part of the window, and a derivative test cannot cross the "
                "edge of that area. Use the default test, or mcle."
            )
        self.window = domain.outline

    @functools.cached_property
    def singular(self) -> dict[str, Singularity]:
        singular: dict[str, Singularity] = {}
        for name, node in self.named.items():
            for own in self._by_type(node):
                singular |= singular_terms({name: own}, self.covariates)
        return singular
