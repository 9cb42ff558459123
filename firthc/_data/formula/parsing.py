"""From a formula's text to its terms."""

from __future__ import annotations

import contextlib
import functools
import keyword
import os
import re
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import require

# formulaic cannot parse a quoted keyword, such as `class`, unless it is disguised.
_DISGUISE = " (keyword)"
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")


class Factor(NamedTuple):
    text: str
    kind: str  # "lookup" for a name, "python" for an expression, or "literal"


Term = tuple[Factor, ...]
INTERCEPT: Term = (Factor("1", "literal"),)


class Parsed(NamedTuple):
    outcome: Term
    terms: tuple[Term, ...]
    slips: tuple[tuple[str, str, str], ...]  # operators on single names that look like arithmetic


class _Turn:
    """pandas changes the warning filters as it works, which two threads cannot do at once."""

    def __init__(self) -> None:
        self.reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.reset)

    def reset(self) -> None:
        self.lock = threading.RLock()


_turn = _Turn()


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Run formulaic, with its errors as a plain ValueError."""
    errors = require("formulaic.errors", "formula")
    try:
        with _turn.lock, np.errstate(all="ignore"):
            yield
    except (errors.FormulaicError, SyntaxError) as error:
        message = _COLOUR_CODES.sub("", str(error)).replace(_DISGUISE, "")
        raise ValueError(f"The formula cannot be used: {message}") from None


def term_name(term: Term) -> str:
    """As formulaic writes it."""
    return ":".join(f"`{each.text}`" if ":" in each.text else each.text for each in term)


def parse(text: str, available: list[str]) -> Parsed:
    """`available` is what a dot stands for."""
    return _parse(text, tuple(available) if "." in text else ())


@functools.lru_cache(128)
def _parse(text: str, available: tuple[str, ...]) -> Parsed:
    formulaic = require("formulaic", "formula")
    source = re.sub(
        r"`(\w+)`", lambda m: f"`{m[1]}{_DISGUISE}`" if keyword.iskeyword(m[1]) else m[0], text
    )
    context = {"__formulaic_variables_available__": list(available)}
    with guarded():
        parsed = formulaic.Formula.from_spec(source, context=context)
        tree = formulaic.parser.DefaultFormulaParser().get_ast(source, context=context)
    sides = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides) or len(parsed.lhs) != 1:
        raise ValueError(
            f"A formula has the form 'outcome ~ a + b', unlike {text!r}. For counts of events, "
            "give their totals as trials=."
        )
    return Parsed(_term(parsed.lhs[0]), tuple(map(_term, parsed.rhs)), tuple(_slips(tree)))


def _term(term: Any) -> Term:
    return tuple(
        Factor(factor.expr.replace(_DISGUISE, ""), factor.eval_method.value)
        for factor in term.factors
    )


def _slips(node: Any) -> Iterator[tuple[str, str, str]]:
    arguments = getattr(node, "args", ())
    if len(arguments) == 2 and all(hasattr(each, "token") for each in arguments):
        (left, right), symbol = (each.token for each in arguments), node.operator.symbol
        if symbol in ("**", "^", "/") or (symbol in ("*", ":") and left == right):
            yield left, symbol, right
    for argument in arguments:
        yield from _slips(argument)
