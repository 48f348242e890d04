"""Which saved fits, and which tables, the files given to `init` hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.data.names import respelled
from harness.errors import InputError, listing
from harness.saved.choice import chosen_fits, is_simulated_fit
from harness.saved.fit import SavedFit, explaining, read_fit, source_of
from harness.saved.frame import row_names
from harness.starter.fit_sets import fitted_rows
from harness.starter.wishes import Answer, QuestionError
from harness.tables.r_data import Contents, as_series, expecting_sound_objects
from harness.tables.r_objects import RObject
from harness.tables.typed import read_table


@dataclass(frozen=True, eq=False)
class FitFiles:
    """`tables` may be the fits' logbook, and have R's row names."""

    fits: list[SavedFit]
    tables: list[pd.DataFrame]
    simulated: bool


def read_fit_files(
    paths: Sequence[Path],
    opened: Mapping[Path, Contents],
    wanted: Sequence[str],
    reading: Mapping[str, Any],
) -> FitFiles:
    chosen = _chosen(paths, opened, wanted)
    fits = []
    for contents, name in chosen:
        with explaining(source_of(contents, name)):
            fits.append(read_fit(contents, name))
    frames = [saved.stored["data"] for saved in fits]
    frames += [frame for contents in opened.values() for frame in contents.frames.values()]
    with expecting_sound_objects(fits[0].source):
        tables = [_as_frame(own, fits[0].source) for own in frames if "data.frame" in own.classes]
    for path in paths:
        if path not in opened:
            tables.insert(0, _logbook(path, fits, reading))
    return FitFiles(fits, tables, any(is_simulated_fit(*one) for one in chosen))


def _logbook(path: Path, fits: Sequence[SavedFit], reading: Mapping[str, Any]) -> pd.DataFrame:
    """R numbers the rows of a file from 1, and a model frame keeps those numbers."""
    table = read_table(path, **reading)
    table = table.set_axis(np.arange(1, len(table) + 1).astype(str))
    table.columns = respelled(list(map(str, table.columns)))
    if all(fitted_rows(saved, table) is None for saved in fits):
        raise InputError(
            f"{path} does not hold the rows of {fits[0].source}, with the same values in the same "
            "places. Leave it out, or give the table as it was when R fitted the model."
        )
    return table


def _chosen(
    paths: Sequence[Path], opened: Mapping[Path, Contents], wanted: Sequence[str]
) -> list[tuple[Contents, str]]:
    if not opened:
        raise InputError(
            f"{listing(paths)}: no fitted model is there. Name one table, or fits that R saved."
        )
    chosen = chosen_fits(list(opened.values()), wanted)
    if len(chosen) > 2:
        names = [name or str(contents.file.path) for contents, name in chosen]
        raise QuestionError(
            f"There are {len(names)} fits: {listing(names, 20)}. Choose one, or repeat --fit for "
            "the two parts of a delta model.",
            [Answer(f"For {name}", "--fit", name) for _, name in chosen[:3] if name and not wanted],
        )
    return chosen


def _as_frame(frame: RObject, source: str) -> pd.DataFrame:
    columns = {name: as_series(column, source) for name, column in frame.items()}
    data = pd.DataFrame({name: own for name, own in columns.items() if own is not None})
    return data.set_axis(row_names(frame, len(data))) if len(data) else data
