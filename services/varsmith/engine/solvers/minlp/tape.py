"""Evaluates one small CasADi function for thousands of terms at once, in vector registers.

CasADi flattens an expression graph into a tape of scalar instructions. One compiled loop runs each instruction over a
chunk of terms, which spreads the cost of interpreting it so thinly that no formula needs a compilation of its own.
"""

from typing import Any

import casadi as ca
import numpy as np
from numba import njit

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.powerflow.factors import Index
from varsmith.engine.powerflow.lanes import WIDTH, inlined, lane_array, load, store

VECTORS = 4  # in a chunk of terms, whose registers then still fit in the first-level cache
CHUNK = VECTORS * WIDTH

INPUT, OUTPUT, CONSTANT = ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST
ADD, SUB, MUL, DIV, NEG, SQUARE, TWICE = ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_SQ, ca.OP_TWICE
SIN, COS, SQRT, EXP, LOG, TANH = ca.OP_SIN, ca.OP_COS, ca.OP_SQRT, ca.OP_EXP, ca.OP_LOG, ca.OP_TANH
INVERSE, POWER, FIXED_POWER = ca.OP_INV, ca.OP_POW, ca.OP_CONSTPOW
_ARITHMETIC = (ADD, SUB, MUL, DIV, NEG, SQUARE, TWICE, INVERSE)
_FUNCTIONS = (SIN, COS, SQRT, EXP, LOG, TANH, POWER, FIXED_POWER)


class Tape:
    """Of a function from a term's variables, constants and weights to one vector."""

    def __init__(self, function: Any) -> None:
        self._registers = function.sz_w()
        self._numbers = np.zeros(function.n_instructions())
        self._code = np.zeros((len(self._numbers), 4), np.int64)  # the operation, its result and its two operands
        for k in range(len(self._code)):
            operation, operands = function.instruction_id(k), function.instruction_input(k) or [0]
            if operation not in (INPUT, OUTPUT, CONSTANT, *_ARITHMETIC, *_FUNCTIONS):
                names = [name for name in dir(ca) if name.startswith("OP_") and getattr(ca, name) == operation]
                raise NotImplementedError(f"a formula uses CasADi's {names[0]}, which tape.py does not evaluate")
            self._code[k] = operation, function.instruction_output(k)[-1], operands[0], operands[-1]
            self._numbers[k] = function.instruction_constant(k) if operation == CONSTANT else 0

    def add_to(
        self,
        totals: Floats,
        places: Index,
        x: Floats,
        variables: Index,
        constants: Floats,
        weights: Floats,
        rows: Index,
    ) -> None:
        """Term t reads x[variables[:, t]], constants[t] and weights[rows[:, t]], and adds to totals[places[:, t]]."""
        registers = lane_array(self._registers * VECTORS)
        by_term = registers.reshape(-1, CHUNK)
        _run(self._code, self._numbers, registers, by_term, totals, places, x, variables, constants, weights, rows)


@inlined
def _arithmetic(operation: int, registers: Floats, result: int, first: int, second: int) -> None:
    for k in range(VECTORS):
        a, b = load(registers, VECTORS * first + k), load(registers, VECTORS * second + k)
        if operation in (MUL, SQUARE):
            a = a * b
        elif operation in (ADD, TWICE):
            a = a + b
        elif operation == SUB:
            a = a - b
        elif operation == NEG:
            a = -a
        else:
            a = a / b if operation == DIV else 1 / a
        store(registers, VECTORS * result + k, a)


@inlined
def _function(operation: int, a: float, b: float) -> float:
    if operation == SIN:
        return np.sin(a)
    if operation == COS:
        return np.cos(a)
    if operation == SQRT:
        return np.sqrt(a)
    if operation == EXP:
        return np.exp(a)
    if operation == LOG:
        return np.log(a)
    return np.tanh(a) if operation == TANH else a**b


@inlined
def _gather(into: Floats, values: Floats, places: Index) -> None:
    for t in range(len(places)):
        into[t] = values[places[t]]


@njit(cache=True, nogil=True, _nrt=False, error_model="numpy")
def _run(
    code: Ints,
    numbers: Floats,
    registers: Floats,
    by_term: Floats,
    totals: Floats,
    places: Index,
    x: Floats,
    variables: Index,
    constants: Floats,
    weights: Floats,
    rows: Index,
) -> None:
    """`by_term` is the registers' own memory, with one row for each."""
    for start in range(0, len(constants), CHUNK):
        count = min(CHUNK, len(constants) - start)
        for k in range(len(code)):
            operation, result, first, second = code[k, 0], code[k, 1], code[k, 2], code[k, 3]
            if operation == OUTPUT:
                targets = places[result, start:]
                for t in range(count):
                    totals[targets[t]] += by_term[first, t]
            elif operation == INPUT and first == 1:
                own = constants[start:, second]
                for t in range(count):
                    by_term[result, t] = own[t]
            elif operation == INPUT:
                values, table = (x, variables) if first == 0 else (weights, rows)
                _gather(by_term[result], values, table[second, start : start + count])
            elif operation == CONSTANT:
                for vector in range(VECTORS):
                    store(registers, VECTORS * result + vector, numbers[k])
            elif operation in _ARITHMETIC:
                _arithmetic(operation, registers, result, first, second)
            else:
                for t in range(count):
                    by_term[result, t] = _function(operation, by_term[first, t], by_term[second, t])
