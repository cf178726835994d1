"""Build the manual with ``sphinx-build -W docs docs/_build``."""

import skbreaks

project = "skbreaks"
author = "The skbreaks developers"
copyright = "2026, the skbreaks developers"
release = skbreaks.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
myst_heading_anchors = 3
autodoc_typehints = "none"
toc_object_entries = False
numpydoc_show_class_members = False

html_theme_options = {"page_width": "1150px", "description": "Structural change in regression"}
html_static_path = ["_static"]
html_sidebars = {"**": ["about.html", "searchfield.html", "navigation.html"]}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "copyfile_regex": r".*\.csv",
    "capture_repr": (),
}
