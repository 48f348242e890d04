"""Every example in the docs runs, in order, in a scratch folder for each page.

A `python` block is executed. In a `console` block each `$ harness` or `$ Rscript` line is run, and
the lines after it must appear in its output, where `...` stands for any text.

A block whose first line is `# file: NAME` is written to that file, and one with `# add to: NAME` is
appended. Where the file's format has no comments, `<!-- file: NAME -->` goes before the block.
`<!-- needs: r, real_data -->` before a block names the fixtures without which the rest of the page
is skipped.
"""

import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import harness
from harness.formula.functions import FUNCTIONS
from harness.parity.discovery import find_rscript
from harness.parity.tolerances import TOLERANCES

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- needs: ([^>]*) -->\n)?(?:<!-- file: (\S+) -->\n)?```([^\n]*)\n(.*?)^```",
    re.MULTILINE | re.DOTALL,
)


def output_of(cli, command, expected):
    program, *arguments = shlex.split(command.replace("\\\n", " "))
    if program == "Rscript":
        result = subprocess.run([find_rscript(), *arguments], capture_output=True, encoding="utf-8")
        assert result.returncode == 0, result.stderr
    else:
        assert program == "harness"
        result = cli(*arguments)
        assert result.exit_code != 2 or "Error:" in expected, result.stderr
        assert result.exit_code == 0 or "--strict" not in arguments, result.stdout
    return " ".join((result.stderr + result.stdout).split())


def run_console(cli, block):
    for command, expected in re.findall(
        r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE
    ):
        output = output_of(cli, command, expected)
        for piece in re.split(r"\n|\.\.\.", expected):
            assert " ".join(piece.split()) in output, command


def save(name, content, mode="w"):
    Path(name).parent.mkdir(exist_ok=True)
    with Path(name).open(mode, encoding="utf-8") as file:
        file.write(content)


def provide_files(page, folder):
    """The tutorial and the how-to guides start from an empty folder, as their readers do."""
    if page.name == "tutorial.md" or page.parent.name == "how-to":
        return
    for source in ("reference_outputs/data", "reference_outputs/r/traps", "docs/examples"):
        shutil.copytree(ROOT / source, folder / source)
    shutil.copytree(ROOT / "reference_outputs" / "saved", folder, dirs_exist_ok=True)
    for recipe in ("iattc.toml", "pacific-cod.toml"):
        shutil.copy(DOCS / "examples" / recipe, folder)


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, cli, tmp_path, monkeypatch, request):
    text, names = page.read_text("utf-8"), {}
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists()
    provide_files(page, tmp_path)
    monkeypatch.chdir(tmp_path)
    for needs, file, language, block in BLOCK.findall(text):
        for fixture in filter(None, needs.split(", ")):
            if isinstance(folder := request.getfixturevalue(fixture), Path):
                for path in [*folder.glob("*.csv"), *folder.glob("*.rda")]:
                    shutil.copyfile(path, tmp_path / path.name)
        first_line, _, rest = block.partition("\n")
        if file:
            save(file, block)
        elif first_line.startswith("# file: "):
            save(first_line.removeprefix("# file: "), rest)
        elif first_line.startswith("# add to: "):
            save(first_line.removeprefix("# add to: "), f"\n{rest}", "a")
        elif language == "python":
            exec(block, names)
        elif language == "console":
            run_console(cli, block)
    if page.name in FURTHER_CHECKS:
        FURTHER_CHECKS[page.name](text)


def check_the_tutorials_figures(text):
    """Each is a copy of one that the tutorial makes, and its text tells of the year 2012."""
    copies = sorted((DOCS / "figures").glob("tutorial-*.svg"))
    assert copies
    for copy in copies:
        assert Path("second/figures", copy.name.removeprefix("tutorial-")).exists()
    influence = pd.read_csv("second/diagnostics/influence_by_year.csv", index_col=["term", "year"])
    assert influence.loc["area", "influence"].idxmax() == 2012


def check_the_table_of_catch(text):
    shown = re.findall(r"^\| (\d+) \| (\d+) \| (\d+) \| ([\d.]+) \|$", text, re.MULTILINE)
    catch = pd.read_csv("results/catch/catch.csv")
    assert shown == [
        (str(row.year), f"{row.number:.0f}", f"{row.weight:.0f}", f"{row.cv_number:.2f}")
        for row in catch.itertuples()
    ]


FURTHER_CHECKS = {
    "tutorial.md": check_the_tutorials_figures,
    "raise-to-catch.md": check_the_table_of_catch,
}


def test_the_citation_file_has_this_version():
    assert f"\nversion: {harness.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_every_source_that_is_cited_is_in_the_bibliography():
    """A citation is known by its first author and its year."""
    name = r"[A-Z][a-zé]+(?:[A-Z][a-z]+)?"
    others = rf"(?:(?:, {name})* and (?:others|[A-Z][\w']+))"
    citation = rf"({name})(?:{others} \(?| \()((?:19|20)\d\d)"
    entries = (DOCS / "bibliography.md").read_text("utf-8")
    listed = set(re.findall(r"(?:^- |` \| )(\w+),.*?\((\d{4})", entries, re.MULTILINE | re.DOTALL))
    cited = set()
    for page in set(PAGES) - {DOCS / "bibliography.md"}:
        text = " ".join(page.read_text("utf-8").split())
        cited |= set(re.findall(citation, text))
        cited |= set(re.findall(rf"\(({name}) ((?:19|20)\d\d)", text))
    assert len(cited) > 25
    assert cited - listed == set()


@pytest.mark.parametrize(
    ("page", "names"),
    [("python.md", harness.__all__), ("formulas.md", FUNCTIONS), ("verification.md", TOLERANCES)],
)
def test_the_lists_are_complete(page, names):
    text = (ROOT / "docs" / page).read_text("utf-8")
    assert [name for name in names if not re.search(rf"`{re.escape(name)}[`(.]", text)] == []


def test_the_architecture_page_has_the_lints_layers_and_real_paths():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    table = text.partition("| Packages |")[2].partition("\n\n")[0]
    shown = [re.findall(r"`(\w+)`", row.split("|")[1]) for row in table.splitlines()[2:]]
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    assert shown == [layer.split(" | ") for layer in layers if layer != "__main__"]
    paths = re.findall(r"`((?:harness|r_scripts|reference_outputs|tests)/[\w/.]+)`", text)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
