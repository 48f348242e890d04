"""Every example in the docs runs, in order, in a scratch folder for each page.

A `python` block is executed. In a `console` block each `$ harness` line is run, and the lines
after it must appear in its output, where `...` stands for any text. A block whose first line is
`# file: NAME` is written to that file. `<!-- needs: r, real_data -->` before a block names the
fixtures without which the rest of the page is skipped.
"""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import harness
from harness.formula.functions import FUNCTIONS
from harness.parity.tolerances import TOLERANCES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- needs: ([^>]*) -->\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_console(cli, block):
    for command, expected in re.findall(
        r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE
    ):
        program, *arguments = shlex.split(command.replace("\\\n", " "))
        assert program == "harness"
        result = cli(*arguments)
        output = " ".join((result.stderr + result.stdout).split())
        assert result.exit_code != 2 or "Error:" in expected, output
        for piece in re.split(r"\n|\.\.\.", expected):
            assert " ".join(piece.split()) in output, command


@pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, cli, tmp_path, monkeypatch, request):
    text, names = page.read_text("utf-8"), {}
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists()
    for folder in ("reference_outputs/data", "reference_outputs/r/traps", "docs/examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copytree(ROOT / "reference_outputs" / "saved", tmp_path, dirs_exist_ok=True)
    shutil.copy(ROOT / "docs" / "examples" / "pacific-cod.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    for needs, language, block in BLOCK.findall(text):
        for fixture in filter(None, needs.split(", ")):
            if isinstance(folder := request.getfixturevalue(fixture), Path):
                for path in [*folder.glob("*.csv"), *folder.glob("*.rda")]:
                    shutil.copyfile(path, tmp_path / path.name)
        if block.startswith("# file: "):
            name, _, content = block.removeprefix("# file: ").partition("\n")
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(content, "utf-8")
        elif language == "python":
            exec(block, names)
        elif language == "console":
            run_console(cli, block)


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
