"""Small simulated logbooks, and reading what the checks say of them."""

from dataclasses import replace

from benchmarks.troubles import sound


def logbook(kind="negative-binomial", seed=4, n_sets=3000):
    return replace(sound(seed, n_sets), drawn_from=kind, fitted_as=kind, spread=2)


def said(result, check):
    """The rows of one check that are not ok."""
    health = result.health
    assert check in set(health["check"])
    return health[(health["check"] == check) & (health["level"] != "ok")]


def only(result, check):
    (row,) = said(result, check).itertuples()
    return row
