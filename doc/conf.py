"""Build with: sphinx-build -W doc doc/_build"""

import sklearn_avdp

project = "sklearn_avdp"
release = sklearn_avdp.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx_gallery.gen_gallery"]
root_doc = "contents"
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"plot_|quickstart",
    "download_all_examples": False,
    "write_computation_times": False,
}
