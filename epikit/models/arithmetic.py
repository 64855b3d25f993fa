"""The arithmetic that a flow's rate is written in, such as ``"b * exp(-k * t)"``.

A formula is parsed into a tree, and the tree is walked here. Python never evaluates it.
"""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from epikit.errors import DataError

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.float_power,
}
_FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos}
CLOCK = "the day"  # among the values, for after(). No parameter can have this name
_MOST_TERMS = 200  # in a row: each is a level of the tree, and Python can walk only so deep
_AFTER_A_DATE = re.compile(r"""after\s*\(\s*['"]?(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{8}\b)""")
_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|"
    "chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)


class Formula:
    """Names and numbers joined by operators and functions, to evaluate and to typeset."""

    def __init__(self, text: str | float) -> None:
        self.text = str(text).strip()
        if date := _AFTER_A_DATE.search(self.text):
            raise DataError(
                f"after() takes a number of days from day 0, and {date[1]} looks like a date. If "
                "day 0 is 1 March, write 15 March as after(14)."
            )
        try:
            self.tree = ast.parse(self.text, mode="eval").body
            self.names = tuple(dict.fromkeys(_names(self.tree)))
        except (RecursionError, MemoryError):
            raise DataError(
                f"A rate may have up to {_MOST_TERMS} terms in a row. Put brackets around some "
                "of them, or give a rate that changes often as ek.Steps."
            ) from None
        except (SyntaxError, OverflowError):
            raise DataError(
                f"The rate {text!r:.200} cannot be read. Use names, numbers, + - * / **, brackets, "
                f"{', '.join(_FUNCTIONS)} and after(day). Write 'lambda_' for 'lambda', which "
                "Python keeps for itself."
            ) from None
        self.calls = [node for node in ast.walk(self.tree) if isinstance(node, ast.Call)]
        self.dates = [call.args[0] for call in self.calls if _function(call) == "after"]
        if any("t" in names for names in self.date_names):
            raise DataError(
                "after() takes the day of the change, and compares t with it by itself. For a "
                "change on day 10, write after(10) and not after(t - 10). A day to be fitted "
                "needs another name than t, as in after(day)."
            )

    @property
    def inner_names(self) -> set[str]:
        """The names inside a function's brackets, which are not amounts a day."""
        return {name for call in self.calls for name in _names(call)}

    @property
    def divisors(self) -> set[str]:
        """The names that are divided by, such as the days of an illness."""
        products = [node for node in ast.walk(self.tree) if isinstance(node, ast.BinOp)]
        return {name for n in products if isinstance(n.op, ast.Div) for name in _names(n.right)}

    @property
    def date_names(self) -> list[list[str]]:
        """The names inside each after()."""
        return [_names(date) for date in self.dates]

    def days_of_change(self, values: Mapping[str, Any]) -> list[Any]:
        """Evaluate the day of each after()."""
        return [_evaluate(date, values) for date in self.dates]

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Evaluate with numbers or arrays."""
        return _evaluate(self.tree, values)

    def renamed(self, rename: Callable[[str], str]) -> "Formula":
        """Return the same arithmetic on other names, which may be any text."""
        other = Formula(self.text)
        renamed = dict(zip(other.names, map(rename, self.names), strict=True))
        functions = [call.func for call in other.calls]
        for node in ast.walk(other.tree):
            if isinstance(node, ast.Name) and node not in functions:
                node.id = renamed[node.id]
        other.names = tuple(renamed.values())
        return other

    def linear_in(self, people: Collection[str]) -> tuple[str, dict[str, str]]:
        """Write as a + b × X + c × Y for X, Y among `people`. Return a, or "", and the factors."""
        try:
            factors = _factors(self.tree, people)
        except ArithmeticError:
            raise DataError(
                f"The rate {ast.unparse(self.tree)!r} multiplies or divides people by people, or "
                "takes a function of them. People a day may only be in proportion to them, as in "
                "'mu * N'; for a product, use an Infection."
            ) from None
        return factors.pop("", ""), factors

    def latex(self, typeset: Callable[[str], str] | None = None) -> str:
        """Typeset as a factor of a product; a plain 1 is left out."""
        text = _latex(self.renamed(typeset or symbol).tree, factor=True)
        return "" if text == "1" else text


def symbol(name: str, group: str = "") -> str:
    r"""Typeset a name: ``lambda1`` as ``\lambda_{1}``, ``r_E2`` as ``r_{E2}``, ``Ia`` likewise."""
    parts = re.fullmatch(r"([A-Z])([a-z])", name) or re.fullmatch(r"(.[^_\d]*)_?(.*)", name)
    assert parts is not None
    base, below = parts[1].replace("_", ""), parts[2].replace("_", ",")
    below = ",".join(filter(None, [below, group]))
    if _GREEK.fullmatch(base):
        base = rf"\{base}"
    elif len(base) > 1:
        base = rf"\mathrm{{{base}}}"
    return f"{base}_{{{below}}}" if below else base


def _names(node: ast.expr, depth: int = 1) -> list[str]:
    if depth > _MOST_TERMS:
        raise RecursionError
    if isinstance(node, ast.Name):
        return [node.id]
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        float(node.value)  # type: ignore[arg-type]  # a whole number may be too long for that
        return []
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return _names(node.operand, depth + 1)
    if isinstance(node, ast.Call) and _function(node) in (*_FUNCTIONS, "after"):
        return _names(node.args[0], depth + 1)
    if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return _names(node.left, depth + 1) + _names(node.right, depth + 1)
    raise SyntaxError


def _function(call: ast.Call) -> str:
    """Return the name of a function of one argument, or "" for any other call."""
    return getattr(call.func, "id", "") if len(call.args) == 1 and not call.keywords else ""


def _factors(node: Any, people: Collection[str]) -> dict[str, str]:
    """Return the text that multiplies each of `people`, and under "" what multiplies none."""
    if not set(_names(node)).intersection(people):
        return {"": ast.unparse(node)}
    if isinstance(node, ast.Name):
        return {node.id: "1"}
    if isinstance(node, ast.UnaryOp):
        return {x: f"-({factor})" for x, factor in _factors(node.operand, people).items()}
    if isinstance(node, ast.Call) or isinstance(node.op, ast.Pow):
        raise ArithmeticError
    left, right = _factors(node.left, people), _factors(node.right, people)
    sign = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}[type(node.op)]
    if sign in "+-":
        return {x: f"({left.get(x, 0)}) {sign} ({right.get(x, 0)})" for x in left | right}
    if sign == "*" and list(left) == [""]:
        left, right = right, left
    if list(right) != [""]:
        raise ArithmeticError
    return {x: f"({factor}) {sign} ({right['']})" for x, factor in left.items()}


def _evaluate(node: Any, values: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.BinOp):
        left, right = _evaluate(node.left, values), _evaluate(node.right, values)
        return _OPERATORS[type(node.op)](left, right)
    if isinstance(node, ast.UnaryOp):
        return -_evaluate(node.operand, values)
    if isinstance(node, ast.Call):
        name, x = _function(node), 1.0 * _evaluate(node.args[0], values)
        return 1.0 * (values[CLOCK] >= x) if name == "after" else _FUNCTIONS[name](x)
    return values[node.id] if isinstance(node, ast.Name) else node.value


def _latex(node: Any, *, factor: bool = False) -> str:
    if isinstance(node, ast.UnaryOp):
        text = f"-{_latex(node.operand, factor=True)}"
        return f"({text})" if factor else text
    if isinstance(node, ast.Call):
        name, x = _function(node), _latex(node.args[0])
        special = {"after": rf"\mathbf{{1}}_{{t \geq {x}}}", "sqrt": rf"\sqrt{{{x}}}"}
        return special.get(name, rf"\{name}({x})")
    if not isinstance(node, ast.BinOp):
        return node.id if isinstance(node, ast.Name) else f"{node.value:g}"
    if isinstance(node.op, ast.Pow):
        base, is_plain = _latex(node.left), isinstance(node.left, ast.Name | ast.Constant)
        return f"{base if is_plain else f'({base})'}^{{{_latex(node.right)}}}"
    if isinstance(node.op, ast.Div):
        return rf"\frac{{{_latex(node.left)}}}{{{_latex(node.right)}}}"
    if isinstance(node.op, ast.Mult):
        left = _latex(node.left, factor=factor or not isinstance(node.left, ast.UnaryOp))
        right = _latex(node.right, factor=True)
        return left + (r" \cdot " if right[0].isdigit() else r"\,") + right
    minus = isinstance(node.op, ast.Sub)
    text = f"{_latex(node.left)} {'-' if minus else '+'} {_latex(node.right, factor=minus)}"
    return f"({text})" if factor else text
