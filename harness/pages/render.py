"""A page as files, ready for `files.write_together`, or as a notebook's display."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

from harness.pages import markup
from harness.pages.page import Figure, Page, Table
from harness.pages.spreadsheet import csv_text
from harness.parallel.local import on_this_machine
from harness.progress import Task, working_on

REPORT = "report.html"
# Fewer take less time to draw than another process takes to start.
_FIGURES_FOR_A_PROCESS = 8


def page_files(page: Page, figures: bool = True, jobs: int = 1) -> dict[str, str]:
    """Each file's text by its path within a folder. Without `figures`, none is drawn or shown.

    `jobs` processes share the drawing.
    """
    drawings = _drawings(page, jobs) if figures else {}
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


def _drawings(page: Page, jobs: int = 1) -> dict[str, str]:
    figures = [block for block in page.blocks() if isinstance(block, Figure)]
    for name, count in Counter(figure.name for figure in figures).items():
        if count > 1:
            raise ValueError(f"Two figures are named {name}.")
    draw = partial(_drawing, figures, page.simulated)
    jobs = min(jobs, max(len(figures) // _FIGURES_FOR_A_PROCESS, 1))
    drawn = {}
    with working_on(Task("Drawing", "figures", len(figures))) as task:
        for number, text in on_this_machine(draw, range(len(figures)), jobs):
            drawn[number] = text
            task.done += 1
    return {figure.name: drawn[number] for number, figure in enumerate(figures)}


def _drawing(figures: Sequence[Figure], simulated: bool, number: int) -> str:
    from harness.pages.drawing import svg

    return svg(figures[number], simulated)
