"""A result's own tables, as the page shows them."""

from collections.abc import Iterable, Mapping

import pandas as pd

from harness.data.values import Factor
from harness.formula import syntax
from harness.pages.page import Block, Table, Text
from harness.report.subject import Subject, split_fit

MODEL = {
    "smooths": "The smooths: effective degrees of freedom, and tests that each is zero.",
    "selection": "The path of the selection.",
    "deviance": "The selection by deviance.",
    "retained": "The null model, and that of the chosen terms.",
    "random": "The choice of random terms.",
    "type2": "Type II tests.",
    "type3": "Type III tests.",
    "sequential": "Terms tested in order.",
    "variances": "Variances.",
    "power": "The Tweedie power.",
    "fits": "The deviances and likelihood of each fit.",
    "coefficients": "Coefficients.",
}
_SECRET = " This file and result.json name vessels: mind that before sharing the folder."


def index_tables(subject: Subject, tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    caption = f"The index and its limits, in {subject.unit()}."
    trend = "The decline, and the mean annual rate."
    if is_undermined := len(subject.health.stops) > 0:
        trend = "The trend rests on years under a stop, and so is not shown."
    found = [
        _table(subject, tables, "index", caption, rows=300, folded=not subject.is_main),
        _table(subject, tables, "trend", trend, rows=0 if is_undermined else 60),
        _table(subject, tables, "covariance", "The covariance between years.", rows=0),
        _table(subject, tables, "stepwise", "The index as terms are added.", rows=0),
    ]
    return list(filter(None, found))


def model_blocks(subject: Subject, tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    calls = [
        f"{name}: {fit.call}"
        for name, fit in subject.result.fits.items()
        if split_fit(name)[0] in subject.drawn
    ]
    blocks: list[Block] = [Text("\n".join(calls), verbatim=True)] if calls else []
    secret = {
        "coefficients": _names_vessels(subject),
        "smooths": _has_smooths_by_vessel(subject),
    }
    for name, caption in MODEL.items():
        hidden = secret.get(name, False)
        table = _table(
            subject,
            tables,
            name,
            _noting_vessels(caption, hidden),
            0 if hidden else 300,
            folded=name == "coefficients" or not subject.is_main,
        )
        blocks += filter(None, [table])
    return blocks


def catch_tables(subject: Subject, tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    asked = subject.source.analysis.catch
    assert asked is not None
    secret = bool(subject.source.private.intersection(asked.by))
    caption = _noting_vessels("The estimated catch.", secret)
    in_strata = bool(subject.source.private.intersection([*asked.by, *asked.strata]))
    detail = _noting_vessels("The catch in each stratum.", in_strata)
    found = [
        _table(subject, tables, "catch", caption, 0 if secret else 300, folded=True),
        _table(subject, tables, "catch_by_stratum", detail, rows=0),
    ]
    return list(filter(None, found))


def lengths_table(frame: pd.DataFrame, by: Iterable[str], private: frozenset[str]) -> Table:
    secret = bool(private.intersection(by))
    caption = _noting_vessels("Lengths by year and class.", secret)
    return Table(caption, frame, "lengths.csv", 0 if secret else 300, folded=True)


def _noting_vessels(caption: str, names_vessels: bool) -> str:
    return caption + _SECRET if names_vessels else caption


def _names_vessels(subject: Subject) -> bool:
    """Whether the names of the coefficients do."""
    models = [fit._model for fit in subject.result.fits.values()]
    frames = [predictor.frame for model in models for predictor in model.linear_predictors]
    used = {
        name
        for frame in frames
        for i, value in frame.predictors.items()
        for name in syntax.names_in(frame.terms.variables[i])
        if isinstance(value, Factor)
    }
    return bool(used & subject.source.private)


def _has_smooths_by_vessel(subject: Subject) -> bool:
    """Each level's smooth is then named after its vessel."""
    models = [fit._model for fit in subject.result.fits.values()]
    used = {
        name
        for model in models
        for predictor in model.linear_predictors
        for smooth in predictor.smooths
        if smooth.term.by is not None and smooth.level is not None
        for name in syntax.names_in(smooth.term.by)
    }
    return bool(used & subject.source.private)


def _table(
    subject: Subject,
    tables: Mapping[str, pd.DataFrame],
    name: str,
    caption: str,
    rows: int = 60,
    folded: bool = False,
) -> Table | None:
    file = subject.path(f"{name}.csv")
    return Table(caption, tables[file], file, rows, folded=folded) if file in tables else None
