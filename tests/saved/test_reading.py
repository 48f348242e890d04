"""R's files, whatever else they hold."""

import contextlib
import gzip
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import harness


@pytest.mark.parametrize("name", ["gzip.RData", "version2.RData", "text.RData", "native.rds"])
def test_a_workspace_with_every_kind_of_object(live, name):
    assert harness.read_table(live / name).to_dict("list") == {
        "y": [1, 4, 2, 7, 3, 9],
        "x": ["a b", "é?", 'x"y\\'] * 2,
        "id": [1, 2, 3, 4, 5, 6],
        "name": ["1.5", "2.5", "3.5", "4.5", "5.5", "6.5"],
    }
    assert harness.saved_fits(live / name) == ["fit"]
    assert harness.verify_saved(live / name).coefficients_equal == (3, 3)


def test_a_workspace_stands_for_its_table_unless_a_fit_is_named(stored):
    path = stored / "simulated_delta.RData"
    sets = harness.read_table(path)
    assert sets.shape == (200, 8)
    assert harness.read_table(path, sheet="presence").equals(sets)
    with pytest.warns(harness.HarnessWarning, match=r"left out poly\(sst, 2\)"):
        assert len(harness.read_table(path, sheet="positive")) == (sets["catch"] > 0).sum()
    with pytest.raises(harness.InputError, match="Did you mean presence"):
        harness.read_table(path, sheet="presense")


@pytest.mark.parametrize("packed", [True, False])
def test_a_file_that_is_cut_short(stored, tmp_path, cli, packed):
    content = (stored / "simulated_nb.rds").read_bytes()
    content = content if packed else gzip.decompress(content)
    (tmp_path / "fit.rds").write_bytes(content[: len(content) // 2])
    result = cli("verify", tmp_path / "fit.rds")
    assert result.exit_code == 2
    assert "fit.rds" in result.stderr and "cut short" in result.stderr


@settings(max_examples=20)
@given(st.data())
def test_damage_raises_only_our_own_errors(stored, tmp_path, data):
    content = bytearray(gzip.decompress((stored / "simulated_nb.rds").read_bytes()))
    # The low byte of a type or a length, where damage changes how all the rest is read.
    places = [found.end() - 1 for found in re.finditer(rb"\0\0\0[^\0]", content)]
    content[places[data.draw(st.integers(0, len(places) - 1))]] = data.draw(st.integers(0, 255))
    (tmp_path / "fit.rds").write_bytes(content)
    with contextlib.suppress(harness.HarnessError):
        assert harness.verify_saved(tmp_path / "fit.rds").outcome in ("PASS", "FAIL")
