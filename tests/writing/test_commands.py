"""Each command that writes several files, with a file open in Excel or after a save cut short."""

import contextlib
import shutil

import pandas as pd
import pytest

import harness
from harness.files.bundled import REFERENCE_OUTPUTS
from harness.pages.folder import save_report
from tests.writing.faults import Killed, failing, open_in_excel, snapshot, visible, watching

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")

RECIPE = """
data = { file = "sets.csv", year = "year", catch = "catch", effort = "hooks", simulated = true }
[model]
type = "poisson"
formula = "~ as.factor(year) + offset(log(hooks))"
"""
PRINTOUT = REFERENCE_OUTPUTS / "data" / "traps" / "nb_theta" / "r_output.txt"


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """Two studies. Only `first` has a catch table, and only `second` a variant."""
    home = tmp_path_factory.mktemp("studies")
    sets = pd.DataFrame({"year": [2001, 2001, 2002, 2002], "catch": [1, 3, 10, 15], "hooks": 500})
    sets.to_csv(home / "sets.csv", index=False)
    (home / "first.toml").write_text(RECIPE + "[catch]\n", "utf-8")
    second = RECIPE + '[variants.other.model]\ntype = "delta-lognormal"'
    (home / "second.toml").write_text(second, "utf-8")
    for name in ("first", "second"):
        harness.run(home / f"{name}.toml").save(home / name, figures=False)
    return home


@pytest.fixture(scope="module")
def second(studies):
    return harness.run(studies / "second.toml")


@pytest.fixture(scope="module")
def whole(second, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    second.save(folder, figures=False)
    return snapshot(folder)


def copy_of_first(studies, folder):
    return shutil.copytree(studies / "first", folder)


def test_each_file_of_a_result_open_in_turn(studies, second, whole, tmp_path):
    folder = copy_of_first(studies, tmp_path / "out")
    before = snapshot(folder)
    assert "catch.csv" in before.keys() - whole.keys()
    for name in visible(folder):
        with open_in_excel(folder / name), pytest.raises(harness.InputError) as error:
            second.save(folder, figures=False)
        assert str(error.value).startswith(f"{folder / name} ")
        assert "close the file" in str(error.value)
        assert snapshot(folder) == before
    second.save(folder, figures=False)
    assert snapshot(folder) == whole


def test_run_names_an_open_file_before_it_starts(cli, studies, tmp_path, monkeypatch):
    folder = copy_of_first(studies, tmp_path / "out")
    monkeypatch.setattr(harness, "run", lambda *given, **options: pytest.fail("It started."))
    with open_in_excel(folder / "index.csv"):
        result = cli("run", studies / "second.toml", "--out", folder)
    assert (result.exit_code, "close the file" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("command", "held"),
    [
        (["export", "first"], "jabba_se.csv"),
        (["diff", "first", "second"], "report.html"),
        (["verify", "nb_theta"], "comparison.csv"),
        (["audit", PRINTOUT], "findings.csv"),
    ],
)
def test_the_other_commands(cli, studies, tmp_path, monkeypatch, command, held):
    monkeypatch.chdir(studies)
    usual = cli(*command, "--out", tmp_path).exit_code
    before = snapshot(tmp_path)
    with open_in_excel(tmp_path / held):
        result = cli(*command, "--out", tmp_path)
    assert (result.exit_code, snapshot(tmp_path)) == (2, before)
    assert f"{held} cannot be written" in result.stderr
    assert "close the file" in result.stderr
    assert cli(*command, "--out", tmp_path).exit_code == usual < 2


def test_lock_files_are_neither_in_the_way_nor_removed(studies, second, whole, tmp_path):
    """Excel and LibreOffice leave these behind when they crash."""
    locks = {"~$index.csv": b"owner", "assessment/.~lock.jabba_se.csv#": b"owner"}
    folder = copy_of_first(studies, tmp_path / "out")
    for name, content in locks.items():
        (folder / name).write_bytes(content)
    second.save(folder, figures=False)
    assert snapshot(folder) == whole | locks


@contextlib.contextmanager
def killed_at(path):
    """As `path` is about to arrive."""
    dead = []

    def react(way, touched):
        moves_in = way == "move away" and touched.name.startswith(f".{path.name}.")
        if dead or moves_in:
            dead.append(touched)
            raise Killed

    with pytest.raises(Killed), watching(path.parent, react):
        yield


@pytest.mark.parametrize("has_earlier", [False, True])
def test_a_killed_run_is_neither_read_nor_in_the_way(studies, second, whole, tmp_path, has_earlier):
    folder = copy_of_first(studies, tmp_path / "out") if has_earlier else tmp_path / "out"
    with killed_at(folder / "result.json"):
        second.save(folder, figures=False)
    with pytest.raises(harness.InputError, match="only half saved"):
        harness.export(folder, tmp_path / "export")
    second.save(folder, figures=False)
    assert snapshot(folder) == whole


@pytest.mark.parametrize("command", ["export", "init", "report"])
def test_a_kill_at_each_call_does_not_bar_the_next_run(studies, tmp_path, command):
    def save(folder):
        if command == "export":
            harness.export(studies / "first", folder)
        elif command == "init":
            harness.init(out=folder, paper="tsai2016")
        else:
            save_report(folder, "diff", {"a.csv": "a", "figures/b.svg": "b", "report.html": "c"})

    with failing(tmp_path / "whole", 0, None) as calls:
        save(tmp_path / "whole")
    # From the plan's last renaming on, the save stands.
    n_before_done = [path.suffix for _, path in calls].index(".done")
    for position in range(1, n_before_done + 1):
        folder = tmp_path / str(position)
        with pytest.raises(Killed), failing(folder, position, Killed()):
            save(folder)
        save(folder)
        assert snapshot(folder) == snapshot(tmp_path / "whole")


def put(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def test_a_result_that_the_first_release_left_half_new(studies, second, whole, tmp_path):
    """It had replaced all but `result.json`, from data with other numbers."""
    folder = copy_of_first(studies, tmp_path / "out")
    new = {name: content + b"0" for name, content in visible(studies / "second").items()}
    del new["result.json"]
    put(folder, new)
    second.save(folder, figures=False)
    assert snapshot(folder) == whole


def test_a_first_result_that_the_first_release_was_killed_in(studies, second, whole, tmp_path):
    folder = copy_of_first(studies, tmp_path / "out")
    for name in ("report.html", "result.json"):
        (folder / name).replace(folder / f".{name}.4321.partial")
    second.save(folder, figures=False)
    assert snapshot(folder) == whole


@pytest.mark.parametrize("mine", [b"year,catch\n2001,4\n", b"year,number,weight\r\n2001,4,5\r\n"])
def test_a_users_own_table_is_not_taken_for_a_leftover(studies, tmp_path, mine):
    folder = shutil.copytree(studies / "second", tmp_path / "out")
    put(folder, {"catch.csv": mine})
    with pytest.raises(harness.InputError, match="would be overwritten"):
        harness.run(studies / "first.toml").save(folder, figures=False)


def report(number):
    figure = f"<?xml?>\n<svg>{number}</svg>"
    table = f"x,y\n{number}\n"
    return {"f.svg": figure, "a.csv": table, "b.csv": table, "report.html": f"page {number}"}


@pytest.mark.parametrize("changed", [["f.svg"], ["a.csv", "b.csv"]])
def test_a_changed_file_of_a_report_is_replaced_only_by_its_like(tmp_path, changed):
    save_report(tmp_path, "diff", report(1))
    put(tmp_path, {name: report(2)[name].encode() for name in changed})
    with pytest.raises(harness.InputError, match="would be overwritten"):
        save_report(tmp_path, "diff", report(3))
    save_report(tmp_path, "diff", report(2))
    assert visible(tmp_path) == {name: text.encode() for name, text in report(2).items()}
