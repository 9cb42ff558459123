"""One factor of a formula as Python: which columns and objects it names, and its value."""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import require
from firthc._data.columns import Column
from firthc._data.containers import is_frame, library_of
from firthc._data.formula.parsing import Factor

_STRING_OR_QUOTED = re.compile(r"""("(?:\\.|[^"])*"|'(?:\\.|[^'])*')|`([^`]*)`""")
# An expression that calls one of these deals with its columns' missing values itself.
_HANDLE_MISSING = {
    "fillna", "isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num",
    "combine_first",
}  # fmt: skip
_ROW_BY_ROW = (np.where, np.clip, np.round, abs)
_HINTS = {"offset": "Give it as offset=.", "cbind": "Give the totals as trials=.",
          "factor": "Use C().", "as": "Use C()."}  # fmt: skip


class Marked(NamedTuple):
    """What C() gives: values to be coded as a factor."""

    values: Any
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True


def _mark(
    data: Any, contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True
) -> Marked:
    return Marked(data, contrasts, levels, spans_intercept)


@functools.cache
def built_ins() -> dict[str, Any]:
    return require("formulaic.transforms", "formula").TRANSFORMS | {"C": _mark}


@dataclass
class Expression:
    """`source` calls the columns _0, _1 and so on, so they cannot clash with a function's name."""

    text: str
    source: str
    columns: list[str] = field(default_factory=list)
    objects: list[str] = field(default_factory=list)  # the other names in it
    calls: list[str] = field(default_factory=list)
    operands: list[str] = field(default_factory=list)  # the objects that meet an operator
    has_subscript: bool = False

    @classmethod
    def read(cls, factor: Factor, is_column: Callable[[str], bool]) -> Expression:
        if factor.kind == "lookup":
            return cls(factor.text, "_0", [factor.text])
        quoted: dict[str, str] = {}

        def unquote(match: re.Match[str]) -> str:
            return match[1] or f" {quoted.setdefault(match[2], f'_quoted_{len(quoted)}')} "

        tree = ast.parse(_STRING_OR_QUOTED.sub(unquote, factor.text).strip(), mode="eval")
        found = cls(factor.text, "")
        originals = {alias: name for name, alias in quoted.items()}
        found.source = ast.unparse(_Renamer(found, tree, originals, is_column).visit(tree))
        return found

    @property
    def handles_missing(self) -> bool:
        return any(call.rpartition(".")[2] in _HANDLE_MISSING for call in self.calls)

    def is_row_by_row(self, context: Mapping[str, Any]) -> bool:
        """Whether it is certain that a row's value does not depend on the other rows, but for what
        formulaic's own functions remember of the training rows."""
        scope = built_ins() | dict(context)
        own = [function for name, function in built_ins().items() if name != "lag"]
        functions = [_resolved(call, scope) for call in self.calls if not call.startswith("contr.")]
        return not (
            self.has_subscript or any(np.ndim(scope.get(x, 0)) for x in self.operands)
        ) and all(
            isinstance(each, np.ufunc) or any(each is known for known in (*own, *_ROW_BY_ROW))
            for each in functions
        )

    def evaluate(self, columns: list[Column], context: Mapping[str, Any], state: dict) -> Any:
        """`state` is what the stateful functions have learnt, or is empty and learns it.

        Arithmetic is in float64, where nothing overflows and True + True is 2. Integers are kept
        where the expression needs them, or names levels after them.
        """
        pandas, failure = require("pandas", "formula"), None
        has_integers = any(not each.is_factor and each.values.dtype.kind != "f" for each in columns)
        is_mark = self.calls[:1] == ["C"] and not re.search(r"[*<]", self.source)
        shadows = [name for name in self.objects if name in context and name in built_ins()]
        # A caller's object comes first, unless it cannot serve: C may be a matrix, log a logger.
        for scope in [built_ins() | dict(context), dict(context) | built_ins()][
            : 1 + bool(shadows)
        ]:
            value = None
            for as_floats in (True, False) if has_integers and not is_mark else (False,):
                series = [_series(pandas, each, as_floats, self.has_subscript) for each in columns]
                learnt = {key: dict(known) for key, known in state.items()}
                try:
                    value = self._run(scope | {f"_{j}": x for j, x in enumerate(series)}, learnt)
                except Exception as error:  # the expression is the caller's code
                    failure = error
                    continue
                if not (as_floats and _is_labels(value)):
                    break
            if value is not None:
                state.update(learnt)
                return value
        hint = next((_HINTS[name] for name in self.objects if name in _HINTS), "")
        raise ValueError(
            f"The formula cannot be used: {self.text!r} gives {type(failure).__name__}: "
            f"{failure}. {hint}".strip()
        ) from failure

    def _run(self, scope: dict[str, Any], state: dict) -> Any:
        functions = (_resolved(call, scope) for call in self.calls)
        if any(hasattr(each, "__is_stateful_transform__") for each in functions):
            stateful = require("formulaic.utils.stateful_transforms", "formula")
            return stateful.stateful_eval(self.source, scope, None, state, None)
        return eval(_compiled(self.source), scope)


@functools.lru_cache(512)
def _compiled(source: str) -> Any:
    return compile(source, "<formula>", "eval")


def _resolved(dotted: str, scope: Mapping[str, Any]) -> Any:
    first, *rest = dotted.split(".")
    start = scope.get(first, abs if first == "abs" else None)
    return functools.reduce(lambda owner, name: getattr(owner, name, None), rest, start)


def _series(pandas: Any, column: Column, as_floats: bool, keep_masks: bool) -> Any:
    if column.is_factor and column.declared:
        values = pandas.Categorical.from_codes(column.values, column.labels, column.ordered)
        return pandas.Series(values, name=column.name)
    if column.is_factor:
        return pandas.Series(column.objects(), name=column.name, dtype=object)
    kind = column.values.dtype.kind
    if kind == "f" or column.missing.any() or (as_floats and not (kind == "b" and keep_masks)):
        return pandas.Series(column.numbers(), name=column.name)
    return pandas.Series(column.values.astype(bool if kind == "b" else np.int64), name=column.name)


def _is_labels(value: Any) -> bool:
    return (
        isinstance(value, Marked) or getattr(getattr(value, "dtype", None), "kind", "f") in "OUST"
    )


def outside_column(name: str, scope: Mapping[str, Any], rows: int) -> Any:
    """The caller's object with a value for each row that `x`, `frame.x` or `frame['x']` names."""
    owner, key = re.split(r"\.|\['", name.removesuffix("']") + ".", maxsplit=1)
    found: Any = scope.get(owner)
    if key := key.removesuffix("."):
        names: Any = getattr(found, "column_names", None) or getattr(found, "columns", found)
        found = found[key] if is_frame(found) and key in list(names) else None
    has_rows = isinstance(found, np.ndarray) or library_of(found) or hasattr(found, "codes")
    if has_rows and not is_frame(found) and np.ndim(found) == 1 and len(found) == rows:
        return found
    return None


class _Renamer(ast.NodeTransformer):
    def __init__(
        self,
        expression: Expression,
        tree: ast.AST,
        quoted: Mapping[str, str],
        is_column: Callable[[str], bool],
    ) -> None:
        self.found, self.quoted, self.is_column = expression, quoted, is_column
        nodes = list(ast.walk(tree))
        self.bound = {node.arg for node in nodes if isinstance(node, ast.arg)} | {
            node.id
            for node in nodes
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }

    def _column(self, name: str) -> ast.Name:
        if name not in self.found.columns:
            self.found.columns.append(name)
        return ast.Name(f"_{self.found.columns.index(name)}", ast.Load())

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self.quoted or (node.id not in self.bound and self.is_column(node.id)):
            return self._column(self.quoted.get(node.id, node.id))
        if node.id not in self.bound:
            self.found.objects.append(node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute | ast.Subscript) -> ast.AST:
        """A column's name may have dots, as in R's tables."""
        if self.is_column(name := ast.unparse(node)):
            return self._column(name)
        self.found.has_subscript |= isinstance(node, ast.Subscript)
        return self.generic_visit(node)

    visit_Subscript = visit_Attribute

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = ast.unparse(node.func)
        if name == "Q" and node.args and isinstance(node.args[0], ast.Constant):
            return self._column(str(node.args[0].value))
        self.found.calls.append(name)
        if isinstance(node.func, ast.Name):
            self.found.objects.append(name)
        else:
            node.func = self.generic_visit(node.func)  # type: ignore[assignment]
        node.args = [self.visit(each) for each in node.args]
        node.keywords = [self.visit(each) for each in node.keywords]
        return node

    def visit_BinOp(self, node: ast.BinOp | ast.Compare) -> ast.AST:
        self.generic_visit(node)
        children = ast.iter_child_nodes(node)
        self.found.operands += [
            each.id
            for each in children
            if isinstance(each, ast.Name) and each.id in self.found.objects
        ]
        return node

    visit_Compare = visit_BinOp
