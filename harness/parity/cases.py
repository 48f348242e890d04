"""Cases: a call, its data, and the place of R's stored answer."""

import fnmatch
import tomllib
from dataclasses import dataclass
from pathlib import Path

from harness.errors import InputError, suggestion
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.files.reading import read_text
from harness.parity.comparison import Comparison
from harness.parity.verification import verify_call

_DATA = REFERENCE_OUTPUTS / "data"
_STORED = REFERENCE_OUTPUTS / "r"


@dataclass(frozen=True)
class Case:
    name: str
    call: str
    data: Path
    reference: Path
    methods: bool = False
    collation: str = "en"

    def verify(
        self, live: bool = False, record: bool = False, engine: str = "harness"
    ) -> Comparison:
        if record and self.methods and engine != "harness":
            raise InputError(
                f"{self.name} holds more than statsmodels needs. Record it without --engine."
            )
        return verify_call(
            self.call,
            self.data,
            reference=None if live else self.reference,
            record=record,
            methods=self.methods and engine == "harness",
            collation=self.collation,
            engine=engine,
        )


def bundled_cases() -> dict[str, Case]:
    """The cases that `reference_outputs/cases.toml` lists, by name."""
    listed = tomllib.loads(read_text(REFERENCE_OUTPUTS / "cases.toml"))
    entries = {
        f"{group}/{model}-{shape}": {
            "call": call.replace("TERMS", terms),
            "data": listed[group]["data"],
            "methods": shape in listed[group]["methods"],
        }
        for group in ("grid", "smooths", "random")
        for model, call in listed[group]["models"].items()
        for shape, terms in listed[group]["terms"].items()
    }
    for group, cases in listed["cases"].items():
        for name, case in cases.items():
            entry = {"call": case} if isinstance(case, str) else case
            entries[f"{group}/{name}"] = {"data": listed["grid"]["data"], **entry}
    return {
        name: Case(
            name, reference=_STORED / f"{name}.json", **entry | {"data": _DATA / entry["data"]}
        )
        for name, entry in entries.items()
    }


def folder_case(folder: Path) -> Case:
    """A user's case: a folder that holds `call.R` and `data.csv`, and later `reference.json`."""
    call = read_text(folder / "call.R")
    return Case(str(folder), call, folder / "data.csv", folder / "reference.json")


def find_cases(names: list[str]) -> list[Case]:
    """Each name is a folder, a bundled case, a group of them, or a pattern. None means all."""
    bundled = bundled_cases()
    cases = [] if names else list(bundled.values())
    for name in names:
        if (Path(name) / "call.R").is_file():
            cases.append(folder_case(Path(name)))
            continue
        patterns = (name, f"{name}/*", f"*/{name}")
        found = [
            c for c in bundled.values() if any(fnmatch.fnmatchcase(c.name, p) for p in patterns)
        ]
        if not found:
            groups = dict.fromkeys(key.partition("/")[0] for key in bundled)
            raise InputError(
                f"{name} is neither a bundled case nor a folder with call.R and data.csv. "
                + suggestion(name, [*groups, *bundled], len(groups))
            )
        cases += found
    return cases
