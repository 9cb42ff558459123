"""Several fits in one table, as journals print them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from firthc._base.public import public
from firthc._base.table import Table
from firthc._inference.request import Inference
from firthc._result.result import Result
from firthc._result.summary import (
    Summary,
    coefficient_table,
    count_events,
    odds_interval,
    reference_notes,
)


@public
def side_by_side(results: Mapping[str, Result] | Iterable[Result], alpha: float = 0.05) -> Summary:
    """A table of several models' odds ratios, such as crude and adjusted ones.

    Each model has a column, with its default intervals, its size and its AIC.

    Parameters
    ----------
    results : dict or list of Result
        The fits. A dict gives the columns their names.
    {alpha}

    Returns
    -------
    Summary
        The table. Its data frame has a row for each model and coefficient.

    Examples
    --------
    >>> data = firthc.datasets.load_sex2()
    >>> crude, adjusted = firthc.fit("case ~ dia", data), firthc.fit("case ~ dia + age", data)
    >>> table = firthc.side_by_side({"Crude": crude, "Adjusted": adjusted})
    >>> print(table.to_markdown(notes=False))
    |  | Crude | Adjusted |
    | :-- | --: | --: |
    | dia | 13.3 (1.59 to 1733) | 16.6 (1.89 to 2187) |
    | age |  | 0.392 (0.183 to 0.806) |
    | Observations | 239 | 239 |
    | Events | 130 | 130 |
    | AIC | 325.7 | 321.0 |
    """
    pairs = results.items() if isinstance(results, Mapping) else enumerate(results, 1)
    named = {name if isinstance(name, str) else f"Model {name}": each for name, each in pairs}
    if not named or not all(isinstance(each, Result) for each in named.values()):
        raise ValueError("side_by_side() takes a list or dict of results of firthc.fit.")
    fits = list(named.values())
    tables = {name: coefficient_table(each._fitted, alpha) for name, each in named.items()}
    columns = [
        {
            term: "aliased" if term in result.aliased else odds_interval(*numbers)
            for term, *numbers in zip(
                table.term, table.estimate, table.lower, table.upper, strict=True
            )
        }
        for result, table in zip(fits, tables.values(), strict=True)
    ]
    terms = dict.fromkeys(name for each in fits for name in each.names[each._design.intercept :])
    cells = [[term, *(column.get(term, "") for column in columns)] for term in terms]
    cells += [
        ["Observations", *(f"{each.nobs:,.10g}" for each in fits)],
        ["Events", *(count_events(each._design) for each in fits)],
        ["AIC", *("-" if each._fitted.is_robust else f"{each.aic:.1f}" for each in fits)],
    ]
    long = Table.concat(
        Table({"model": [name] * len(table)} | table.to_dict()) for name, table in tables.items()
    )
    above = [f"Odds ratios with {100 * (1 - alpha):g}% intervals"]
    return Summary(above, ["", *named], cells, _notes(named), long)


def _notes(named: Mapping[str, Result]) -> list[str]:
    """What holds for only some of the fits begins with their names."""
    holders: dict[str, list[str]] = {}
    for name, result in named.items():
        inference = [x.partition(" P-values")[0] for x in Inference(result._fitted).notes()]
        own = [f"{result.method._title()}.", *inference, *reference_notes(result._design)]
        for note in filter(None, [*own, result.method._caveat]):
            holders.setdefault(note, []).append(name)
    notes = [f"{', '.join(x)}: " * (len(x) < len(named)) + note for note, x in holders.items()]
    units = [result._design.units for result in named.values()]
    first, *others = ((x.y, np.ones(len(x.y)) if x.weights is None else x.weights) for x in units)
    if not all(np.array_equal(first[0], y) for y, _ in others):
        notes.append("The models differ in their rows or outcomes, so their AICs do not compare.")
    elif not all(np.allclose(first[1], weights, 1e-10, 0) for _, weights in others):
        notes.append("The models differ in their weights, so their AICs do not compare.")
    return notes
