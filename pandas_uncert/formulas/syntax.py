"""Formulas as text: parsed against a whitelist into steps for a stack, and never run as Python."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pandas_uncert.core.derivatives import CHOICES, PARTIALS, SPECIAL, STEPS
from pandas_uncert.units.labels import Label, parse_label

# Text may come from a file, so its size is limited: far above what people write, and below what
# exhausts Python's parser or its stack.
MAX_LENGTH = 10_000
MAX_DEPTH = 200
MAX_LINES = 1_000
MAX_TOTAL_LENGTH = 200_000

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
# Powers that have a function of their own, which is far faster than np.power.
_POWERS = {2.0: np.square, 0.5: np.sqrt}
# The functions that work down the rows, and give one number for all of them.
REDUCTIONS = frozenset({"mean", "sum"})
# unwrap(x, near, period) is x plus the whole periods that bring it nearest to `near`. Only
# `branches` writes this step.
UNWRAP = "unwrap"
_ALIASES = {
    "abs": "absolute", "ln": "log", "pow": "power", "mod": "remainder", "min": "minimum",
    "max": "maximum", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2",
    "asinh": "arcsinh", "acosh": "arccosh", "atanh": "arctanh", "digamma": "psi",
}  # fmt: skip
_ARITHMETIC: dict[type, str] = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide",
    ast.Pow: "power", ast.Mod: "remainder", ast.FloorDiv: "floor_divide", ast.USub: "negative",
    ast.UAdd: "positive",
}  # fmt: skip
_CONDITIONS: dict[type, str] = {
    ast.Lt: "less", ast.LtE: "less_equal", ast.Gt: "greater", ast.GtE: "greater_equal",
    ast.Eq: "equal", ast.NotEq: "not_equal", ast.And: "logical_and", ast.Or: "logical_or",
    ast.Not: "logical_not",
}  # fmt: skip
_OPERATORS = _ARITHMETIC | _CONDITIONS
CONDITIONS = frozenset(_CONDITIONS.values())
# Signs that people type or paste, as Python writes them.
_SPELLINGS = {
    "^": "**", "×": "*", "·": "*", "−": "-", "÷": "/", "≤": "<=", "≥": ">=", "&": " and ",
    "|": " or ", "~": " not ", "\xa0": " ",
}  # fmt: skip
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"`(?P<quoted>[^`]*)`|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?:(?:np|numpy|math)\.)?(?P<name>{_NAME})|(?P<other>.)",
    re.DOTALL,
)
# "name = expression", where the name is in backticks or may end in a unit.
_TARGET = re.compile(
    rf"\s*(?:`([^`]+)`|({_NAME} ?(?:\([^=]*\)|\[[^=]*\])|{_NAME}))\s*=(?!=)(.*)", re.DOTALL
)
# A quoted label, a comment or any one character: what a line cannot be cut within.
_PIECE = re.compile(r"`[^`\n]*`|#[^\n]*|.", re.DOTALL)


class Step(NamedTuple):
    """Push the number or the named input `what`, or call function `what` on `arguments` items."""

    what: str | float
    arguments: int = 0


class Expression(NamedTuple):
    """A formula's right-hand side, with its steps in postfix order."""

    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        """The names that it reads, in order of first use."""
        found = (s.what for s in self.steps if isinstance(s.what, str) and not s.arguments)
        return list(dict.fromkeys(found))

    @property
    def mixes_rows(self) -> bool:
        return any(step.arguments and step.what in REDUCTIONS for step in self.steps)

    def evaluate(self, inputs: Mapping[str, Any], call: Callable[..., Any]) -> Any:
        """`call(function's name, *arguments)` does the arithmetic."""
        stack: list[Any] = []
        for what, arguments in self.steps:
            if arguments:
                stack[-arguments:] = [call(what, *stack[-arguments:])]
            else:
                stack.append(inputs[what] if isinstance(what, str) else what)
        return stack[0]


def ufunc(name: str) -> np.ufunc:
    """The NumPy or SciPy function behind a step."""
    if name in SPECIAL:
        from scipy import special

        return getattr(special, name)
    return getattr(np, name)


def on_floats(name: str, *arguments: Any, out: Any = None) -> Any:
    """A step on plain floats. A condition on NaN is NaN. The result may be written to `out`."""
    if name == "where":
        condition, a, b = arguments
        return np.where(np.isnan(condition), np.nan, np.where(condition, a, b))
    if name == UNWRAP:
        x, near, period = arguments
        return x - period * np.rint((x - near) / period)
    if name in CONDITIONS:
        unknown = np.isnan(arguments[0]) | np.isnan(arguments[-1])
        return np.where(unknown, np.nan, ufunc(name)(*arguments))
    if name == "power" and np.ndim(arguments[1]) == 0 and float(arguments[1]) in _POWERS:
        return _POWERS[float(arguments[1])](arguments[0], out=out)
    return ufunc(name)(*arguments, out=out)


def parse_lines(text: str) -> list[tuple[str, Expression]]:
    """Each `name = expression`. Lines end at a line break outside brackets, or a semicolon."""
    if len(text) > MAX_TOTAL_LENGTH:
        raise ValueError(
            f"The formulas are too long: the limit is {MAX_TOTAL_LENGTH:,} characters."
        )
    lines: list[list[str]] = [[]]
    depth = 0
    for piece in _PIECE.findall(text):
        if piece == "(":
            depth += 1
        elif piece == ")":
            depth -= 1
        if piece in ("\n", ";") and depth <= 0:
            lines.append([])
        elif not piece.startswith("#"):
            lines[-1].append(piece)
    stripped = ["".join(pieces).strip() for pieces in lines]
    statements = [line for line in stripped if line]
    if len(statements) > MAX_LINES:
        raise ValueError(f"There are too many formulas: the limit is {MAX_LINES:,}.")
    result = []
    for line in statements:
        match = _TARGET.fullmatch(line)
        if match is None:
            if "=" not in line:
                # A fault in the expression itself is the more useful message.
                parse_expression(line)
            raise ValueError(
                f"{line!r:.100} needs a name for its result: write name = expression, with "
                "backticks around a name that has spaces."
            )
        quoted, plain, expression = match.groups()
        body = parse_expression(expression)
        label = parse_label(plain)
        if label.unit and label.suffix.startswith("("):
            _refuse_function(label, body)
        result.append((quoted or plain, body))
    return result


def _refuse_function(label: Label, body: Expression) -> None:
    """The bracket of g(m/s2) holds a unit, but that of f(x) = x^2 holds an argument."""
    if {part.strip() for part in str(label.unit).split(",")} & set(body.names):
        raise ValueError(
            f"A formula needs a name for its result, and {label.name + label.suffix!r:.100} reads "
            f'as a function. Write "{label.name} = ...", and any unit after a space.'
        )


def parse_expression(text: str) -> Expression:
    text = text.strip()
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"A formula of {len(text):,} characters is too long: the limit is {MAX_LENGTH:,}. "
            "Split it into lines, or pass a callable."
        )
    return _Parser(text).parse()


class _Parser:
    """Names become placeholders first, so that `lambda`, `µ` and quoted labels are all names."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: dict[str, str] = {}
        self.steps: list[Step] = []

    def fail(self, problem: str) -> ValueError:
        return ValueError(f"Cannot read the formula {self.text!r:.120}: {problem}")

    def too_deep(self) -> ValueError:
        return self.fail(f"it is nested too deeply; the limit is {MAX_DEPTH}. Split it into lines.")

    def parse(self) -> Expression:
        source = _TOKEN.sub(self.token, self.text).strip()
        try:
            tree = ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            raise self.too_deep() from None
        except SyntaxError as error:
            if "nested" in error.msg:
                raise self.too_deep() from None
            raise self.fail(
                "its syntax is invalid. Check the brackets, write * for every product, and put "
                "backticks around a label with spaces."
            ) from None
        self.visit(tree, 0)
        return Expression(self.text, tuple(self.steps))

    def token(self, match: re.Match[str]) -> str:
        """One token of the formula, as Python's parser is to see it."""
        if match["number"]:
            if math.isinf(float(match["number"])):
                raise self.fail(f"the number {match['number']:.30} is too large.")
            return f" {float(match['number'])!r} "
        if match["name"] in ("and", "or", "not"):
            return f" {match['name']} "
        if match["other"] is None:
            name = match["name"] or match["quoted"]
            if match["name"] and self.text[match.end() :].lstrip().startswith("("):
                self.function(name)
            placeholder = f"n{len(self.names)}"
            self.names[placeholder] = name
            return f" {placeholder} "
        sign = match["other"]
        if sign.isspace():
            return " "
        if sign not in "+-*/%()<>=!," and sign not in _SPELLINGS:
            raise self.fail(
                f"{sign!r} is not allowed. A formula has numbers, names, arithmetic and functions "
                "only, with no attributes, indexing or strings; backticks quote an odd label."
            )
        return _SPELLINGS.get(sign, sign)

    def function(self, name: str) -> tuple[str, int]:
        """A function's own name and its number of arguments."""
        name = _ALIASES.get(name, name)
        if name in REDUCTIONS or name == "where":
            return name, 3 if name == "where" else 1
        if not any(name in table for table in (PARTIALS, SPECIAL, STEPS, CHOICES)):
            raise self.fail(
                f"{name!r} is not an allowed function. There are sqrt, exp, log, log10, sin, cos, "
                "tan, their inverses, abs, hypot, erf, where, mean, sum and others; for anything "
                "else pass a callable. A label with a unit needs backticks, or leave the unit out."
            )
        return name, ufunc(name).nin

    def call(self, name: str, arguments: list[ast.expr], depth: int) -> None:
        for argument in arguments:
            self.visit(argument, depth + 1)
        self.emit(name, len(arguments))

    def emit(self, name: str, count: int) -> None:
        """Add a call to the steps, or its value if all its arguments are numbers."""
        operands = [step.what for step in self.steps[-count:]]
        if name in REDUCTIONS or not all(isinstance(what, float) for what in operands):
            self.steps.append(Step(name, count))
            return
        with np.errstate(all="ignore"):
            number = float(on_floats(name, *operands))
        if not math.isfinite(number):
            raise self.fail(f"{name} of {operands} overflows or is undefined.")
        self.steps[-count:] = [Step(number)]

    def visit(self, node: ast.expr, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self.too_deep()
        match node:
            case ast.Constant(value=float(number)):
                self.steps.append(Step(number))
            case ast.Name(id=placeholder):
                self.steps.append(Step(self.names[placeholder]))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                self.call(_OPERATORS[type(operator)], [left, right], depth)
            case ast.UnaryOp(unary, operand):
                self.call(_OPERATORS[type(unary)], [operand], depth)
            case ast.BoolOp(logic, [first, *others]):
                self.visit(first, depth + 1)
                for other in others:
                    self.visit(other, depth + 1)
                    self.emit(_OPERATORS[type(logic)], 2)
            case ast.Compare(left, [relation], [right]):
                self.call(_OPERATORS[type(relation)], [left, right], depth)
            case ast.Compare(low, [lower, upper], [ast.Name() as middle, high]):
                self.call(_OPERATORS[type(lower)], [low, middle], depth)
                self.call(_OPERATORS[type(upper)], [middle, high], depth)
                self.emit("logical_and", 2)
            case ast.Call(ast.Name(id=placeholder), arguments, []):
                name, count = self.function(self.names[placeholder])
                if len(arguments) != count:
                    raise self.fail(
                        f"{self.names[placeholder]} takes {count} argument{'s' * (count > 1)}, "
                        f"not {len(arguments)}."
                    )
                self.call(name, arguments, depth)
            case ast.Tuple():
                raise self.fail("a comma only separates arguments. Write decimals with a point.")
            case _:
                raise self.fail(
                    "only arithmetic, comparisons and plain function calls are allowed. Write * "
                    "for every product."
                )
