"""Match the rows of a scan's tables, by ID or by position."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, warn
from firthc._base.typing import Integers
from firthc._data.containers import common_index, index_of, is_frame, library_of, name_of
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


def id_names(id: Any) -> tuple[str, ...]:
    """None, one name, or those of the family and the individual."""
    names = () if id is None else tuple(id) if isinstance(id, (list, tuple)) else (id,)
    if id is not None and not 1 <= len(set(names)) == len(names) <= 2:
        raise ValueError(f'id is the name of a column, or two such as ["FID", "IID"], not {id!r}.')
    return tuple(sorted(names, key=lambda name: name not in _FAMILY))


def id_columns(id: Any) -> tuple[str, ...]:
    return () if id is None else (*id_names(id), *_FAMILY)


def match(tables: dict[str, Any], id: Any) -> Matched:
    """`tables` has the exposures, and whichever it has of the outcomes, covariates and offset."""
    if id is None:
        common_index(tables)
        _question_positions(tables)
        return Matched(tables)
    names, exposures = id_names(id), tables["exposures"]
    if isinstance(exposures, Genotypes) and not _has_families(exposures, names):
        names = names[-1:]
    ids = {role: _ids(table, names, role) for role, table in tables.items()}
    for role in [role for role, found in ids.items() if found is None]:
        ids[role] = _borrowed_ids(role, tables, ids, id)
    own = ids["exposures"] or []
    rows = {"exposures": _rows_of(own, own, id, "exposures")}
    for role, found in ids.items():
        rows[role] = rows["exposures"] if found == own else _rows_of(own, found or [], id, role)
    common = np.min(list(rows.values()), axis=0) >= 0
    if not common.any():
        shown = "; ".join(f"the {role} have {listing(x or (), 3)}" for role, x in ids.items())
        raise ValueError(f"No {id!r} is in every table, compared as text: {shown}.")
    matched = Matched(
        {role: _without_ids(table, id) for role, table in tables.items() if role != "exposures"},
        {role: each[common] for role, each in rows.items()},
        {role: len(found or ()) - int(common.sum()) for role, found in ids.items()},
    )
    if report := matched.report():
        warn(report, FirthcWarning)
    return matched


def _has_families(genotypes: Genotypes, names: tuple[str, ...]) -> bool:
    """Where there are none, PLINK writes 0 for everyone."""
    wanted = len(names) > 1 or names[0] in _FAMILY
    return wanted and len(set(genotypes._people.families or ())) > 1


def _as_text(values: Any, name: str) -> list[Any]:
    """With None where missing. A whole number has the same text as an integer or a float."""
    is_array = library_of(values) or isinstance(values, np.ndarray)
    if is_array and set(map(type, texts := np.asarray(values).tolist())) == {str}:
        return texts
    column = read_column(values, name)
    found = column.objects() if column.is_factor else column.values
    return [
        None if gap else str(int(x) if isinstance(x, float) and x.is_integer() else x)
        for x, gap in zip(found.tolist(), column.missing.tolist(), strict=True)
    ]


def _ids(table: Any, names: tuple[str, ...], role: str) -> list[Any] | None:
    """Each row's text, or its pair of texts; None for a row that lacks one."""
    if isinstance(table, Genotypes):
        people = table._people
        columns = [people.families, people.ids] if _has_families(table, names) else [people.ids]
        columns = columns[: len(names)]
    else:
        columns = [_id_column(table, name) for name in names]
    if None in columns:
        return None
    if len(columns) == 1:
        return columns[0]
    return [None if None in pair else pair for pair in zip(*columns, strict=True)]


def _id_column(table: Any, name: str) -> list[Any] | None:
    if is_frame(table) and name in (frame := Frame(table)):
        return _as_text(frame.raw(name), name)
    if (index := index_of(table)) is not None and name in index.names:
        return _as_text(index.get_level_values(name).to_numpy(), name)
    return None


def _borrowed_ids(role: str, tables: dict[str, Any], ids: dict[str, Any], id: Any) -> list[Any]:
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


def _rows_of(wanted: list[Any], ids: list[Any], id: Any, role: str) -> Integers:
    """The row of each wanted one among the `ids`, or -1."""
    places = dict(zip(ids, range(len(ids)), strict=True))
    places.pop(None, None)
    if len(places) < len(ids) and len(places) < len(ids) - ids.count(None):
        repeated = {x: 0 for row, x in enumerate(ids) if x is not None and places[x] != row}
        remedy = ' If they are unique only in a family, give id=["FID", "IID"].' * (id == "IID")
        raise ValueError(
            f"The {role} have duplicate values of {id!r}: {listing(repeated)}.{remedy}"
        )
    return np.fromiter(map(places.get, wanted, itertools.repeat(-1)), np.intp, len(wanted))


def _without_ids(table: Any, id: Any) -> Any:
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
        samples = genotypes._people.ids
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
