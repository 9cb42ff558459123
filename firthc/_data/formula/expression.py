"""One factor of a formula as Python: which columns and objects it names, and its value."""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from firthc._base.errors import require
from firthc._data.columns import Column
from firthc._data.containers import is_frame, library_of
from firthc._data.formula.evaluation import SEE_GAPS, Evaluation, Marked, Step
from firthc._data.formula.parsing import Factor, python_tree

_ROW_BY_ROW = (np.where, np.clip, np.round, abs)
_HINTS = {"offset": "Give it as offset=.", "cbind": "Give the totals as trials=.",
          "factor": "Use C().", "as": "Use C()."}  # fmt: skip


def _mark(
    data: Any, contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True
) -> Marked:
    return Marked(data, contrasts, levels, spans_intercept)


@functools.cache
def built_ins() -> dict[str, Any]:
    own = require("formulaic.transforms", "formula").TRANSFORMS

    def hashed(data: Any, levels: int, contrasts: Any = None, **more: Any) -> Marked:
        codes = np.array(own["hashed"](data, levels, **more))
        return Marked(codes, contrasts, range(levels), more.get("spans_intercept", False))

    return own | {"C": _mark, "hashed": hashed}


@dataclass
class Expression:
    """`tree` calls the columns _0, _1 and so on, so they cannot clash with a function's name."""

    text: str
    tree: ast.expr | None = None  # None for a column as it is
    columns: list[str] = field(default_factory=list)
    objects: list[str] = field(default_factory=list)  # the other names in it
    calls: list[str] = field(default_factory=list)
    operands: list[str] = field(default_factory=list)  # the objects that meet an operator
    has_subscript: bool = False

    @classmethod
    def read(cls, factor: Factor, is_column: Callable[[str], bool]) -> Expression:
        if factor.kind == "lookup":
            return cls(factor.text, None, [factor.text])
        (tree, quoted), found = python_tree(factor.text), cls(factor.text)
        body = _Renamer(found, tree, quoted, is_column).visit(tree).body
        found.tree = None if isinstance(body, ast.Name) and found.columns else body
        return found

    @property
    def sees_gaps(self) -> bool:
        return any(call.rpartition(".")[2] in SEE_GAPS for call in self.calls)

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

    def evaluate(self, columns: list[Column], given: Evaluation) -> Step:
        """The scope that is `given` has the caller's objects.

        Arithmetic is in float64, where nothing overflows and True + True is 2. Integers are kept
        where the expression needs them, or names levels after them.
        """
        assert self.tree is not None
        context, failure = given.scope, None
        has_integers = any(not each.is_factor and each.values.dtype.kind != "f" for each in columns)
        is_mark = self.calls[:1] == ["C"] and not re.search(r"[*<]", self.text)
        shadows = any(name in context and name in built_ins() for name in self.objects)
        # A caller's object comes first, unless it cannot serve: C may be a matrix, log a logger.
        for scope in [built_ins() | context, context | built_ins()][: 1 + shadows]:
            found = None
            for as_floats in (True, False) if has_integers and not is_mark else (False,):
                own = replace(given, scope=dict(scope), learnt=dict(given.learnt), hidden={})
                for j, column in enumerate(columns):
                    own.scope[f"_{j}"] = series = self._series(column, as_floats, given.is_strict)
                    own.hidden[f"_{j}"] = series.dtype == bool and column.missing
                try:
                    found, learnt = own.step(self.tree), own.learnt
                except Exception as error:  # the expression is the caller's code
                    failure = error
                    continue
                if not (as_floats and _is_labels(found.value)):
                    break
            if found is not None:
                given.learnt.update(learnt)
                return found
        hint = next((_HINTS[name] for name in self.objects if name in _HINTS), "")
        raise ValueError(
            f"The formula cannot be used: {self.text!r} gives {type(failure).__name__}: "
            f"{failure}. {hint}".strip()
        ) from failure

    def _series(self, column: Column, as_floats: bool, keeps_single: bool) -> Any:
        pandas, kind = require("pandas", "formula"), column.values.dtype.kind
        if column.is_factor and column.declared:
            values = pandas.Categorical.from_codes(column.values, column.labels, column.ordered)
        elif column.is_factor:
            return pandas.Series(column.objects(), name=column.name, dtype=object)
        elif kind == "b" and (self.has_subscript or not as_floats):
            values = column.values
        elif kind in "iu" and not (as_floats or column.missing.any()):
            values = column.values.astype(np.int64)
        else:
            is_single = keeps_single and column.values.dtype == np.float32
            values = column.numbers().astype(np.float32 if is_single else float, copy=False)
        return pandas.Series(values, name=column.name, copy=kind == "b")


def _resolved(dotted: str, scope: Mapping[str, Any]) -> Any:
    first, *rest = dotted.split(".")
    start = scope.get(first, abs if first == "abs" else None)
    return functools.reduce(lambda owner, name: getattr(owner, name, None), rest, start)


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
