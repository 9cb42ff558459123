"""Evaluate an expression as pandas would on the caller's frame, but keep track of its gaps.

Arithmetic carries NaN along by itself. A condition, a whole number or a label cannot, so
`age > 50` would be false where the age is missing. Each step therefore has a mask of such hidden
gaps. A function that learns from the data, such as a spline, learns from the rows that are kept.
"""

from __future__ import annotations

import ast
import functools
import operator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import require
from firthc._base.typing import Floats, Integers, Mask

# These are shown the hidden gaps of their arguments as NaN, and answer for themselves.
SEE_GAPS = {"fillna", "ffill", "bfill", "combine_first", "nan_to_num", "isna", "isnull", "notna",
            "notnull", "isnan", "isfinite", "interpolate", "shift", "lag"}  # fmt: skip
_OPERATORS = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: operator.pow,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod,
    ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor,
    ast.MatMult: operator.matmul, ast.USub: operator.neg, ast.UAdd: operator.pos,
    ast.Invert: operator.invert, ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt,
    ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
}  # fmt: skip
_FOR_CONDITIONS = {
    operator.xor: "^ is Python's exclusive or, for two conditions. For a power, write **",
    operator.invert: "~ negates a condition, and not a number. Write == 0 in its place",
}
# Weights stand for at most so many repeated rows. Beyond that, or if they are not whole numbers,
# they are rounded to about ROUNDED_REPEATS rows in all.
MAX_REPEATS, ROUNDED_REPEATS = 2_000_000, 200_000


class Marked(NamedTuple):
    """What C() gives: values to be coded as a factor."""

    values: Any
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True


class Fields(dict[Any, Floats]):
    """Several columns, by the names that follow the factor's."""

    spans_intercept = False

    @classmethod
    def of(cls, found: Any) -> Fields | None:
        """None for one column."""
        if isinstance(found, Fields) or not (isinstance(found, dict) or np.ndim(found) == 2):
            return found if isinstance(found, Fields) else None
        is_basis = isinstance(found, require("formulaic", "formula").FactorValues)
        pairs = (
            found.items() if hasattr(found, "items") else enumerate(np.transpose(found), is_basis)
        )
        fields = cls({name: np.asarray(values, float) for name, values in pairs})
        fields.spans_intercept = is_basis and 0 in fields
        return fields

    def each(self, change: Any) -> Fields:
        fields = Fields({name: change(values) for name, values in self.items()})
        fields.spans_intercept = self.spans_intercept
        return fields


class Step(NamedTuple):
    value: Any
    hidden: Any = False  # a mask of the rows whose value is there, but is not known


def repeats(weights: Floats) -> Integers:
    """How often to repeat each row, to learn from it with that weight."""
    if (weights % 1).any() or weights.sum() > MAX_REPEATS:
        total = max(ROUNDED_REPEATS, 4 * len(weights))
        ends = np.rint(np.cumsum(weights) * (total / weights.sum()))
        return np.maximum(np.diff(ends, prepend=0), weights > 0).astype(int)
    return weights.astype(int)


@dataclass
class Evaluation:
    scope: dict[str, Any]
    rows: int
    learnt: dict[str, dict]  # by each call that learns; one that has no entry yet makes it
    weights: Floats | None = None  # to learn with; zero for a row that is not kept
    hidden: dict[str, Mask] = field(default_factory=dict)  # of the names in the scope
    is_strict: bool = True  # formats 1 and 2 had no hidden gaps, and allowed any operator

    def step(self, node: ast.AST) -> Step:
        if isinstance(node, ast.Attribute):
            owner = self.step(node.value)
            value = getattr(owner.value, node.attr)
            return Step(
                value, self._gaps([owner], value) if self._is_per_row(value) else owner.hidden
            )
        if isinstance(node, ast.Call) and _has_plain_arguments(node):
            return self._call(node)
        if (found := _operation(node)) is not None:
            return self._operate(found[0], [self.step(each) for each in found[1]])
        if isinstance(node, ast.Constant):
            return Step(node.value)
        names = [each.id for each in ast.walk(node) if isinstance(each, ast.Name)]
        value = eval(_compiled(node), self.scope)
        if isinstance(node, ast.Name):
            return Step(value, self.hidden.get(node.id, False))
        used = [Step(self.scope.get(name), self.hidden.get(name, False)) for name in names]
        is_nested = isinstance(value, (list, tuple))
        return Step(value, self._gaps(used, None if is_nested else value))

    def _operate(self, function: Any, operands: list[Step]) -> Step:
        values = [each.value for each in operands]
        if function in _FOR_CONDITIONS and self.is_strict and set(map(_kind, values)) != {"b"}:
            raise TypeError(_FOR_CONDITIONS[function])
        if function.__name__ not in ("eq", "ne", "lt", "le", "gt", "ge"):
            values = list(map(_widened, values))
        value = function(*values)
        gaps = self._gaps(operands, value)
        if function in (operator.and_, operator.or_) and _kind(value) == "b" and np.any(gaps):
            for each in operands:  # one side that is known can decide
                decides = np.asarray(each.value, bool) == (function is operator.or_)
                gaps = gaps & ~(decides & ~self._unknown(each))
        return Step(value, gaps)

    def _call(self, node: ast.Call) -> Step:
        name = getattr(node.func, "attr", getattr(node.func, "id", ""))
        owner = self.step(node.func.value) if isinstance(node.func, ast.Attribute) else Step(None)
        given = [owner, *map(self.step, [*node.args, *(each.value for each in node.keywords)])]
        if name in SEE_GAPS:
            given = list(map(self._shown, given))
        is_method = isinstance(node.func, ast.Attribute)
        function = getattr(given[0].value, name) if is_method else self.step(node.func).value
        values = [each.value for each in given[1:]]
        if isinstance(function, np.ufunc) or not is_method:
            values = list(map(_widened, values))
        named = {
            str(x.arg): v for x, v in zip(node.keywords, values[len(node.args) :], strict=True)
        }
        values = values[: len(node.args)]
        if hasattr(function, "get_required_variables"):  # one of formulaic's stateful transforms
            call = functools.partial(self._learning, ast.unparse(node), function)
            return Step(call(given[1], *values[1:], **named))
        value = function(*values, **named)
        if name in SEE_GAPS:
            return Step(value)
        if function is np.where and len(values) == 3 and self._is_per_row(value):
            condition, *branches = map(self._unknown, given[1:])
            return Step(value, self.is_strict and condition | np.where(values[0], *branches))
        if function is np.select or any(map(_may_overlook_gaps, [function, *values])):
            return Step(value, self._gaps(given, None))
        return Step(value, self._gaps(given, value.values if isinstance(value, Marked) else value))

    def _learning(self, key: str, function: Any, data: Step, *more: Any, **named: Any) -> Any:
        """Its answer has NaN in the rows that it cannot take."""
        if isinstance(data.value, Fields):
            parts = data.value.items()
            return {
                j: self._learning(f"{key}[{j}]", function, Step(x), *more, **named)
                for j, x in parts
            }
        if not self._is_per_row(data.value):
            return function(data.value, *more, _state=self.learnt.setdefault(key, {}), **named)
        x = np.asarray(data.value, float)
        rows = np.flatnonzero(np.isfinite(x) & ~np.asarray(data.hidden))
        kept = rows if self.weights is None else rows[self.weights[rows] > 0]
        if not (len(kept) or key in self.learnt):
            return np.full(self.rows, np.nan)
        if key not in self.learnt and self.weights is not None:
            sample = x[kept].repeat(repeats(self.weights[kept]))
            function(sample, *more, _state=self.learnt.setdefault(key, {}), **named)
        apply = functools.partial(function, _state=self.learnt.setdefault(key, {}), **named)
        try:
            found = apply(x[rows], *more)
        except ValueError:  # a row that is not kept may lie beyond a spline's ends
            found = apply(x[rows := kept], *more)

        def spread(values: Floats) -> Floats:
            out = np.full(self.rows, np.nan)
            out[rows] = values
            return out

        return spread(found) if (fields := Fields.of(found)) is None else fields.each(spread)

    def _is_per_row(self, value: Any) -> bool:
        return getattr(value, "shape", None) == (self.rows,)

    def _unknown(self, step: Step) -> Mask:
        is_absent = self._is_per_row(step.value) and _kind(step.value) not in "biu"
        absent = is_absent and np.asarray(require("pandas", "formula").isna(step.value))
        return np.broadcast_to(absent | np.asarray(step.hidden), self.rows)

    def _gaps(self, operands: list[Step], value: Any) -> Any:
        """Real numbers show their own, and may have been filled in. Nothing else is trusted to."""
        is_summary = np.isscalar(value) or getattr(value, "shape", (self.rows,))[:1] != (self.rows,)
        if is_summary or not self.is_strict:
            return False
        trusted = _kind(value) == "f" or hasattr(value, "transform") > self._is_per_row(value)
        masks = [each.hidden if trusted else self._unknown(each) for each in operands]
        return functools.reduce(operator.or_, masks, False)

    def _shown(self, step: Step) -> Step:
        if not (self._is_per_row(step.value) and np.any(step.hidden)):
            return step
        series = require("pandas", "formula").Series(step.value)
        return Step((series * 1.0 if _kind(series) in "biu" else series).mask(step.hidden))


def _operation(node: ast.AST) -> tuple[Any, list[ast.expr]] | None:
    if isinstance(node, ast.BinOp):
        symbol, operands = type(node.op), [node.left, node.right]
    elif isinstance(node, ast.UnaryOp):
        symbol, operands = type(node.op), [node.operand]  # type: ignore[assignment]
    elif isinstance(node, ast.Compare) and len(node.ops) == 1:
        symbol, operands = type(node.ops[0]), [node.left, *node.comparators]  # type: ignore[assignment]
    else:
        return None
    return (_OPERATORS[symbol], operands) if symbol in _OPERATORS else None


def _may_overlook_gaps(function: Any) -> bool:
    """Whether it is the caller's own Python, and never asks what is missing."""
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    if not hasattr(function, "__code__") or package in ("numpy", "pandas", "formulaic", "firthc"):
        return False
    return SEE_GAPS.isdisjoint(function.__code__.co_names)


def _has_plain_arguments(call: ast.Call) -> bool:
    return all(each.arg for each in call.keywords) and ast.Starred not in map(type, call.args)


@functools.lru_cache(1024)
def _compiled(node: ast.expr) -> Any:
    return compile(ast.unparse(node), "<formula>", "eval")


def _kind(value: Any) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "b" if type(value) is bool else "O")


def _widened(value: Any) -> Any:
    """Single precision is kept for comparisons, so that a stored 6.4 is not above 6.4."""
    return value.astype(float) if getattr(value, "dtype", None) == "float32" else value
