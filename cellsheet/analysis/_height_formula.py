"""Reading a formula as arithmetic. It is parsed and never run, so it can do nothing else."""

import ast
import cmath
import operator
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from cellsheet.errors import ParameterError

_CIRCULAR = ("sin", "cos", "tan", "cot", "sec", "csc")
FUNCTIONS = {
    name: getattr(sympy, name)
    for name in (
        *(f"{a}{name}{h}" for h in ("", "h") for a in ("", "a") for name in _CIRCULAR),
        *("atan2", "sinc", "exp", "log", "ln", "sqrt", "cbrt", "erf", "erfc", "besselj", "besseli"),
        *("Abs", "Min", "Max", "sign", "Heaviside", "Piecewise", "Rational"),
    )
} | {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
# The force takes four derivatives, whose size grows steeply with functions inside functions.
_LONGEST, _MOST_NESTED = 2000, 6
_HIGHEST_POWER, _HIGHEST_ORDER, _MOST_BITS = 1000, 100, 1024


class _RefusalError(Exception):
    pass


def read_formula(text: str, names: Mapping[str, Any]) -> Any:
    """Give the SymPy expression of arithmetic on `names`, pi, E and `FUNCTIONS`."""
    shown = repr(text if len(text) < 80 else f"{text[:70]}...")
    try:
        if len(text) > _LONGEST:
            raise _RefusalError(f"is longer than {_LONGEST:,} characters")
        tree = ast.parse(text.replace("^", "**").replace("\n", " ").strip(), mode="eval")
        known = {name: sympy.sympify(value) for name, value in names.items()}
        result = _build(tree.body, known | {"pi": sympy.pi, "E": sympy.E}, 0)
        if not isinstance(result, sympy.Expr):
            raise _RefusalError("is not a number")
    except _RefusalError as error:
        raise ParameterError(f"the formula {shown} {error}") from None
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        raise ParameterError(f"cannot read the formula {shown}") from None
    except ArithmeticError:
        raise ParameterError(f"the formula {shown} has no finite value") from None
    return result


def _build(node: ast.AST, names: Mapping[str, Any], depth: int) -> Any:
    def inner(*nodes: ast.AST, deeper: bool = False) -> list[Any]:
        if depth + deeper > _MOST_NESTED:
            raise _RefusalError(f"nests functions over {_MOST_NESTED} deep")
        values = [_build(item, names, depth + deeper) for item in nodes]
        return [_rounded(value) if deeper else value for value in values]

    match node:
        case ast.Constant(value=bool() | int() | float() as value):
            result = sympy.sympify(value)
        case ast.Name(id=name) if name in names:
            result = names[name]
        case ast.Tuple(elts=items) if depth:
            return tuple(inner(*items))
        case ast.UnaryOp(op=op, operand=a) if type(op) in _OPERATORS:
            result = _OPERATORS[type(op)](*inner(a))
        case ast.BinOp(left=a, op=op, right=b) | ast.Compare(left=a, ops=[op], comparators=[b]) if (
            type(op) in _OPERATORS
        ):
            left, right = inner(a, b, deeper=isinstance(op, ast.Pow))
            if not (isinstance(left, sympy.Expr) and isinstance(right, sympy.Expr)):
                raise TypeError
            if isinstance(op, ast.Pow) and right.is_number and abs(right) > _HIGHEST_POWER:
                raise _RefusalError(f"has a power above {_HIGHEST_POWER:,}")
            result = _OPERATORS[type(op)](left, right)
        case ast.Call(func=ast.Name(id=name), args=items, keywords=[]) if name in FUNCTIONS:
            arguments = inner(*items, deeper=True)
            if "bessel" in name and arguments and abs(arguments[0]) > _HIGHEST_ORDER:
                raise _RefusalError(f"has a Bessel function of an order above {_HIGHEST_ORDER}")
            result = FUNCTIONS[name](*arguments)
        case _:
            part = ast.unparse(node.func if isinstance(node, ast.Call) else node)
            raise _RefusalError(
                f"uses {part[:40]}; it may use numbers, + - * / ^, {', '.join(names)}, and "
                "functions such as sin, cos, tanh, exp, log and sqrt"
            )
    return _finite(result)


def _rounded(value: Any) -> Any:
    """Make large whole numbers floats, or SymPy would work out exp(10**9 * log(3)) exactly."""
    if isinstance(value, tuple):
        return value
    large = (number for number in value.atoms(sympy.Rational) if abs(number) > _HIGHEST_POWER)
    return value.xreplace({number: sympy.Float(number) for number in large})


def _finite(value: Any) -> Any:
    """Check each step, since SymPy would go on for ever with a tower of powers."""
    if value.has(sympy.zoo, sympy.oo, -sympy.oo, sympy.nan):
        raise _RefusalError("divides by zero, or is infinite")
    for number in value.atoms(sympy.Rational):
        if max(abs(number.p), number.q).bit_length() > _MOST_BITS:
            raise OverflowError
    if isinstance(value, sympy.Expr) and value.is_number:
        if not cmath.isfinite(number := complex(value)):
            raise OverflowError
        if number.imag:
            raise _RefusalError("is not real")
    return value
