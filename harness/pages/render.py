"""A page as files, ready for `files.write_together`, or as a notebook's display."""

from harness.pages import markup
from harness.pages.page import Figure, Page, Table
from harness.pages.spreadsheet import csv_text

REPORT = "report.html"


def page_files(page: Page, figures: bool = True) -> dict[str, str]:
    """Each file's text by its path within a folder. Without `figures`, none is drawn or shown."""
    drawings = _drawings(page) if figures else {}
    files = {f"figures/{name}.svg": text for name, text in drawings.items()}
    for block in page.blocks():
        if isinstance(block, Table) and block.file:
            if block.file in files:
                raise ValueError(f"Two tables are named {block.file}.")
            marked = page.simulated or block.simulated
            files[block.file] = csv_text(
                block.frame.assign(simulated=True) if marked else block.frame
            )
    return files | {REPORT: markup.document(page, drawings)}


def notebook_html(page: Page) -> str:
    return markup.fragment(page, _drawings(page))


def _drawings(page: Page) -> dict[str, str]:
    from harness.pages.drawing import svg

    drawings = {}
    for block in page.blocks():
        if isinstance(block, Figure):
            if block.name in drawings:
                raise ValueError(f"Two figures are named {block.name}.")
            drawings[block.name] = svg(block, page.simulated)
    return drawings
