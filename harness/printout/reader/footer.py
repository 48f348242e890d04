"""The lines that follow a coefficient table: dispersion, deviances, AIC and theta."""

import re

from harness.printout.reader.lines import Line, r_number
from harness.printout.reader.numbers import Printed

_N = r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?(?<![.,])"
_PATTERNS = tuple(
    re.compile(pattern.replace("#", _N))
    for pattern in (
        r"Dispersion parameter for (?P<family>[^()]{1,60}?)(?:\((?P<family_theta>#)\))? family"
        r"(?: taken to be (?P<dispersion>#))?",
        r"^\(?Dispersion parameter for (?P<family>\w+)",
        r"Null [Dd]eviance ?: ?(?P<null_deviance>#)(?: on (?P<df_null>#))?",
        r"Residual [Dd]eviance ?: ?(?P<deviance>#)(?: on (?P<df_residual>#))?",
        r"Degrees of Freedom: (?P<df_null>#) Total \(i\.e\. Null\); (?P<df_residual>#) Residual",
        r"max\.print.{0,8} omitted (?P<omitted>\d+) row",
        r"\((?P<deleted>\d+) observations? deleted",
        r"(?:^|(?:freedom|\d|missingness\)) )AIC ?: ?(?P<aic>#)",
        r"Fisher Scoring iterations ?: ?(?P<iterations>\d+)",
        r"^Theta ?: ?(?P<theta>#)",
        r"(?:^|\d )Std\. Err\. ?: ?(?P<theta_std_error>#)",
        r"Warning while fitting theta: (?P<theta_warning>.+)",
        r"2 ?x ?log-likelihood ?: ?(?P<twice_log_likelihood>#)",
    )
)
_HINT = re.compile(r":|Dispersion|deleted|omitted")
_WORDS = ("family", "theta_warning")


def read_footer(line: Line) -> dict[str, Printed | str]:
    """The fields of `PrintedSummary` that this line gives."""
    fields: dict[str, Printed | str] = {}
    if not _HINT.search(line.text):
        return fields
    for pattern in _PATTERNS:
        match = pattern.search(line.text)
        for name, text in match.groupdict().items() if match else ():
            value = text if name in _WORDS or text is None else r_number(text, line.number)
            if value is not None:
                fields.setdefault(name, value)
    return fields
