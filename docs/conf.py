"""The settings of the docs' site, which `make docs` builds."""

import sys
from pathlib import Path

import reservoir_gym

sys.path.append(str(Path(__file__).parent / "_extensions"))

project = "reservoir-gym"
author = "The reservoir-gym contributors"
copyright = f"2026, {author}"
release = reservoir_gym.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "reference_pages"]
myst_heading_anchors = 3
default_role = "code"  # docstrings put names in single backticks
autoclass_content = "both"  # an env lists its arguments in its constructor
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # each argument is explained in words
napoleon_use_ivar = True

html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["tables.css"]
