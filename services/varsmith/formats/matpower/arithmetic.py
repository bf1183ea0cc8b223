"""The little MATLAB arithmetic that case files use to convert units, worked out without running any code.

Every value is a matrix of floats or booleans. Nothing here loops or reaches outside, and a budget bounds the work.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varsmith.formats.matpower import source

Matrix = NDArray[Any]

MAX_CELLS = 50_000_000
# What one token costs of that budget: it takes about as long as arithmetic on this many cells.
_TOKEN_CELLS = 25

_TOKEN = re.compile(
    r"\s*((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
    r"|\[[^][]*\]|\.[*/^]|[=~<>]=|&&|\|\||\S)",
    re.ASCII,
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": True, "false": False}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "isinf", "isnan")},
    **{name: getattr(np, name) for name in ("acos", "asin", "atan", "deg2rad", "rad2deg", "floor", "ceil")},
    "find": lambda mask: np.flatnonzero(mask.T)[:, None] + 1.0,
}
# Each operator's precedence and meaning.
_BINARY: dict[str, tuple[int, Callable[[Matrix, Matrix], Matrix]]] = {
    **dict.fromkeys(("|", "||"), (1, np.logical_or)),
    **dict.fromkeys(("&", "&&"), (2, np.logical_and)),
    "==": (3, np.equal),
    "~=": (3, np.not_equal),
    "<": (3, np.less),
    "<=": (3, np.less_equal),
    ">": (3, np.greater),
    ">=": (3, np.greater_equal),
    "+": (5, np.add),
    "-": (5, np.subtract),
    **dict.fromkeys(("*", ".*"), (6, np.multiply)),
    **dict.fromkeys(("/", "./"), (6, np.divide)),
    **dict.fromkeys(("^", ".^"), (8, np.power)),
}
_RANGE, _UNARY, _POWER = 4, 7, 8


class NotUnderstoodError(Exception):
    """Says which part of an expression is beyond this module."""


class Calculator:
    def __init__(self, variables: Mapping[str, Matrix]) -> None:
        self.variables = variables
        self._cells = 0

    def value(self, expression: str) -> Matrix:
        parser = _Parser(self, expression)
        with np.errstate(all="ignore"):
            result = parser.expression()
        parser.expect("")
        return result

    def selection(self, matrix: Matrix, subscripts: str) -> tuple[Matrix, ...]:
        """What `(rows, columns)` selects, as an index for numpy."""
        parser = _Parser(self, subscripts)
        with np.errstate(all="ignore"):
            index = parser.subscripts(matrix)
        parser.expect("")
        return index

    def spend(self, cells: float) -> None:
        if not self._cells + cells <= MAX_CELLS:
            raise NotUnderstoodError("the file asks for too much arithmetic")
        self._cells += int(cells)


class _Parser:
    def __init__(self, calculator: Calculator, expression: str) -> None:
        calculator.spend(len(expression) * _TOKEN_CELLS)
        self._calculator = calculator
        self._tokens = ["", *reversed(_TOKEN.findall(expression.strip()))]
        self._ends: list[int] = []

    def expect(self, token: str) -> None:
        if not self._accept(token):
            raise NotUnderstoodError(f"{self._tokens[-1][:20] or 'its end'} is unexpected")

    def expression(self, weakest: int = 0) -> Matrix:
        left = self._operand(weakest)
        while True:
            if weakest <= _RANGE and self._accept(":"):
                left = self._range(left, self.expression(_RANGE + 1))
            elif (sign := self._tokens[-1]) in _BINARY and _BINARY[sign][0] >= weakest:
                self._tokens.pop()
                left = self._combine(sign, left, self.expression(_BINARY[sign][0] + 1))
            else:
                return left

    def subscripts(self, matrix: Matrix) -> tuple[Matrix, ...]:
        self.expect("(")
        rows = self._subscript(matrix.shape[0])
        self.expect(",")
        columns = self._subscript(matrix.shape[1])
        self.expect(")")
        self._calculator.spend(rows.size * columns.size)
        return np.ix_(rows, columns)

    def _accept(self, token: str) -> bool:
        found = self._tokens[-1] == token
        if found and token:
            self._tokens.pop()
        return found

    def _operand(self, weakest: int) -> Matrix:
        signs = []
        while self._tokens[-1] in ("+", "-", "~"):
            signs.append(self._tokens.pop())
        if not signs:
            return self._atom()
        value = self._atom() if weakest > _POWER else self.expression(_UNARY)
        for sign in reversed(signs):
            self._calculator.spend(value.size)
            value = value == 0 if sign == "~" else value * float(sign + "1")
        return value

    def _atom(self) -> Matrix:
        if not self._tokens[-1]:
            raise NotUnderstoodError("it ends too soon")
        token = self._tokens.pop()
        if token == "(":
            value = self.expression()
            self.expect(")")
            return value
        if token[0] == "[" and token != "[":
            return self._matrix(token[1:-1])
        if re.match(r"\.?[0-9]", token):
            return np.array([[float(token.lower().replace("d", "e"))]])
        return self._named(token)

    def _named(self, name: str) -> Matrix:
        if (value := self._calculator.variables.get(name)) is not None:
            return value[self.subscripts(value)] if self._tokens[-1] == "(" else value
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        if name == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if name in _FUNCTIONS and self._tokens[-1] == "(":
            argument = self._atom()
            self._calculator.spend(argument.size)
            return _FUNCTIONS[name](argument.astype(float))
        raise NotUnderstoodError(f"{name[:40]} is unknown")

    def _matrix(self, body: str) -> Matrix:
        rows = [source.cells(row) for row in source.rows(source.Span(body, 0))]
        blocks = [[self._calculator.value(cell.text) for cell in row] for row in rows]
        self._calculator.spend(sum(block.size for row in blocks for block in row))
        try:
            return np.block(blocks) if blocks else np.empty((0, 0))
        except ValueError:
            raise NotUnderstoodError("the parts of its matrix differ in size") from None

    def _subscript(self, size: int) -> Matrix:
        if self._accept(":"):
            return np.arange(size)
        self._ends.append(size)
        value = self.expression().T.ravel()
        self._ends.pop()
        numbers = np.flatnonzero(value) + 1 if value.dtype == bool else value
        if not np.all((numbers >= 1) & (numbers <= size) & (numbers == np.floor(numbers))):
            raise NotUnderstoodError("an index lies outside the table")
        return numbers.astype(int) - 1

    def _range(self, first: Matrix, last: Matrix) -> Matrix:
        if first.size != 1 or last.size != 1 or not np.isfinite(last - first):
            raise NotUnderstoodError("only a range in steps of 1 is known")
        count = max(np.floor(last.item() - first.item()) + 1, 0)
        self._calculator.spend(count)
        return first + np.arange(count)[None, :]

    def _combine(self, sign: str, left: Matrix, right: Matrix) -> Matrix:
        scalars = left.size == 1, right.size == 1
        by_cell = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}
        if not by_cell.get(sign, any(scalars) or left.shape == right.shape):
            raise NotUnderstoodError(f"{sign} between matrices of these sizes is not known")
        self._calculator.spend(max(left.size, right.size))
        return _BINARY[sign][1](left.astype(float), right.astype(float))
