"""The page as an object, for a file or a notebook."""

import html
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from .content import percent, spell
from .pictures import colour


def require_jinja() -> Any:
    """Import Jinja2, or say how to get it."""
    try:
        import jinja2
    except ImportError as error:
        raise ImportError(
            "A report needs Jinja2: install it, or this package's [report] extra."
        ) from error
    return jinja2


class Report:
    """A page about the groups of a fit. A notebook displays it."""

    def __init__(self, content: dict[str, Any]) -> None:
        jinja2, folder = require_jinja(), files(__package__) / "templates"
        environment = jinja2.Environment(
            loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters.update(spell=spell, percent=percent, colour=colour)
        page = environment.get_template("page.html").render(content)
        self._page = page.encode("utf-8", "replace").decode("utf-8")  # for lone surrogates

    def write_html(self, path: str | PathLike[str]) -> None:
        """Save the page as one file.

        Parameters
        ----------
        path : str or path
            Where to write it. A file that is there is replaced.
        """
        Path(path).write_text(self._page, "utf-8")

    def _repr_html_(self) -> str:
        """In a frame, the page and the notebook keep their styles and scripts to themselves."""
        return (
            '<iframe title="Report" sandbox="allow-scripts" height="700" '
            f'style="width:100%;border:0" srcdoc="{html.escape(self._page)}"></iframe>'
        )

    def __repr__(self) -> str:
        return "<Report: save it with write_html(path)>"
