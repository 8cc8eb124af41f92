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
from pyvare.text import called_from

__all__ = [
    "ExternalModel",
    "RValue",
    "add_inputs",
    "adopted",
    "as_record",
    "called_from",
    "fit_inputs",
    "from_r",
    "learned_by",
    "read_inputs",
    "register_adapter",
    "run_command",
    "silenced",
    "thinning",
]
