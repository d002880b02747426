"""The Jinja environment."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

_PACKAGE = Path(__file__).parents[1]


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        # A wheel holds the templates in the package; a checkout has them beside it.
        loader=jinja2.FileSystemLoader([_PACKAGE / "templates", _PACKAGE.parent / "templates"]),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html.jinja"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["repr"] = repr
    return environment


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(**context)
