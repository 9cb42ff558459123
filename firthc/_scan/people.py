"""Match the rows of a scan's tables, by ID or by position."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.typing import Integers
from firthc._data.columns import Column
from firthc._data.containers import common_index, index_of, is_frame, name_of
from firthc._data.tables import Frame, has_names, read_column
from firthc._scan.genotypes.cohort import Genotypes

# PLINK's family ID comes with the individual's, and is never a variable.
_FAMILY = ("FID", "#FID")


@dataclass
class Matched:
    """The tables without their IDs, and which of their rows go with each row of `exposures`."""

    tables: dict[str, Any]
    rows: dict[str, Integers] = field(default_factory=dict)  # empty if matched by position
    left_out: dict[str, int] = field(default_factory=dict)

    def report(self) -> str:
        counts = [f"{count:,} of the {role}" for role, count in self.left_out.items() if count]
        if not counts:
            return ""
        return (
            f"{len(self.rows['exposures']):,} people were matched by ID. Left out, since they are "
            f"not in every table: {', '.join(counts)}."
        )


def id_columns(id: str | None) -> tuple[str, ...]:
    return () if id is None else (id, *_FAMILY)


def match(tables: dict[str, Any], id: str | None) -> Matched:
    """`tables` has the exposures, and whichever it has of the outcomes, covariates and offset."""
    if id is None:
        common_index(tables)
        _question_positions(tables)
        return Matched(tables)
    ids = {role: _ids(table, id, role) for role, table in tables.items()}
    for role in [role for role, found in ids.items() if found is None]:
        ids[role] = _borrowed_ids(role, tables, ids, id)
    places = {role: _places(found or [], id, role) for role, found in ids.items()}
    common = [x for x in places["exposures"] if all(x in each for each in places.values())]
    if not common:
        shown = "; ".join(f"the {role} have {listing(x, 3)}" for role, x in places.items())
        raise ValueError(f"No {id!r} is in every table, compared as text: {shown}.")
    matched = Matched(
        {role: _without_ids(table, id) for role, table in tables.items() if role != "exposures"},
        {role: np.array([each[x] for x in common]) for role, each in places.items()},
        {role: len(found or ()) - len(common) for role, found in ids.items()},
    )
    if report := matched.report():
        warn(report, FirthcWarning)
    return matched


def _as_text(column: Column) -> list[str | None]:
    """A whole number has the same text as an integer or a float."""
    values = column.objects() if column.is_factor else column.values
    return [
        None if gap else str(int(x) if isinstance(x, float) and x.is_integer() else x)
        for x, gap in zip(values.tolist(), column.missing.tolist(), strict=True)
    ]


def _ids(table: Any, id: str, role: str) -> list[str | None] | None:
    if isinstance(table, Genotypes):
        return table.samples.tolist()
    if is_frame(table) and id in (frame := Frame(table)):
        return _as_text(frame.column(id))
    if (index := index_of(table)) is not None and id in index.names:
        return _as_text(read_column(index.get_level_values(id).to_numpy(), id))
    return None


def _borrowed_ids(
    role: str, tables: dict[str, Any], ids: dict[str, Any], id: str
) -> list[str | None]:
    """A table with no IDs is in the order of the others of its size, if that leaves no doubt."""
    table, index = tables[role], index_of(tables[role])
    size = Frame(table).n_rows if is_frame(table) else np.shape(table)[0]
    alike = [x for x, found in ids.items() if found is not None and len(found) == size]
    if index is not None:
        alike = [x for x in alike if index.equals(index_of(tables[x]))]
    if (
        role == "exposures"
        or is_frame(table)
        or not alike
        or any(ids[x] != ids[alike[0]] for x in alike)
    ):
        raise ValueError(
            f"With id={id!r}, the {role} must say whose each row is. Give a frame with that column"
            + (", or genotypes from read_genotypes()." if role == "exposures" else ".")
        )
    return ids[alike[0]]


def _places(ids: list[str | None], id: str, role: str) -> dict[str, int]:
    places = {x: row for row, x in enumerate(ids) if x is not None}
    if repeated := dict.fromkeys(
        x for row, x in enumerate(ids) if x is not None and places[x] != row
    ):
        raise ValueError(f"The {role} have duplicate values of {id!r}: {listing(repeated)}.")
    return places


def _without_ids(table: Any, id: str) -> Any:
    if not is_frame(table):
        return table
    frame = Frame(table)
    return {name: frame.column(name) for name in frame.names if name not in id_columns(id)}


def _question_positions(tables: dict[str, Any]) -> None:
    """A frame beside a genotype file is seldom in that file's order."""
    genotypes = tables["exposures"]
    named = {role: x for role, x in tables.items() if role != "exposures" and has_names(x)}
    if not (isinstance(genotypes, Genotypes) and named):
        return
    try:
        samples = genotypes.samples.tolist()
    except ValueError:
        return
    for role, table in named.items():
        index = index_of(table)
        if index is not None and index.astype(str).tolist() == samples:
            continue
        names = Frame(table).names if is_frame(table) else [name_of(table, "")]
        if found := [name for name in names if name.upper().lstrip("#") in ("IID", "ID", "EID")]:
            raise ValueError(f"The {role} have IDs. Match people by them, with id={found[0]!r}.")
        warn(
            f"The {role} are matched to the genotypes by position. To match them by ID, give id=. "
            "If they are in the order of genotypes.samples, pass an array to say so.",
            FirthcWarning,
        )
        return
