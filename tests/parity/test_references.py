"""A stored reference survives what tools do to files, and shows what people do to it.

`released` holds a simulated logbook, with Windows' line ends and no catch in its base year, and
the reference that the first release had R record. It must never be written again.
"""

import hashlib
import itertools
import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from harness.files import reading as files
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.files.hashing import content_hash
from harness.recipe.loading import bundled_recipes

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
RELEASED = Path(__file__).with_name("released")
SEPARATED = "glm.nb(catch ~ factor(year) + sst + offset(log(hooks)), d)"
ENDS = [b"\n", b"\r\n"]


def end_lines(path, end):
    path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", end))


def edit(path, change):
    content = json.loads(path.read_text("utf-8"))
    change(content)
    path.write_text(json.dumps(content), "utf-8")


@pytest.fixture
def case(tmp_path):
    shutil.copytree(REFERENCE_OUTPUTS / "data/traps/nb_theta", tmp_path, dirs_exist_ok=True)
    shutil.copy(REFERENCE_OUTPUTS / "r/traps/nb_theta.json", tmp_path / "reference.json")
    return tmp_path


@pytest.mark.parametrize("end", ENDS)
def test_a_case_passes_with_any_line_ends(cli, case, end):
    for path in case.iterdir():
        end_lines(path, end)
    assert cli("verify", case).exit_code == 0


@pytest.mark.parametrize("end", ENDS)
def test_so_do_the_first_releases_references(tmp_path, end):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    shutil.copytree(RELEASED.parents[1] / "results" / "released", tmp_path / "study")
    for path in tmp_path.rglob("*.*"):
        end_lines(path, end)
    data = tmp_path / "simulated.csv"
    assert harness.verify_call(SEPARATED, data, reference=tmp_path / "separated.json").passed
    study = harness.verify_recipe(tmp_path / "study" / "study.toml")
    assert study.passed
    assert study.notes[0].startswith("Skipped, as the reference is older: nominal_scaled, boot")


def test_a_studys_side_tables_may_change_their_line_ends_alone(tmp_path):
    shutil.copytree(bundled_recipes()["tsai2016"].parent, tmp_path, dirs_exist_ok=True)
    for name in ("recipe.toml", "simulated_effort.csv"):
        end_lines(tmp_path / name, b"\r\n")
    stored = REFERENCE_OUTPUTS / "r/studies/tsai2016.json"
    assert harness.verify_recipe(tmp_path / "recipe.toml", reference=stored).passed


@given(st.lists(st.sampled_from([b"a", b"\r", b"\n"])).map(b"".join), st.integers(1, 4))
def test_the_hash_does_not_depend_on_where_the_reading_pauses(tmp_path, monkeypatch, text, size):
    monkeypatch.setattr(files, "_CHUNK_BYTES", size)
    (tmp_path / "file").write_bytes(text)
    lines = text.replace(b"\r\n", b"\n").split(b"\n")
    for end in ENDS:
        expected = hashlib.sha256(end.join(lines)).hexdigest()
        assert content_hash(tmp_path / "file", line_end=end) == expected


def loosen(content):
    content["tables"]["coefficients"]["spread"]["estimate"][3] = 1.0


def loosen_and_unseal(content):
    loosen(content)
    del content["md5"]


@pytest.mark.parametrize(
    "change",
    [
        loosen,
        loosen_and_unseal,
        lambda content: content["made_by"].update(r_version="4.5.0"),
        lambda content: content["warnings"].append("none"),
        lambda content: content["tables"].pop("fitted means"),
    ],
)
def test_an_edited_reference_fails(cli, case, change):
    edit(case / "reference.json", change)
    result = cli("verify", case)
    assert (result.exit_code, "has been edited" in result.stdout) == (1, True)


def test_a_reference_in_another_layout_is_not_edited(cli, case):
    edit(case / "reference.json", lambda content: None)
    assert cli("verify", case).exit_code == 0


def test_an_older_reference_is_held_to_the_fitted_means_that_it_implies(tmp_path):
    def verify(path):
        return harness.verify_call(SEPARATED, RELEASED / "simulated.csv", reference=path)

    comparison = verify(RELEASED / "separated.json")
    fitted = comparison.values[comparison.values["table"] == "fitted means"]
    assert comparison.count("not identified")
    assert set(fitted["verdict"]) == {"equal"}

    def hide_an_error(content):
        content["tables"]["coefficients"]["values"]["estimate"][1] += 0.5
        content["tables"]["coefficients"]["spread"]["estimate"][1] = 1.0

    path = Path(shutil.copy(RELEASED / "separated.json", tmp_path))
    edit(path, hide_an_error)
    assert verify(path).outcome == "INCONCLUSIVE"


@pytest.mark.r
def test_a_recording_is_sealed_whatever_it_holds(tmp_path):
    """Here are other scripts, NA, infinity and mixed line ends."""
    lines = ["área,catch", *(f"{area},{k / 2}" for k, area in enumerate("éß鮫" * 4))]
    ends = itertools.cycle(["\n", "\r\n"])
    data = tmp_path / "made_up.csv"
    data.write_bytes("".join(line + next(ends) for line in lines).encode())
    call = 'glm(catch ~ área + I(área == "é"), poisson, d)'
    options = {"reference": tmp_path / "r.json", "methods": True, "collation": "C"}
    assert harness.verify_call(call, data, record=True, **options).passed
    end_lines(data, b"\r\n")
    assert harness.verify_call(call, data, **options).passed
