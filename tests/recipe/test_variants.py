"""`[variants.NAME]`."""

import numpy as np

from tests.recipe.study import YEAR_BY_AREA, assert_close, covers, table

SETS = table("""
    year area depth catch hooks
    1    N    10    2     1
    1    S    20    8     1
    2    N    30    4     1
    2    S    40    36    1
    2    S    NA    99    1
""")
MODEL = {"type": "poisson", "formula": YEAR_BY_AREA}


@covers("variants")
def test_a_variant_replaces_keys_and_removes_tables(study):
    variants = {
        "weighted": {"index": {"area_weights": {"N": 3, "S": 1}}},
        "plain": {"index": False},
    }
    analyses = study.run(SETS[:4], model=MODEL, index={"area": "area"}, variants=variants).analyses
    assert_close(analyses["main"].index["index"], [5, 20])
    assert_close(analyses["weighted"].index["index"], [3.5, 12])
    assert_close(analyses["plain"].index["index"], [4, 12])


def test_a_set_that_a_variant_cannot_use_is_dropped_for_all(study):
    variants = {"deep": {"model": {"formula": "~ factor(year) + depth + offset(log(hooks))"}}}
    result = study.run(SETS, model=MODEL, variants=variants)
    assert_close(result.index["index"], np.sqrt([2 * 8, 4 * 36]))
    assert list(result.steps.loc["complete sets"]) == [5, 4, 1]
    assert result.warnings == ("Dropped 1 set with a missing depth.",)
