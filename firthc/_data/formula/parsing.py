"""From a formula's text to its terms, by the algebra of Wilkinson and Rogers (1973).

The syntax is formulaic's. Reading it here keeps the caller's names from any other parser, and lets
a formula of too many terms be refused before they have all been made.
"""

from __future__ import annotations

import ast
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from firthc._base.settings import MAX_COLUMNS

_STRING_OR_QUOTED = r"""("(?:\\.|[^"])*"|'(?:\\.|[^'])*')|`([^`]*)`"""
_TOKEN = re.compile(r"\s*(?:`([^`]+)`|(\*\*|%in%|[-+*/:^~()])|([\w.]+|{))")
_BRACKETS = re.compile(rf"{_STRING_OR_QUOTED}|[][(){{}}]")
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 2, ":": 3, "**": 4, "^": 4}


class Factor(NamedTuple):
    text: str
    kind: str  # "lookup" for a name, "python" for an expression, or "literal"


Term = tuple[Factor, ...]
INTERCEPT: Term = (Factor("1", "literal"),)
_NO_INTERCEPT: Term = (Factor("0", "literal"),)
_DOT = Factor(".", "dot")


class Parsed(NamedTuple):
    outcome: Term
    terms: tuple[Term, ...]
    slips: tuple[tuple[str, str, str], ...]  # operators on single names that look like arithmetic
    removed: tuple[Factor, ...]  # all that follows a minus sign


def term_name(term: Term) -> str:
    return ":".join(f"`{each.text}`" if ":" in each.text else each.text for each in term)


def python_tree(text: str) -> tuple[ast.Expression, dict[str, str]]:
    """With a stand-in for each name in backquotes, and the name that each stands for."""
    aliases: dict[str, str] = {}

    def unquote(match: re.Match[str]) -> str:
        return match[1] or f" {aliases.setdefault(match[2], f'_quoted_{len(aliases)}_')} "

    try:
        tree = ast.parse(re.sub(_STRING_OR_QUOTED, unquote, text).strip(), mode="eval")
    except SyntaxError as error:
        raise _unusable(f"{text!r} is not Python: {error.msg}") from None
    return tree, {alias: name for name, alias in aliases.items()}


def _unusable(why: str) -> ValueError:
    return ValueError(f"The formula cannot be used: {why}.")


def _python(text: str) -> Factor:
    """Spelt in the one way that Python writes it."""
    tree, names = python_tree(text)
    return Factor(
        re.sub(r"_quoted_\d+_", lambda m: f"`{names[m[0]]}`", ast.unparse(tree)), "python"
    )


def _closed(text: str, start: int) -> int:
    """Where the bracket that opens there ends."""
    depth = 0
    for match in _BRACKETS.finditer(text, start):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if not depth:
            return match.end()
    raise _unusable(f"a bracket is not closed in {text[start:]!r}")


def _tokens(text: str) -> Iterator[Factor | str]:
    at, text = 0, text.rstrip()
    while at < len(text):
        if not (match := _TOKEN.match(text, at)):
            raise _unusable(f"it cannot go on with {text[at:].strip()!r}")
        (quoted, symbol, word), start, at = match.groups(), match.start(3), match.end()
        if symbol or quoted:
            yield symbol or Factor(quoted, "lookup")
        elif word == "{":
            yield _python(text[at : (at := _closed(text, start)) - 1])
        elif text.startswith(("(", "["), at):
            while more := re.compile(r"[([]|\.\w+").match(text, at):
                at = more.end() if more[0][0] == "." else _closed(text, at)
            yield _python(text[start:at])
        else:
            is_number = re.fullmatch(r"\d+\.?\d*|\.\d+", word)
            yield _DOT if word == "." else Factor(word, "literal" if is_number else "lookup")


def _distinct(terms: Iterable[Term]) -> list[Term]:
    found: dict[frozenset[Factor], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > MAX_COLUMNS + 1:
            raise ValueError(
                f"The formula has more than {MAX_COLUMNS:,} terms, which is the limit on columns."
            )
    return list(found.values())


def _product(*terms: Term) -> Term:
    return tuple(dict.fromkeys(x for term in terms if term != INTERCEPT for x in term)) or INTERCEPT


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(itertools.starmap(_product, itertools.product(left, right)))


class _Reader:
    """Of one side, by precedence climbing."""

    def __init__(self, tokens: list[Factor | str], dot: Callable[[], list[Term]]) -> None:
        self.rest, self.dot = tokens[::-1], dot
        self.slips: list[tuple[str, str, str]] = []
        self.removed: list[Factor] = []

    def whole(self, first: list[Term]) -> list[Term]:
        terms = self.sum(first)
        if self.rest:
            raise _unusable(f"an operator or bracket is missing at {self.rest[-1][0]!r}")
        return terms

    def sum(self, terms: list[Term]) -> list[Term]:
        """Those terms, with what the next tokens add and take away."""
        while True:
            adds = True
            while self.rest and self.rest[-1] in ("+", "-"):
                adds ^= self.rest.pop() == "-"
            if (some := self.operation(2)) == [_NO_INTERCEPT]:
                some, adds = [INTERCEPT], not adds
            if adds:
                terms = terms + some
            else:
                gone = set(map(frozenset, some))
                terms = [term for term in terms if frozenset(term) not in gone]
                self.removed += itertools.chain(*some)
            if not (self.rest and self.rest[-1] in ("+", "-")):
                return _distinct(terms)

    def operation(self, least: int) -> list[Term]:
        left = self.operand()
        while self.rest and (rank := _PRECEDENCE.get(self.rest[-1], 0)) >= least:  # type: ignore[arg-type]
            symbol = str(self.rest.pop())
            left = self.apply(left, symbol, self.operation(rank + 1))
        return left

    def operand(self) -> list[Term]:
        token = self.rest.pop() if self.rest else "its end"
        if isinstance(token, Factor):
            return self.dot() if token == _DOT else [(token,)]
        if token != "(":
            raise _unusable(f"a term is missing at {token!r}")
        terms = self.sum([])
        if not self.rest or self.rest.pop() != ")":
            raise _unusable("a bracket is not closed")
        return terms

    def apply(self, left: list[Term], symbol: str, right: list[Term]) -> list[Term]:
        single = [each[0][0].text for each in (left, right) if len(each) == 1 == len(each[0])]
        if len(single) == 2 and (symbol in ("**", "^", "/") or left == right):
            self.slips.append((single[0], symbol, single[1]))
        if symbol in ("*", ":"):
            return _distinct((left + right) * (symbol == "*") + _crossed(left, right))
        if symbol in ("/", "%in%"):
            outer, inner = (left, right) if symbol == "/" else (right, left)
            return _distinct(outer + _crossed([_product(*outer)], inner))
        if not (len(right) == 1 and re.fullmatch(r"[1-9]\d*", power := term_name(right[0]))):
            raise _unusable(f"{symbol} needs a positive whole number. For arithmetic, use I()")
        return functools.reduce(_crossed, [left] * max(1, min(int(power), len(left))))


def parse(text: str, available: list[str]) -> Parsed:
    """A dot stands for the `available` columns that the outcome does not use."""
    return _parse(text, tuple(available) if "." in text else ())


@functools.lru_cache(128)
def _parse(text: str, available: tuple[str, ...]) -> Parsed:
    tokens = list(_tokens(text))
    middle = tokens.index("~") if tokens.count("~") == 1 else 0
    if not middle or len(outcome := _Reader(tokens[:middle], list).whole([])) != 1:
        raise ValueError(
            f"A formula has the form 'outcome ~ a + b', unlike {text!r}. For counts of events, "
            "give their totals as trials=."
        )

    def others() -> list[Term]:
        used = set().union(*map(_names_in, outcome[0]))
        return [(Factor(name, "lookup"),) for name in available if name not in used]

    reader = _Reader(tokens[middle + 1 :] or ["+", *INTERCEPT], others)
    degrees = {term: sum(x.kind != "literal" for x in term) for term in reader.whole([INTERCEPT])}
    if numbers := [term for term, degree in degrees.items() if not degree and term != INTERCEPT]:
        raise _unusable(f"the number {term_name(numbers[0])} is no term. For arithmetic, use I()")
    terms = sorted(degrees, key=degrees.__getitem__)
    return Parsed(outcome[0], tuple(terms), tuple(reader.slips), tuple(reader.removed))


def _names_in(factor: Factor) -> set[str]:
    """All that could be a column's."""
    if factor.kind != "python":
        return {factor.text}
    tree, quoted = python_tree(factor.text)
    nodes = list(ast.walk(tree))
    texts = [x.args[0] for x in nodes if isinstance(x, ast.Call) and ast.unparse(x.func) == "Q"]
    names = {ast.unparse(x) for x in nodes if isinstance(x, (ast.Name, ast.Attribute))}
    return {*quoted.values(), *names, *map(ast.literal_eval, texts)}
