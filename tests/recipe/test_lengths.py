"""`[lengths]`."""

import numpy as np

from tests.recipe.study import assert_close, covers, table

SETS = table("""
    year sex mm   catch hooks
    2002 M   3000 1     1
    2001 M   1000 1     1
    2001 F   2000 1     1
    2001 F   2400 1     1
    2001 NA  2600 1     1
    2001 M   NA   1     1
""")


@covers("lengths.value", "lengths.by")
def test_lengths_by_year_and_by_sex(study):
    found = study.run(SETS, lengths={"value": "mm / 10", "by": "sex"}).stages["lengths"]
    assert list(found.index) == ["2001", "2001 F", "2001 M", "2002", "2002 M"]
    assert_close(found["n"], [4, 2, 1, 1, 1])
    assert_close(found["mean"], [200, 220, 100, 300, 300])
    assert_close(found["sd"], np.sqrt([15200 / 3, 800, np.nan, np.nan, np.nan]))
