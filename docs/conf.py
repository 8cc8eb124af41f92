"""How Sphinx builds the manual."""

import pyvare

project, author, release = "pyvare", "The pyvare developers", pyvare.__version__
copyright = author
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme = "furo"
html_title = "pyvare"
# These serve the package's other layers, and are no part of the interface.
_INTERNAL = "boundary, cover, duplicate_warnings, field, like, part_bounds, read, slack, zone_of"
autodoc_default_options = {"exclude-members": _INTERNAL}
