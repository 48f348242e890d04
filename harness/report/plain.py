"""A study's tables as one self-contained HTML page."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 2em auto; max-width: 70em; padding: 0 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { border-bottom: 1px solid #ddd; padding: 0.15em 0.7em; text-align: right; }
.notice { border-left: 4px solid #e69f00; padding-left: 0.7em; }
"""


def study_page(
    title: str, notices: Sequence[str], warnings: Sequence[str], tables: Mapping[str, pd.DataFrame]
) -> str:
    body = [f"<h1>{escape(title)}</h1>"]
    body += [f'<p class="notice">{escape(text)}</p>' for text in (*notices, *warnings)]
    for name, table in tables.items():
        heading = name.removesuffix(".csv").removeprefix("variants/").replace("/", ": ")
        cells = table.to_html(index=False, border=0, na_rep="", float_format="{:.6g}".format)
        body += [f"<h2>{escape(heading)}</h2>", cells]
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    return "\n".join(
        ["<!doctype html>", f'<html lang="en"><head>{head}</head><body>', *body, "</body></html>"]
    )
