"""A page as HTML that needs no other file, and runs no script."""

import base64
import math
from collections.abc import Mapping
from functools import cache

import jinja2
import numpy as np
import pandas as pd

from harness.pages.page import SIMULATED, Page


def document(page: Page, drawings: Mapping[str, str]) -> str:
    """`drawings` are SVG text by figure name. A figure without one is left out."""
    return _render("document.html", page, drawings)


def fragment(page: Page, drawings: Mapping[str, str]) -> str:
    """For a notebook: its style reaches nothing outside it, and it names no files."""
    return _render("fragment.html", page, drawings)


def _render(template: str, page: Page, drawings: Mapping[str, str]) -> str:
    images = {name: base64.b64encode(text.encode()).decode() for name, text in drawings.items()}
    return _templates().get_template(template).render(page=page, images=images, simulated=SIMULATED)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("harness.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "kind": lambda block: type(block).__name__,
        "cell": cell_text,
        "numeric": pd.api.types.is_numeric_dtype,
    }
    return templates


def cell_text(value: object, digits: int = 4) -> str:
    """To `digits` significant digits, but never rounding away a whole number's own."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if abs(number) < 1e15 and (abs(number) >= 10 ** (digits - 1) or number.is_integer()):
        return f"{number + 0.0:.0f}"
    return f"{number:#.{digits}g}".removesuffix(".")
