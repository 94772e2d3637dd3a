"""The macro processor's values (booleans, numbers, strings, tuples, arrays) and their operations.

A misuse raises TypeError, ValueError or ArithmeticError; the caller adds the place.
"""

import math
import operator
from collections.abc import Callable
from itertools import product
from typing import Any

from estimation.dynare import limits

_NUMERIC = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow,
}  # fmt: skip
_ORDER = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}


def show(value: Any) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, str):
        return value
    inside = ", ".join(map(show, value))
    return f"[{inside}]" if isinstance(value, list) else f"({inside})"


def truth(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise TypeError(f"'{show(value)}' is neither true nor false")
    return bool(value)


def size(value: Any) -> int:
    """The number of items and characters inside a value, at any depth."""
    if isinstance(value, list | tuple):
        return 1 + sum(map(size, value))
    return 1 + len(value) if isinstance(value, str) else 1


def check_size(items: float) -> None:
    if items > limits.MACRO_ITEMS:
        raise ValueError(f"a value has more than the limit of {limits.MACRO_ITEMS:,} items")


def binary(symbol: str, a: Any, b: Any) -> Any:
    if symbol in ("==", "!="):
        return (type(a) is type(b) and a == b) == (symbol == "==")
    kind = type(a) if type(a) is type(b) else None
    if symbol in _ORDER and kind in (float, str):
        return _ORDER[symbol](a, b)
    if symbol in _NUMERIC and kind is float:
        return _NUMERIC[symbol](a, b)
    if symbol == "+" and kind in (str, list):
        return a + b
    if symbol in "-|&" and kind is list:
        left, right = set(map(repr, a)), set(map(repr, b))
        if symbol == "|":
            return a + [item for item in b if repr(item) not in left]
        return [item for item in a if (repr(item) in right) == (symbol == "&")]
    if symbol == "*" and kind is list:
        check_size(len(a) * len(b))
        return [_as_tuple(left) + _as_tuple(right) for left, right in product(a, b)]
    raise TypeError(f"'{symbol}' does not apply to '{show(a)}' and '{show(b)}'")


def unary(symbol: str, value: Any) -> Any:
    if symbol in ("!", "(bool)"):
        return truth(value) == (symbol != "!")
    if symbol in ("+", "-"):
        return binary(symbol, 0.0, value)
    if symbol == "(string)":
        return show(value)
    if symbol == "(real)":
        return float(value)
    items = value if isinstance(value, list | tuple) else [value]
    return list(items) if symbol == "(array)" else tuple(items)


def span(first: float, step: float, last: float) -> list[float]:
    count = math.floor((last - first) / step + 1e-10) + 1
    check_size(count)
    return [first + step * i for i in range(count)]


def index(value: Any, positions: list[Any]) -> Any:
    """Items by their positions, counted from one."""
    flat = [p for item in positions for p in (item if isinstance(item, list) else [item])]
    for position in flat:
        if position != int(position) or not 1 <= position <= len(value):
            raise ValueError(f"position {show(position)} is outside '{show(value)}'")
    items = [value[int(position) - 1] for position in flat]
    if isinstance(value, str):
        return "".join(items)
    return items[0] if len(items) == 1 else items


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _is_a(kind: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kind)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "length": lambda value: float(len(value)),
    "isempty": lambda value: len(value) == 0,
    "isboolean": _is_a(bool),
    "isreal": _is_a(float),
    "isstring": _is_a(str),
    "istuple": _is_a(tuple),
    "isarray": _is_a(list),
    "sum": math.fsum,
    "min": min,
    "max": max,
    "mod": math.fmod,
    "abs": math.fabs,
    "ln": math.log,
    "sign": lambda x: float((x > 0) - (x < 0)),
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "trunc": lambda x: float(math.trunc(x)),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    **{
        function.__name__: function
        for function in (
            math.exp, math.log, math.log10, math.sqrt, math.cbrt, math.sin, math.cos, math.tan,
            math.asin, math.acos, math.atan, math.erf, math.erfc, math.gamma, math.lgamma,
        )
    },
}  # fmt: skip
