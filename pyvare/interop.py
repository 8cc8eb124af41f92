"""What a bridge to other software needs. `r_bridge` is built on these names and pyvare's own."""

from pyvare.cli.arguments import add_inputs
from pyvare.cli.inputs import fit_inputs, read_inputs
from pyvare.cli.running import run_command
from pyvare.data.hooks import register_adapter
from pyvare.errors import silenced
from pyvare.files.r.r_values import RValue
from pyvare.files.r.spatstat import from_r
from pyvare.files.writers import as_record
from pyvare.results.adopted import adopted, learned_by
from pyvare.results.external import ExternalModel, thinning
from pyvare.results.for_bridges import (
    are_comparable,
    count_in_use,
    expected_in,
    has_likelihood_errors,
    points_in_use,
    region_of,
    with_types,
)
from pyvare.text import called_from

__all__ = [
    "ExternalModel",
    "RValue",
    "add_inputs",
    "adopted",
    "are_comparable",
    "as_record",
    "called_from",
    "count_in_use",
    "expected_in",
    "fit_inputs",
    "from_r",
    "has_likelihood_errors",
    "learned_by",
    "points_in_use",
    "read_inputs",
    "region_of",
    "register_adapter",
    "run_command",
    "silenced",
    "thinning",
    "with_types",
]
