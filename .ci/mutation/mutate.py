"""Try every mutant of the current folder, which must be a scratch copy, and count the survivors."""

import argparse
import gc
import hashlib
import importlib
import json
import pkgutil
import re
import sys
import tomllib
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import pytest
import trials
from mutants import Mutant, mutants_of

HERE = Path(__file__).parent
SETTINGS = tomllib.loads((HERE / "settings.toml").read_text("utf-8"))


def source_files() -> list[Path]:
    paths = sorted(path for folder in SETTINGS["sources"] for path in Path(folder).rglob("*.py"))
    return [path for path in paths if not any(map(path.is_relative_to, SETTINGS["left_out"]))]


def explained() -> dict[str, str]:
    """The survivors that were looked at, each with its kind."""
    kinds, kind = {}, ""
    for line in (HERE / "survivors.txt").read_text("utf-8").splitlines():
        if line.startswith("["):
            kind = line[1:].partition("]")[0]
        elif line and not line.startswith("#"):
            kinds[line] = kind
    return kinds


class Journal:
    """Records by name, kept in a file so that a run can be stopped and taken up again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        path.touch()
        self.records = dict(map(json.loads, path.read_text("utf-8").splitlines()))

    def add(self, name: str, record: object) -> None:
        self.records[name] = record
        with self._path.open("a", encoding="utf-8") as file:
            print(json.dumps([name, record]), file=file)


class Run(trials.FirstFailure):
    def __init__(self, mutants: list[Mutant], results: Journal, options) -> None:
        super().__init__()
        self._mutants = mutants
        self._results = results
        self._options = options
        self._killers = defaultdict(set)

    def pytest_runtestloop(self, session) -> bool:
        import harness

        for module in pkgutil.walk_packages(harness.__path__, "harness."):
            if module.name.startswith(("harness.study", "harness.report", "harness.cli")):
                importlib.import_module(module.name)
        left_out = set(SETTINGS["fixtures_left_out"])
        items = [item for item in session.items if left_out.isdisjoint(item.fixturenames)]
        items = [item for item in items if re.search(self._options.tests, item.nodeid)]
        self._traces = self._trace(items)
        self._functions = trials.loaded_functions()
        self._plugin = trials.FirstFailure()
        session.config.pluginmanager.register(self._plugin)
        gc.freeze()
        for mutant in self._mutants:
            self._note(mutant)
        for mutant in self._mutants:
            result = self._results.records.get(mutant.name, {"killer": "", "passed": []})
            if not result["killer"]:
                result = self._try(mutant, items, result["passed"])
                self._results.add(mutant.name, result)
            self._note(mutant)
        return True

    def _note(self, mutant: Mutant) -> None:
        if result := self._results.records.get(mutant.name):
            for place in _places(mutant):
                self._killers[place].add(result["killer"])

    def _trace(self, items) -> dict[str, dict]:
        paths, traces, found = source_files(), Journal(self._options.work / "traces.jsonl"), {}
        sources = b"".join(path.read_bytes() for path in paths)
        warmed = set()
        for item in items:
            key = item.nodeid + hashlib.sha256(sources + item.path.read_bytes()).hexdigest()[:12]
            # One test of each file runs anyway, to load what pandas and SciPy load on first use.
            if item.path not in warmed:
                trials.traced(item, [])
                warmed.add(item.path)
            if key not in traces.records:
                traces.add(key, trials.traced(item, paths))
            found[item.nodeid] = traces.records[key] | {"key": self._version(item)}
        return found

    @staticmethod
    def _version(item) -> str:
        return hashlib.sha256(item.nodeid.encode() + item.path.read_bytes()).hexdigest()[:8]

    def _reaches(self, mutant: Mutant, item) -> bool:
        """Any test may depend on what lies outside a function."""
        lines = self._traces[item.nodeid]["lines"][str(mutant.path)]
        return not mutant.function or any(line in mutant.lines for line in lines)

    def _try(self, mutant: Mutant, items, passed: list[str]) -> dict:
        """The likeliest and quickest tests go first. `passed` are those that need no second try."""

        def promise(item) -> float:
            places = zip(_places(mutant), (6, 2, 0.3), strict=True)
            record = sum(weight for place, weight in places if item.nodeid in self._killers[place])
            record += 0.5 * len(_words(mutant.name) & _words(item.nodeid))
            # A test that leaves most of the code alone is probably about the part that it runs.
            n_files = sum(map(bool, self._traces[item.nodeid]["lines"].values()))
            return (1 / max(n_files, 1) + record) / self._seconds([item])

        reaching = [item for item in items if self._reaches(mutant, item)]
        untried = [item for item in reaching if self._traces[item.nodeid]["key"] not in passed]
        # One from each file in turn, since neighbouring tests are much alike.
        turns, taken = {}, Counter()
        for item in sorted(untried, key=promise, reverse=True):
            taken[item.path] += 1
            turns[item] = promise(item) / taken[item.path]
        chosen, seconds = [], 0.0
        for item in sorted(untried, key=turns.get, reverse=True):
            if seconds < self._options.seconds:
                chosen.append(item)
                seconds += self._seconds([item])
        killer = self._killer(mutant, chosen, 10 + 3 * seconds) if chosen else ""
        passed = [] if killer else passed + [self._traces[item.nodeid]["key"] for item in chosen]
        return {"killer": killer, "passed": passed}

    def _seconds(self, items) -> float:
        return sum(self._traces[item.nodeid]["seconds"] + 0.005 for item in items)

    def _killer(self, mutant: Mutant, items, seconds: float) -> str:
        if mutant.function:
            function = self._functions[str(mutant.path.resolve()), mutant.function]
            work = partial(trials.with_function, mutant, function, items)
            return self._plugin.in_fork(work, seconds)
        original = mutant.path.read_bytes()
        try:
            mutant.path.write_text(mutant.source(), "utf-8")
            return self._plugin.in_fork(partial(trials.with_module, self._plugin, items), seconds)
        finally:
            mutant.path.write_bytes(original)


def _places(mutant: Mutant) -> list[tuple]:
    """Its statement, its function and its file."""
    return [(mutant.path, mutant.lines.start), (mutant.path, mutant.function), (mutant.path,)]


def _words(name: str) -> set[str]:
    """The stems in the name of a mutant or a test, but for those of the packages."""
    return {word[:5] for word in re.findall("[a-z]{4,}", name.lower())} - {"cpue", "recip", "study"}


def outcome(mutant: Mutant, results: Journal, kinds: dict[str, str]) -> str:
    result = results.records.get(mutant.name)
    if result is None:
        return "not run"
    if result["killer"]:
        return "killed"
    return kinds.get(mutant.name, "wording" if mutant.is_wording else "unexplained")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that keeps the results")
    parser.add_argument("--only", default="", help="a pattern for the names of the mutants")
    parser.add_argument("--tests", default="", help="a pattern for the names of the tests")
    parser.add_argument("--seconds", type=float, default=3, help="of new tests for each mutant")
    parser.add_argument("--new", action="store_true", help="pass over the survivors so far")
    options = parser.parse_args()
    left_out = SETTINGS["operators_left_out"]
    mutants = [mutant for path in source_files() for mutant in mutants_of(path, left_out)]
    mutants = [mutant for mutant in mutants if re.search(options.only, mutant.name)]
    results, kinds = Journal(options.work / "results.jsonl"), explained()
    open_ = [
        m for m in mutants if outcome(m, results, kinds) in ("killed", "not run", "unexplained")
    ]
    if options.new:
        open_ = [m for m in open_ if outcome(m, results, kinds) != "unexplained"]
    open_.sort(key=lambda mutant: mutant.function is None)
    arguments = ["-q", "-p", "no:cacheprovider", "--assert=plain", *SETTINGS["tests"]]
    status = pytest.main(arguments, [Run(open_, results, options)])
    outcomes = [outcome(mutant, results, kinds) for mutant in mutants]
    for mutant, found in zip(mutants, outcomes, strict=True):
        if found == "unexplained":
            print(mutant.name)
    print(f"{len(mutants)} mutants:", dict(Counter(outcomes)))
    return int(bool(status or {"unexplained", "not run"} & set(outcomes)))


if __name__ == "__main__":
    sys.exit(main())
