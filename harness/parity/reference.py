"""What R found for one call, as R wrote it: asking for it, storing it and reading it back."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from harness.errors import InputError
from harness.files.guard import check_overwrite
from harness.files.reading import read_text
from harness.files.writing import write_atomically
from harness.models.call import ModelCall
from harness.models.fitters import FITTERS
from harness.parity.bridge import shared_session
from harness.parity.stamps import CHECKSUM, FORMAT, VERSION, Stamp, checksum, text_hash
from harness.parity.transfer import for_r
from harness.tables.dataset import Dataset

FITTED = "fitted means"
REORDERINGS = 6
FITTER_SCRIPTS = (
    "fit.R",
    "mgcv_fit.R",
    *dict.fromkeys(f"fitters/{one.r_script}" for one in FITTERS.values()),
)
# Git may change a text file's line ends. None leaves them as they are, as the first release did.
LINE_ENDS = (b"\n", None, b"\r\n")

_Numbers = list[float | Literal["NA", "NaN", "Inf", "-Inf"] | None]


class RTable(BaseModel, frozen=True):
    """`spread` is how far each value moved when R refitted the rows in other orders."""

    rows: list[str]
    values: dict[str, _Numbers]
    spread: dict[str, _Numbers] | None = None

    @classmethod
    def of(cls, table: pd.DataFrame) -> "RTable":
        return cls(rows=list(table.index), values=table.to_dict("list"))

    def frame(self, spread: bool = False) -> pd.DataFrame:
        columns = (self.spread if spread else self.values) or dict.fromkeys(self.values)
        numbers = {
            name: [np.nan if x in ("NA", None) else float(x or 0) for x in column]
            if column
            else 0.0
            for name, column in columns.items()
        }
        return pd.DataFrame(numbers, index=self.rows, dtype=float)


class MadeBy(BaseModel, frozen=True):
    r_version: str
    blas: str
    packages: dict[str, str | None]


class Reference(BaseModel, frozen=True):
    format: Literal["cpue-harness-reference"]
    version: Literal[1]
    call: str
    call_sha256: str
    data_sha256: str
    collation: str
    made_by: MadeBy
    reorderings: int
    warnings: list[str]
    texts: dict[str, list[str]]
    tables: dict[str, RTable]
    edited: bool = False

    @property
    def reported_tables(self) -> dict[str, RTable]:
        """Without the fitted means, which are needed only where a coefficient is not identified."""
        return {name: table for name, table in self.tables.items() if not name.endswith(FITTED)}


@dataclass(frozen=True, eq=False)
class Question:
    """One call on one table. `methods` adds predictions, residuals and deviance tables."""

    call: ModelCall
    data: Dataset
    collation: str = "en"
    methods: bool = False

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.call.text, self.collation, lambda: map(self.data.hash_with, LINE_ENDS))


def r_answer(
    task: str, arguments: Mapping[str, object], scripts: Sequence[str], to_store: bool
) -> bytes:
    """The JSON that R wrote. If it is to be stored, R adds its checksum."""
    if to_store:
        return shared_session().run_raw("sealed_reference", {"task": task, **arguments}, scripts)
    return shared_session().run_raw(task, arguments, scripts)


def _ask_r(question: Question, reorderings: int, to_store: bool) -> bytes:
    call = question.call
    data = question.data
    with tempfile.TemporaryDirectory(prefix="harness-") as folder:
        arguments = {
            "call": call.text,
            "fitter": call.tree.function,
            "table": for_r(data, Path(folder), call.respells(data.frame), call.source.used),
            "data_name": call.source.name,
            "collation": question.collation,
            "methods": question.methods,
            "reorderings": reorderings,
            "stamp": question.stamp.for_r(),
        }
        return r_answer("call_reference", arguments, FITTER_SCRIPTS, to_store)


def live_reference(question: Question, reorderings: int = 0) -> Reference:
    return Reference.model_validate_json(_ask_r(question, reorderings, to_store=False))


def record_reference(question: Question, path: Path) -> None:
    check_replaceable(path)
    write_atomically(path, _ask_r(question, REORDERINGS, to_store=True))


def check_replaceable(path: Path) -> None:
    """R's answer is stored byte for byte, and only ever over an earlier reference."""
    is_reference = path.exists() and FORMAT in read_text(path)[:200]
    refusal = "exists and is not a reference. Choose another name."
    check_overwrite([path], refusal=refusal, owned=[path] if is_reference else [])


def load_reference(path: Path) -> Reference:
    remedy = "Have R write it again with --record."
    if not path.exists():
        raise InputError(f"{path}: no such reference. Have R write it with --record.")
    try:
        content = json.loads(read_text(path))
        version = content.get("version") if isinstance(content, dict) else None
        if isinstance(version, int) and version > VERSION:
            raise InputError(f"{path} has format version {version}. Upgrade cpue-harness.")
        reference = Reference.model_validate(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON. {remedy}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"][:5])) or "the top level"
        raise InputError(f"{path}, at {place}: {fault['msg']}. {remedy}") from None
    for name, table in reference.tables.items():
        columns = [*table.values.values(), *(table.spread or {}).values()]
        same_names = table.spread is None or table.spread.keys() == table.values.keys()
        if not same_names or any(len(column) != len(table.rows) for column in columns):
            raise InputError(f"{path}: the columns of {name} do not line up. {remedy}")
    # References of the first release have no checksum, and no fitted means either.
    should_have_one = CHECKSUM in content or len(reference.reported_tables) < len(reference.tables)
    edited = should_have_one and content.get(CHECKSUM) != checksum(content)
    return reference.model_copy(update={"edited": edited})


def staleness(reference: Reference, stamp: Stamp, methods: bool = False) -> list[str]:
    """Why a stored reference does not answer this question."""
    reasons = []
    if reference.data_sha256 not in stamp.data_hashes():
        reasons.append("the data have changed since R wrote it")
    if (reference.call, reference.call_sha256) != (stamp.call, text_hash(stamp.call)):
        reasons.append("R wrote it for another call or recipe")
    if reference.collation != stamp.collation:
        reasons.append(f"R wrote it under the collation {reference.collation}")
    if methods and "vcov" not in reference.tables:
        reasons.append("R wrote it without --methods")
    return [
        f"The reference is stale: {reason}. Record it again with --record." for reason in reasons
    ]
