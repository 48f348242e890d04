"""What long work tells the user. No test here waits: the display is asked to look at each step."""

import io
import re
import sys

import pytest

import harness
from harness import progress
from harness.files.bundled import REFERENCE_OUTPUTS
from tests.recipe.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
SETS = harness.read_table(REFERENCE_OUTPUTS / "data" / "simulated_smooths.csv").dropna()


@pytest.fixture
def impatient(monkeypatch):
    """Every task is slow, and is shown just before it ends."""
    for name in ("_BEFORE_A_BAR", "_BEFORE_A_LINE", "_BETWEEN_LINES"):
        monkeypatch.setattr(progress, name, 0)
    close = progress._Display.close
    monkeypatch.setattr(progress._Display, "close", lambda me, task: me.look() or close(me, task))


@pytest.mark.parametrize(
    "call",
    [
        "glm.nb(sharks ~ sst)",
        "gam(sharks ~ s(sst), family = poisson)",
        "glmmTMB(sharks ~ sst + (1 | vessel), family = poisson)",
        "lmer(size ~ sst + (1 | vessel))",
        "zeroinfl(sharks ~ sst)",
    ],
)
def test_a_fit_counts_its_iterations(impatient, capsys, call):
    with harness.show_progress():
        harness.fit_call(call, SETS)
    last = capsys.readouterr().err.splitlines()[-1]
    assert re.fullmatch(rf"Fitting {call.partition('(')[0]}: [1-9]\d* iterations", last)


def test_a_study_shows_each_kind_of_long_work(impatient, capsys, tmp_path):
    formula = "~ factor(year) + area + moon + offset(log(hooks))"
    with harness.show_progress():
        Study(tmp_path).run(
            SETS,
            refits=True,
            data={"catch": "sharks"},
            model={"type": "poisson", "formula": formula, "select": "both", "tests": ["type2"]},
            uncertainty={"method": "bootstrap", "replicates": 10},
            candidates=[{"name": "main"}],
            cross_validation={"folds": 2},
        )
    shown = capsys.readouterr().err
    for pattern in (
        r"Selecting terms \(count part\): [1-9]\d* iterations",
        r"Testing terms: (\d+) of \1 models",
        r"Cross-validating main: 2 of 2 folds",
        r"Bootstrap \(main\): 10 of 10 replicates",
        r"Health \(main\): (\d+) of \1 checks",
        r"Health \(leaving out sets\): (\d+) of \1 refits",
    ):
        assert re.search(pattern, shown), pattern


def test_nothing_is_shown_unless_it_is_asked_for(impatient, capsys):
    harness.glm("sharks ~ sst", SETS, "poisson")
    assert capsys.readouterr().err == ""


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_a_bar_and_its_cursor_back_after_an_error(impatient, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with pytest.raises(ZeroDivisionError), harness.show_progress():
        for number in progress.each_of([2, 1, 0], "Dividing [by] each", "numbers"):
            1 / number
    text = terminal.getvalue()
    assert "Dividing [by] each" in text
    assert "2 of 3 numbers" in text
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")
    assert sys.stderr is terminal
