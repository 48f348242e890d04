"""The columns of R's tables of tests: their headers, and which of them a row leaves blank."""

from collections.abc import Sequence

from harness.printout.reader.lines import LineFields, header_pattern, split_header
from harness.printout.reader.records import Layout

_HEADER = header_pattern(
    {
        "residual_df": r"Resid\. ?Df|Res\.Df",
        "residual_deviance": r"Resid\. ?Dev",
        "denominator_df": r"DenDF|Df\.res",
        "df": r"Chi Df|NumDF|Df",
        "parameters": r"npar|#Df",
        "change": r"Deviance",
        "lr_chisq": r"LR Chisq|LRT|LR stat\.|scaled dev\.",
        "chisq": r"Chisq|Rao(?: score)?",
        "rss": r"RSS",
        "change_in_rss": r"Sum of Sq",
        "sum_squares": r"Sum Sq|SS",
        "mean_square": r"Mean Sq",
        "f": r"F(?:[ .]values?)?",
        "p": r"Pr? ?\( ?>? ?\|? ?(?:Chi(?:sq)?|F) ?\|? ?\)",
        "aic": r"AIC",
        "bic": r"BIC",
        "cp": r"Cp",
        "theta": r"theta",
        "twice_log_likelihood": r"2 x log-lik\.",
        "log_likelihood": r"logLik",
        "minus_twice_log_likelihood": r"-2 ?\* ?log ?\(L\)",
        "words": r"Model|Test|Step",
    }
)
# What anova() of one gam prints. An author's own table may say "p-value" too, but not like this.
_PARAMETRIC_TERMS = "df Chi.sq p-value"
_LIKELIHOOD = ("parameters", "aic", "bic", "log_likelihood", "minus_twice_log_likelihood")
_DEVIANCE = ("residual_df", "residual_deviance", "cp", "theta", "twice_log_likelihood")
_OF_A_MODEL = (*_LIKELIHOOD, *_DEVIANCE, "rss")
_TESTS = ("p", "f", "lr_chisq", "chisq", "sum_squares", "change_in_rss")


def read_columns(text: str, earlier: Sequence[str] = ()) -> list[str] | None:
    """The columns that a header names. `earlier` are those of the table's blocks above it."""
    if text == _PARAMETRIC_TERMS:
        return ["df", "chisq", "p"]
    names = split_header(text, _HEADER)
    if names is None:
        return None
    names = [name for name in names if name != "words"]
    if not _has_likelihoods([*earlier, *names]):
        # lme4 heads a term's degrees of freedom "npar".
        return ["df" if name == "parameters" else name for name in names]
    if names[:1] == ["df"] and _has_likelihoods(names):
        names[0] = "parameters"
    return ["minus_twice_log_likelihood" if name == "change" else name for name in names]


def _has_likelihoods(columns: Sequence[str]) -> bool:
    return "bic" in columns or "log_likelihood" in columns


def of_a_model(columns: Sequence[str]) -> list[str]:
    """The columns that the first of several models fills, having none to be compared with."""
    return [name for name in columns if name in _OF_A_MODEL]


def filled(
    columns: list[str], cells: LineFields, is_first: bool, whole_table: Sequence[str]
) -> list[str] | None:
    """Which columns a row fills. Blanks leave no trace in text, but R leaves them by rule."""
    count = min(cells.numeric, len(cells.words) - 1)
    if count < 0:
        return None
    own = of_a_model(columns)
    # A table in HTML may show NA where R's own print leaves a blank.
    if (
        is_first
        and cells.words[0] in ("NULL", "1")
        and cells.words[-1] != "NA"
        and count >= len(own)
    ):
        return own
    if count >= len(columns):
        return columns
    untested = [[c for c in columns if c not in _TESTS[:k]] for k in (1, 2, 4, len(_TESTS))]
    if _has_likelihoods(whole_table):
        # A fit that failed has only its number of parameters.
        failed = [name for name in columns if name in ("parameters", "df")]
        patterns = [own, failed[:1]] if is_first else [*untested, own, failed]
    elif is_first and cells.words[0] in ("NULL", "1"):
        return None
    elif cells.words[0] == "<none>":
        patterns = [[name for name in columns if name in ("change", "rss", "aic")]]
    elif cells.words[0] == "Residuals":
        patterns = [[name for name in columns if name in ("sum_squares", "mean_square", "df")]]
    elif count == 1 and cells.words[-1] != "0":
        return None  # Only a term without degrees of freedom is that empty; a page footer may be.
    else:
        patterns = untested
    return next((pattern for pattern in patterns if len(pattern) == count), None)


def layout_of(columns: Sequence[str], labels: Sequence[str], title: str) -> Layout | None:
    """The kind of table, or None for a list of models that tests nothing, as authors type."""
    names = set(columns)
    if _has_likelihoods(columns):
        return "likelihoods" if {"parameters", "df", "p"} <= names else None
    if names & {"rss", "mean_square"} or title.startswith("Anova Table"):
        return "squares"
    if "<none>" in labels:
        return "single-term"
    if "residual_deviance" in names or (title and "residual_df" in names):
        return "models" if labels[0].split()[0] == "1" else "sequential"
    if "Wald" in title or names & {"residual_df", "denominator_df"}:
        return "wald"
    return "marginal"
