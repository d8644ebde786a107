"""The manual's site. Its source is the top folder, so that links work in the plain files too."""

import logging
import os

import tcpmodel

project, release = "tcpmodel", tcpmodel.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "numpydoc",
    "sphinx-mathjax-offline",
    "sphinx_external_toc",
]
include_patterns = ["README.md", "docs/**.md", "examples/**.py"]
exclude_patterns = ["_build", ".venv"]
external_toc_path = "docs/contents.yml"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_custom_formats = {".py": ["jupytext.reads", {"fmt": "py:percent"}]}
nb_execution_mode = "force"
nb_execution_raise_on_error = nb_execution_in_temp = nb_merge_streams = True
nb_execution_timeout = 300
nb_kernel_rgx_aliases = {".*": "python3"}
os.environ["COLUMNS"] = "80"
logging.getLogger("traitlets").setLevel(logging.WARNING)

autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
default_role = "py:obj"
numpydoc_show_class_members = False

html_theme, html_title = "furo", f"tcpmodel {release}"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_show_copyright = False
html_sourcelink_suffix = ""
