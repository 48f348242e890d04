"""R text to a syntax tree, by precedence climbing. Nothing is evaluated."""

from functools import lru_cache

from harness.data.names import KEYWORDS, RESERVED, is_syntactic
from harness.errors import FormulaError
from harness.formula import syntax
from harness.formula.syntax import Argument, Call, Constant, Name, Node, Number, String
from harness.formula.tokens import Token, syntax_error, tokenize

# Trees are walked by recursion, and both limits keep that far inside Python's stack.
MAX_NESTING = 50
MAX_DEPTH = 250

_COMPARISON = syntax.binary_strength("==")


@lru_cache(256)
def parse(text: str) -> Node:
    """The one expression in `text`."""
    parser = _Parser(text)
    node = parser.expression()
    if parser.peek().text == "=":
        # `fit = glm(...)`: outside brackets, `=` assigns.
        parser.take()
        node = syntax.call("<-", node, parser.expression())
    parser.accept(";")
    if parser.peek().kind != "end":
        raise parser.unexpected("an operator or the end of the text")
    if _depth(node) > MAX_DEPTH:
        raise FormulaError(
            f"The R text chains more than {MAX_DEPTH} operators. Use . for the other columns."
        )
    return node


def _depth(node: Node) -> int:
    level = [node]
    depth = 0
    while level:
        level = [child for n in level if isinstance(n, Call) for child in n.operands]
        depth += 1
    return depth


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.next = 0
        self.nesting = 0

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.next + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        self.next += 1
        return self.peek(-1)

    def at(self, operator: str, ahead: int = 0) -> bool:
        token = self.peek(ahead)
        return token.kind == "operator" and token.text == operator

    def accept(self, operator: str) -> bool:
        found = self.at(operator)
        if found:
            self.next += 1
        return found

    def expect(self, operator: str) -> None:
        if not self.accept(operator):
            raise self.unexpected(operator)

    def unexpected(self, wanted: str) -> FormulaError:
        token = self.peek()
        found = "the end of the text" if token.kind == "end" else token.text
        return syntax_error(self.text, token.position, f"expected {wanted} but found {found}")

    def expression(self, weakest: int = 0) -> Node:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            problem = f"it nests more than {MAX_NESTING} levels deep"
            raise syntax_error(self.text, self.peek().position, problem)
        left = self.operand()
        previous = None
        while self.peek().kind == "operator":
            operator = self.peek().text
            strength = syntax.binary_strength(operator)
            if strength is None or strength < weakest:
                break
            if strength == previous == _COMPARISON:
                raise self.unexpected("& or | between two comparisons")
            self.take()
            if operator == "|>":
                left = self.piped(left, strength)
            else:
                right = self.expression(strength if operator == "^" else strength + 1)
                left = syntax.call(operator, left, right)
            previous = strength
        self.nesting -= 1
        return left

    def piped(self, value: Node, strength: int) -> Call:
        """R reads `d |> f(x)` as `f(d, x)`, and prints it so."""
        position = self.peek().position
        target = self.expression(strength + 1)
        if not isinstance(target, Call) or not is_syntactic(target.function):
            raise syntax_error(self.text, position, "expected a function call after |>")
        return syntax.piped(value, target, Name("_"))

    def operand(self) -> Node:
        token = self.peek()
        if token.kind == "operator" and token.text in syntax.UNARY_STRENGTH:
            self.take()
            return syntax.call(token.text, self.expression(syntax.UNARY_STRENGTH[token.text] + 1))
        return self.suffixes(self.atom())

    def atom(self) -> Node:
        token = self.peek()
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return syntax.call("(", inner)
        is_keyword = token.kind == "name" and token.text in KEYWORDS
        if token.kind in ("operator", "end") or is_keyword:
            raise self.unexpected("a name, a number or a string")
        self.take()
        if token.kind == "number":
            return _number(token.text)
        if token.kind == "string":
            return String(token.text)
        if token.kind == "name" and token.text in RESERVED:
            is_number = token.text in ("Inf", "NaN")
            return Number(float(token.text)) if is_number else Constant(token.text)
        return self.name_or_call(token)

    def name_or_call(self, token: Token) -> Node:
        package = None
        colons = "::"
        if self.at("::") or self.at(":::"):
            colons = self.take().text
            if self.peek().kind != "name":
                raise self.unexpected("a function's name")
            package = token.text
            token = self.take()
        if not self.at("("):
            name = Name(token.text)
            return name if package is None else syntax.call(colons, Name(package), name)
        if not is_syntactic(token.text):
            raise syntax_error(self.text, token.position, "write this operator between its values")
        self.take()
        return Call(token.text, self.arguments(")"), package, colons)

    def suffixes(self, node: Node) -> Node:
        while True:
            if self.accept("$"):
                if self.peek().kind not in ("name", "quoted", "string"):
                    raise self.unexpected("a column name")
                node = syntax.call("$", node, Name(self.take().text))
            elif self.accept("[["):
                node = Call("[[", (Argument(node), *self.arguments("]")))
                self.expect("]")
            elif self.accept("["):
                node = Call("[", (Argument(node), *self.arguments("]")))
            else:
                return node

    def arguments(self, closer: str) -> tuple[Argument, ...]:
        if self.accept(closer):
            return ()
        arguments = [self.argument(closer)]
        while self.accept(","):
            arguments.append(self.argument(closer))
        if not self.accept(closer):
            raise self.unexpected(f"a comma or {closer}")
        return tuple(arguments)

    def argument(self, closer: str) -> Argument:
        if closer == "]" and (self.at(",") or self.at(closer)):
            return Argument(None)
        name = None
        if self.peek().kind in ("name", "quoted", "string") and self.at("=", 1):
            name = self.take().text
            self.take()
        return Argument(self.expression(), name)


def _number(text: str) -> Number:
    digits = text.removesuffix("L")
    value = float.fromhex(digits[:200]) if digits[:2] in ("0x", "0X") else float(digits)
    return Number(value, integer=text.endswith("L") and value.is_integer() and value < 2**31)
