"""The Sphinx settings of the manual: sphinx-build -W docs OUT."""

import os
import sys
from pathlib import Path

import skglobal

sys.path.insert(0, str(Path(__file__).parent / "_ext"))
os.environ.pop("MPLBACKEND", None)  # The notebooks then draw inline.

project = "skglobal"
copyright = "The skglobal developers"
version = release = skglobal.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "myst_nb",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "inherited_docs",
    "reference_links",
    "repository_pages",
]
exclude_patterns = ["_*", "gallery/*.ipynb", "sg_execution_times.rst"]
templates_path = ["_templates"]
default_role = "literal"
smartquotes = False  # They would garble the quoted values of a parameter.
toc_object_entries_show_parents = "hide"

myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = True
nb_execution_timeout = 300

autodoc_typehints = "none"
numpydoc_class_members_toctree = numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "backreferences_dir": "generated/backreferences",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "ExampleTitleSortKey",
    "download_all_examples": False,
    "min_reported_time": float("inf"),
    "write_computation_times": False,
    "capture_repr": (),
    "show_signature": False,
}

html_theme = "pydata_sphinx_theme"
html_title = f"skglobal {version}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_sidebars = {"index": [], "changelog": [], "glossary": []}
html_theme_options = {
    "header_links_before_dropdown": 6,
    "secondary_sidebar_items": ["page-toc"],
    "navbar_align": "left",
}
