"""The site: sphinx-build --fail-on-warning docs site. It needs the [docs] extra, and no network."""

import contextlib
import io
from collections.abc import Callable, Sequence
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import download_reference
from sphinx.application import Sphinx

import dynregion_env
from dynregion_agents.cli import main as train
from dynregion_env.cli.app import COMMANDS
from dynregion_env.cli.app import main as dynregions

project = "dynregion-env"
release = dynregion_env.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
REPORTING = Path(dynregion_env.__file__).parent / "evaluation" / "reporting"
html_static_path = ["_static", str(REPORTING / "tables.css"), str(REPORTING / "tables.js")]
html_css_files = ["site.css", "tables.css"]
html_js_files = ["pictures.js", "tables.js"]

myst_heading_anchors = 3
default_role = "code"  # docstrings mark code as Markdown does
# Methods from our inner base classes are listed, and those from other libraries' are not.
FOREIGN_BASES = "Env,VectorEnv,Wrapper,VectorWrapper,VecEnv,ActorCriticPolicy,BasePolicy,BaseModel"
autodoc_default_options = {
    "members": True,
    "inherited-members": f"{FOREIGN_BASES},Module,BaseException,tuple,object",
}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # Sphinx spells NumPy's types out over several lines
napoleon_use_ivar = True

API_PAGES = """
```{toctree}
:hidden:

api/env
api/toolkit
api/baselines
api/agents
```
"""


def help_section(title: str, main: Callable[[Sequence[str]], object], *arguments: str) -> str:
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        main([*arguments, "--help"])
    return f"\n## {title}\n\n```text\n{text.getvalue()}```\n"


def add_generated_parts(app: Sphinx, page: str, source: list[str]) -> None:
    """They are added here, so that the pages stay plain Markdown."""
    if page == "api":
        source[0] += API_PAGES
        for function in COMMANDS:
            name = function.__name__.rstrip("_")
            source[0] += help_section(f"dynregions {name}", dynregions, name)
        source[0] += help_section("dynregions-train", train)


def link_to_pages(app: Sphinx, tree: nodes.document) -> None:
    """A link to a file would download it, but one to the replay should open it."""
    for link in list(tree.findall(download_reference)):
        if link["reftarget"].endswith("_static/day.html"):
            link.replace_self(nodes.reference("", "", *link.children, refuri="_static/day.html"))


def mark_main_tables(app: Sphinx, tree: nodes.document) -> None:
    """Those of the published results, which tables.js never lets scroll."""
    for table in tree.findall(nodes.table):
        before = table.previous_sibling()
        if before is not None and "<!-- published:" in before.astext():
            table["classes"].append("main-table")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_generated_parts)
    app.connect("doctree-read", link_to_pages, priority=100)
    app.connect("doctree-read", mark_main_tables)
