"""What `diff` takes for a difference when a result gains something, or is tiny."""

import pytest

import harness

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
DATA = "year,fish,hooks\n1,2,1000\n1,5,2000\n2,9,1000\n2,3,3000\n"
RECIPE = """
data = { file = "made_up.csv", year = "year", catch = "fish", effort = "hooks", per = PER }
model = { type = "poisson", formula = "~ factor(year) + offset(log(hooks))" }
"""


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "made_up.csv").write_text(DATA, "utf-8")

    def save(name, per="1000", more=""):
        (tmp_path / "study.toml").write_text(RECIPE.replace("PER", per) + more, "utf-8")
        harness.run(tmp_path / "study.toml").save(tmp_path / name, figures=False)
        return tmp_path / name

    return save


def test_a_new_stage_is_listed_and_a_lost_one_differs(saved):
    plain = saved("plain")
    more = saved("more", more="[catch]\n")
    gained = harness.diff(plain, more)
    assert (gained.passed, gained.added) == (True, ("main/catch",))
    assert "not compared:\n  main/catch" in gained.report()
    assert harness.diff(more, plain).first_stage == "main/catch"


def test_a_tiny_index_that_moves_is_a_difference(saved):
    old = saved("old", per="1e-9")
    new = saved("new", per="2e-9")
    assert harness.diff(old, new).first_stage == "main/index"
    assert harness.diff(old, new, absolute=1e-9).passed


def test_a_row_is_named_as_it_is_spelled(saved):
    step = '[[prepare]]\nstep = "derive"\nname = "tenant"\nvalue = "fish * {}"\n'
    difference = harness.diff(saved("old", more=step.format(1)), saved("new", more=step.format(2)))
    rows = [row for row in difference.moved["row"] if "tenant" in row]
    assert rows
    assert all(f"  {row}: " in difference.report() for row in rows)
