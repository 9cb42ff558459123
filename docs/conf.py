"""Sphinx's settings for the site: these pages, and a reference made from the docstrings."""

import inspect

import firthc

project, release = "firthc", firthc.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
default_role = "py:obj"
smartquotes = False  # which would curl the quotation marks of values such as "flac"

html_theme = "furo"
html_title = f"firthc {release}"
html_show_copyright = html_copy_source = False
myst_heading_anchors = 3

autodoc_member_order = "groupwise"
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"


def skip_foreign(app, what, name, member, skip, options):
    """Leave out what a class inherits from other packages, and fields, which its docstring has."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    is_own = inspect.isroutine(function) and str(getattr(function, "__module__", ""))[:6] == project
    return skip or (what == "class" and not is_own)


def hide_constructor(app, what, name, offered, options, signature, returns):
    """Users receive most classes and do not make them. Those that they make list parameters."""
    if what == "class" and signature and "Parameters\n" not in (offered.__doc__ or ""):
        return "", None


def setup(app):
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("autodoc-process-signature", hide_constructor, priority=0)
