"""Every change that mutmut's operators make to a file.

mutmut's own runner passes over decorated functions and all that lies outside a function, which here
includes the recipe's defaults. So only its operators are used.
"""

import difflib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import libcst as cst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

_NO_MODULE = cst.Module([])


@dataclass
class Mutant:
    """`name` holds no line number, so that it outlasts edits elsewhere in the file.

    `scope` is the outermost function whose body holds the change, or else the module.
    """

    name: str
    path: Path
    lines: range
    function: str | None
    is_wording: bool
    scope: cst.CSTNode
    old: cst.CSTNode
    new: cst.CSTNode

    def source(self) -> str:
        return _NO_MODULE.code_for_node(self.scope.deep_replace(self.old, self.new))


def mutants_of(path: Path, operators_left_out: list[str]) -> list[Mutant]:
    wrapper = MetadataWrapper(cst.parse_module(path.read_text("utf-8")))
    positions = wrapper.resolve(PositionProvider)
    found, seen = [], Counter()
    for node, parents in _walk(wrapper.module, ()):
        changes = [
            new
            for kind, name, operator in mutation_operators
            if isinstance(node, kind) and name not in operators_left_out
            for new in operator(node)
        ]
        if not changes:
            continue
        function = next((p for p in parents if _is_body(p, parents)), None)
        named = [p for p in parents if isinstance(p, cst.ClassDef | cst.FunctionDef)]
        named = named[: named.index(function) + 1] if function else named
        owner = ".".join(p.name.value for p in named)
        statement = next(p for p in reversed(parents) if isinstance(p, cst.BaseStatement))
        last = statement if isinstance(statement, cst.SimpleStatementLine) else node
        lines = range(positions[statement].start.line, positions[last].end.line + 1)
        for new in changes:
            name = f"{path.as_posix().removeprefix('harness/')} {owner}: {_change(node, new)}"
            seen[name] += 1
            found.append(
                Mutant(
                    name if seen[name] == 1 else f"{name} #{seen[name]}",
                    path,
                    lines,
                    owner if function else None,
                    _is_wording(node, parents),
                    function or wrapper.module,
                    node,
                    new,
                )
            )
    return found


def _walk(node, parents):
    if not isinstance(node, cst.Annotation | cst.Assert):
        yield node, parents
        for child in node.children:
            yield from _walk(child, (*parents, node))


def _is_body(node, parents):
    return isinstance(node, cst.FunctionDef) and node.body in parents


def _is_wording(node, parents):
    """A change within the text of an error, or to a string that is a phrase."""
    if isinstance(node, cst.SimpleString) and len(node.evaluated_value.split()) > 3:
        return True
    texts = cst.FormattedString | cst.ConcatenatedString
    in_text = any(isinstance(parent, texts) for parent in parents)
    return in_text and any(isinstance(parent, cst.Raise) for parent in parents)


def _change(old, new):
    """The words that differ, with one on each side."""
    before, after = (_NO_MODULE.code_for_node(node).split() for node in (old, new))
    edits = difflib.SequenceMatcher(None, before, after, autojunk=False).get_grouped_opcodes(1)
    edits = [edit for group in edits for edit in group]
    texts = (before[edits[0][1] : edits[-1][2]], after[edits[0][3] : edits[-1][4]])
    return " -> ".join(" ".join(words)[:60] for words in texts)
