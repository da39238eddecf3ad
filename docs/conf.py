"""The manual as a site. From the repository's root: `sphinx-build -c docs . build/manual`.

The root is the source folder, so that a relative link works alike here and on a code host.
"""

import sys
from importlib.metadata import version as version_of
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "ici_pymc"
release = version_of(project)
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build"]

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generated"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks
smartquotes = False  # they would turn the two hyphens of a flag into a dash
default_role = "code"  # docstrings quote names with single backticks
autodoc_typehints = "none"
autodoc_member_order = "groupwise"

templates_path = ["site"]
html_theme = "pydata_sphinx_theme"
html_title = project
html_additional_pages = {"index": "index.html"}
html_theme_options = {"navbar_center": [], "show_nav_level": 1}
html_sidebars = {"**": ["contents.html"]}
html_show_copyright = False
html_copy_source = False
