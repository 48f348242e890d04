"""The one rule for what a save may replace."""

import pytest

from harness.errors import InputError
from harness.files.guard import write_guarded
from tests.writing.faults import snapshot

REFUSAL = "is yours. Move it."


@pytest.fixture
def folder(tmp_path):
    for name in ("a.csv", "b.csv", "mine.csv"):
        (tmp_path / name).write_text("old")
    return tmp_path


def save(folder, names, inputs=()):
    files = {folder / name: "new" for name in names}
    owned = [folder / "a.csv", folder / "b.csv"]
    write_guarded(files, refusal=REFUSAL, owned=owned, inputs=inputs)


def test_owned_files_are_replaced_or_deleted_and_others_are_left(folder):
    save(folder, ["a.csv", "c.csv"])
    assert snapshot(folder) == {"a.csv": b"new", "c.csv": b"new", "mine.csv": b"old"}


def test_one_file_in_the_way_stops_the_whole_save(folder):
    before = snapshot(folder)
    with pytest.raises(InputError, match=rf"mine\.csv {REFUSAL}"):
        save(folder, ["a.csv", "c.csv", "mine.csv"])
    assert snapshot(folder) == before


@pytest.mark.parametrize("name", ["a.csv", "b.csv"], ids=["replaced", "deleted"])
def test_an_input_is_safe_even_if_owned_and_named_by_another_path(folder, name):
    before = snapshot(folder)
    with pytest.raises(InputError, match="is an input"):
        save(folder, ["a.csv"], inputs=[folder / ".." / folder.name / name])
    assert snapshot(folder) == before


def test_simulate_writes_only_a_new_file(cli, folder):
    result = cli("simulate", "tsai2016", "--out", folder / "mine.csv")
    assert result.exit_code == 2
    assert "must be a new file" in result.stderr
    assert (folder / "mine.csv").read_text() == "old"
