"""Printing SymPy expressions as kernel code, which works on vectors of four cells."""

from functools import reduce
from typing import Any

import sympy

from cellsheet.errors import ParameterError

_IN_LLVM = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_INFIX = {"Add": " + ", "Mul": " * ", "And": " & ", "Or": " | "}
_TEMPLATES = {
    **{name: f"call_llvm({name!r}, {{0}})" for name in _IN_LLVM},
    "Pow": "call_llvm('pow', {0}, {1})",
    "atan2": "k.atan2({0}, {1})",
    "Abs": "abs({0})",
    "sign": "k.where({0} > 0.0, 1.0, k.where({0} < 0.0, -1.0, 0.0))",
    "Heaviside": "k.where({0} > 0.0, 1.0, k.where({0} < 0.0, 0.0, 0.5))",
    "StrictLessThan": "({0} < {1})",
    "LessThan": "({0} <= {1})",
    "StrictGreaterThan": "({0} > {1})",
    "GreaterThan": "({0} >= {1})",
    "Equality": "(({0} <= {1}) & ({0} >= {1}))",
    "Unequality": "(({0} < {1}) | ({0} > {1}))",
    # Adding zero times the second keeps a NaN that the comparison would drop.
    "Max": "k.where({0} < {1}, {1}, {0} + 0.0 * {1})",
    "Min": "k.where({0} > {1}, {1}, {0} + 0.0 * {1})",
}


def code_of(expression: Any, names: dict[Any, str]) -> str:
    """Write an expression for a `kernels.formula`."""
    kind = type(expression).__name__
    if expression.is_Symbol:
        return names[expression]
    if expression.is_number:
        if not expression.is_real:
            raise ParameterError(f"it holds {expression}, which is not a finite real number")
        return f"k.lanes({float(expression)!r})"
    if kind == "Piecewise":
        if expression.args[-1].cond is not sympy.true:
            raise ParameterError("the last condition of a Piecewise must be True")
        *cases, (result, _) = expression.args
        result = code_of(result, names)
        for value, condition in reversed(cases):
            result = f"k.where({code_of(condition, names)}, {code_of(value, names)}, {result})"
        return result
    if kind not in _INFIX and kind not in _TEMPLATES:
        raise ParameterError(
            f"{kind} cannot be compiled. Use arithmetic, sqrt, {', '.join(_IN_LLVM)}, atan2, "
            "Abs, Min, Max and Piecewise"
        )
    parts = [code_of(part, names) for part in expression.args]
    if kind in _INFIX:
        return f"({_INFIX[kind].join(parts)})"
    if kind in ("Max", "Min"):
        return reduce(_TEMPLATES[kind].format, parts)
    if kind == "Pow" and (power := expression.exp).is_Rational and power.q <= 2:
        base = parts[0] if power.q == 1 else f"k.sqrt({parts[0]})"
        product = f"({' * '.join([base] * abs(power.p))})"
        return product if power > 0 else f"(1.0 / {product})"
    return _TEMPLATES[kind].format(*parts)
