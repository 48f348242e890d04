"""Every public name has a NumPy-style docstring, and its examples run without R."""

import doctest
import inspect
import re

import pytest

import harness
import harness.testing

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")

PUBLIC = {name: getattr(harness, name) for name in harness.__all__}
PUBLIC |= {f"testing.{name}": getattr(harness.testing, name) for name in harness.testing.__all__}
FUNCTIONS = [name for name, one in PUBLIC.items() if inspect.isfunction(one)]
CLASSES = [name for name, one in PUBLIC.items() if inspect.isclass(one)]


def is_ours(member):
    """Whether it is a method or property of this package, and not one of `str` or `Exception`."""
    function = member.fget if isinstance(member, property) else member
    is_function = inspect.isfunction(function) or inspect.ismethod(function)
    return is_function and function.__module__.startswith("harness.")


MEMBERS = {
    f"{owner}.{name}": member
    for owner in CLASSES
    for name, member in inspect.getmembers(PUBLIC[owner], is_ours)
    if not name.startswith("_")
}
EVERYTHING = PUBLIC | MEMBERS


def docstring(name):
    """A class's own, where `inspect.getdoc` would take its parent's."""
    return inspect.cleandoc(EVERYTHING[name].__doc__ or "")


def sections(name):
    _, *pieces = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring(name), flags=re.MULTILINE)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_each_parameter_and_its_result(name):
    found = sections(name)
    entries = re.findall(r"^[\w*][\w*, ]*", found.get("Parameters", ""), flags=re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(entries)))
    assert set(inspect.signature(PUBLIC[name]).parameters) - described == set()
    assert found.get("Returns", "").strip()


@pytest.mark.parametrize("name", FUNCTIONS + CLASSES)
def test_there_is_an_example(name):
    assert ">>> " in sections(name).get("Examples", "")


@pytest.mark.parametrize("name", [name for name in EVERYTHING if ">>>" in docstring(name)])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HARNESS_RSCRIPT", "none")
    examples = doctest.DocTestParser().get_doctest(docstring(name), {}, name, None, None)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    report = []
    results = runner.run(examples, out=report.append)
    assert results.failed == 0, "".join(report)
