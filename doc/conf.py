"""Sphinx configuration."""

import os
from pathlib import Path

import sklearn_mvar

project = "sklearn_mvar"
author = "The sklearn_mvar developers"
copyright = f"2026, {author}"
release = version = sklearn_mvar.__version__

extensions = [
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "sphinx.ext.mathjax",
    "sphinx_gallery.gen_gallery",
    "sphinxcontrib.bibtex",
]
bibtex_bibfiles = ["../sklearn_mvar/references.bib"]
bibtex_default_style = "plain"
exclude_patterns = ["_build"]
templates_path = ["_templates"]

autodoc_typehints = "none"
numpydoc_show_class_members = False

# The inventories come over the network, which CI may lack: DOC_OFFLINE=1 skips them.
intersphinx_mapping = {
    "mne": ("https://mne.tools/stable", None),
    "mne_connectivity": ("https://mne.tools/mne-connectivity/stable", None),
    "numpy": ("https://numpy.org/doc/stable", None),
    "sklearn": ("https://scikit-learn.org/stable", None),
}
if os.environ.get("DOC_OFFLINE"):
    intersphinx_mapping = {}

# Examples on real recordings read a local copy, or fetch them, or else are not run.
if (_copy := Path(__file__).parents[2] / "shared" / "data").is_dir():
    os.environ.setdefault("SKLEARN_MVAR_DATA", str(_copy))
_has_data = os.environ.get("SKLEARN_MVAR_DATA") or not os.environ.get("DOC_OFFLINE")

sphinx_gallery_conf = {
    "filename_pattern": r"plot_\d+_" + ("" if _has_data else "(?!real_)"),
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "remove_config_comments": True,
    "min_reported_time": float("inf"),
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_show_sourcelink = False
html_theme_options = {
    "header_links_before_dropdown": 8,
    "external_links": [
        {"name": "MNE-Python", "url": "https://mne.tools"},
        {"name": "scikit-learn", "url": "https://scikit-learn.org"},
    ],
}
