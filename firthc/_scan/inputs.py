"""Read a scan's covariates, outcomes and offsets, on the rows that they have in common."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import AliasedError, FirthcWarning, listing, warn
from firthc._base.typing import Floats, Integers
from firthc._data.columns import Column
from firthc._data.containers import is_frame
from firthc._data.sample import Sample, read_covariates
from firthc._data.tables import Frame, has_names, read_column
from firthc._likelihood.design import build_design
from firthc._scan.codes import covariate_without_code, may_be_a_value
from firthc._scan.exposures import Exposures
from firthc._scan.genotypes.loco import LocoFile, LocoPredictions
from firthc._scan.job import Job
from firthc._scan.options import Options
from firthc._scan.outcomes import EVENT, GAP, Selection, read_offsets, read_outcomes
from firthc._scan.people import Matched, id_names, match


class Inputs(NamedTuple):
    job: Job
    outcome_names: np.ndarray
    matched: Matched


def read_inputs(
    source: Exposures,
    given: dict[str, Any],
    offset: Any,
    id: Any,
    condition: Any,
    event: Any,
    options: Options,
) -> Inputs:
    """`given` has the exposures, the outcomes and the covariates."""
    if isinstance(offset, LocoPredictions) and not source.are_genotypes:
        raise ValueError(
            "Predictions from read_loco() need each exposure's chromosome, so the exposures must "
            "come from read_genotypes()."
        )
    given = given if isinstance(offset, LocoPredictions) else _with_offset(given, offset, id)
    matched = match({role: x for role, x in given.items() if x is not None}, id)
    tables, places, code = matched.tables, matched.rows, options.missing_value
    if "outcomes" not in tables:
        raise ValueError("There are no outcomes.")
    covariates = _covariates(tables.get("covariates"), places.get("covariates"), code)
    sample = read_covariates(covariates, len(places["exposures"]) if places else source.rows)
    used = sample.labels.used
    complete = None if used is None or used.all() else np.flatnonzero(used)

    def selection(role: str) -> Selection:
        if not places:
            return Selection(complete, source.rows)
        return Selection(places[role][slice(None) if complete is None else complete], None)

    rows = selection("exposures").rows
    rows = None if rows is None or len(rows) == source.rows else rows
    packed, names, has_code = read_outcomes(tables["outcomes"], selection("outcomes"), event, code)
    _check_covariates(sample, packed, names)
    code = _code_of_exposures(source, code, has_code)
    matrix = sample.matrix
    if condition is not None:
        matrix = _conditioned(matrix, *source.chosen(condition, code, rows))
    offsets: Any = []
    if isinstance(offset, LocoPredictions):
        offsets = _predictions(offset, source, rows, packed, names)
    elif "offset" in tables:
        offsets = read_offsets(tables["offset"], selection("offset"), names)
    tables.clear()
    job = Job(matrix, source.rows, rows, packed, offsets, options, code, source.count)
    return Inputs(job, names, matched)


def _with_offset(tables: dict[str, Any], offset: Any, id: Any) -> dict[str, Any]:
    """An offset that names a column of the covariates or outcomes is taken out of them."""
    if not isinstance(offset, str):
        if np.isscalar(offset):
            raise ValueError(f"The offset needs a value for each person, not just {offset!r}.")
        return tables | {"offset": offset}
    for role in ("covariates", "outcomes"):
        if is_frame(tables[role]) and offset in (frame := Frame(tables[role])):
            rest = {name: frame.raw(name) for name in frame.names if name != offset}
            own = {name: frame.raw(name) for name in frame.names if name in (offset, *id_names(id))}
            return tables | {role: rest or None, "offset": own if len(own) > 1 else own[offset]}
    raise ValueError(f"offset={offset!r} is not a column of the covariates or the outcomes.")


def _covariates(table: Any, rows: Integers | None, code: float | None) -> Any:
    """On those rows, and with any code for missing values seen to."""
    chosen = slice(None) if rows is None else rows
    if has_names(table):
        columns = [column.take(chosen) for column in Frame(table).columns()]
        return {x.name: covariate_without_code(x, code) for x in columns} or None
    if table is None or (rows is None and not isinstance(table, (np.ndarray, list))):
        return table
    matrix = np.asanyarray(table)[chosen]
    if matrix.dtype.kind not in "if" or matrix.ndim > 2 or not matrix.size:
        return table if rows is None else matrix
    each = enumerate(matrix.reshape(len(matrix), -1).T, 1)
    given: list[Column] = [read_column(values, f"x{j}") for j, values in each]
    columns = [covariate_without_code(column, code) for column in given]
    is_same = all(x is y for x, y in zip(given, columns, strict=True))
    return matrix if is_same else np.column_stack([x.numbers() for x in columns])


def _check_covariates(sample: Sample, outcomes: list[np.ndarray | None], names: np.ndarray) -> None:
    try:
        build_design(sample, "raise", 1)
    except AliasedError as error:
        raise AliasedError(error.cause, "Remove them from the covariates.") from None
    # Only a covariate of two values can be an outcome, and a few rows rule out nearly all.
    columns = [x for x in sample.matrix.T if len(set(x[:64].tolist())) <= 2]
    sides = [x == x[0] for x in columns if ((x == x.min()) | (x == x.max())).all()]
    repeated = [
        name
        for name, codes in zip(names.tolist(), outcomes, strict=True)
        if codes is not None and codes.dtype == np.uint8 and any(_is_side(codes, x) for x in sides)
    ]
    if repeated:
        warn(
            f"The outcome {listing(repeated)} is also a covariate, which leaves nothing for an "
            "exposure to explain. Remove it from the covariates, or from the outcomes.",
            FirthcWarning,
        )


def _is_side(codes: np.ndarray, side: np.ndarray) -> bool:
    """Whether the events are on one side, and the other rows that are known on the other."""
    events, others = codes == EVENT, codes == 0
    if not (events.any() and others.any()):
        return False
    side = side if side[events.argmax()] else ~side
    return not ((side & others).any() or (events & ~side).any())


def _code_of_exposures(source: Exposures, code: float | None, has_code: bool) -> float | None:
    """One that could be an allele count is the outcomes' alone, if they have it."""
    if not (has_code and may_be_a_value(code)) or code == -1:
        return code
    if not source.are_genotypes:
        warn(
            f"missing_value={code:g} is used for the outcomes, but not for the exposures, where it "
            "could be an allele count. Make any missing exposures NaN.",
            FirthcWarning,
        )
    return None


def _conditioned(matrix: Floats, names: list[Any], values: Floats) -> Floats:
    """The covariates with those exposures. As in regenie, a missing value becomes the mean."""
    gaps = np.isnan(values)
    means = np.where(gaps, 0, values).sum(axis=0) / np.maximum((~gaps).sum(axis=0), 1)
    matrix = np.column_stack([matrix, np.where(gaps, means, values)])
    kept = build_design(read_covariates(matrix), "drop", 1).kept
    first = 1 + matrix.shape[1] - len(names)
    if aliased := [name for j, name in enumerate(names, first) if j not in kept]:
        raise AliasedError(
            f"In condition=, {listing(aliased)} is constant, or is a combination of the covariates "
            "and the variants before it.",
            "Leave it out.",
        )
    return matrix


def _predictions(
    predictions: LocoPredictions,
    source: Exposures,
    rows: Integers | None,
    outcomes: list[np.ndarray | None],
    names: np.ndarray,
) -> list[LocoFile]:
    paths, wanted = predictions.files, names.tolist()
    if wanted == [0] and len(paths) == 1:
        wanted = list(paths)
    if absent := [name for name in wanted if name not in paths]:
        raise ValueError(
            f"There are no predictions for the outcome {listing(absent)}, but for {listing(paths)}."
        )
    files = LocoFile.match([paths[name] for name in wanted], source.data._people, rows)
    chromosomes = list(dict.fromkeys(name for name, _ in source.chromosomes))
    for chromosome in chromosomes[1:]:  # so that a lack shows now, and not hours from now
        files[0].read(chromosome)
    lacking = {}
    for name, file, packed in zip(wanted, files, outcomes, strict=True):
        if packed is not None and chromosomes:
            is_known = packed != GAP if packed.dtype == np.uint8 else ~np.isnan(packed)
            lacking[name] = np.count_nonzero(is_known & np.isnan(file.read(chromosomes[0])))
    if counts := [f"{count:,} for {name!r}" for name, count in lacking.items() if count]:
        warn(
            "Some people have an outcome but no prediction of it, and are left out: "
            f"{', '.join(counts[:10])}{', and others' * (len(counts) > 10)}.",
            FirthcWarning,
        )
    return files
