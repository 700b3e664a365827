"""Sphinx's settings. To build the manual: sphinx-build --fail-on-warning docs dist/manual"""

from xlcb import __version__

project, release = "xlcb", __version__
extensions = ["myst_parser"]
myst_heading_anchors = 3  # so that a link to a heading is checked, and is the same as on a code host
highlight_language = "text"
smartquotes = False  # or --force in a sentence would become a dash

html_theme = "furo"
html_title = f"xlcb {release}"
html_copy_source = html_show_copyright = html_show_sphinx = html_use_index = False
html_theme_options = {"top_of_page_buttons": []}
html_static_path = html_css_files = ["manual.css"]
