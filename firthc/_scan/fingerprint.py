"""Digests by which a folder knows its own scan."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from firthc._data.containers import is_sparse
from firthc._data.tables import Frame
from firthc._scan.exposures import Exposures, block_width, cut, each_matrix
from firthc._scan.genotypes.loco import LocoFile
from firthc._scan.plan import Plan

# Larger files and arrays are sampled, evenly, up to about this many bytes or entries.
MOST_READ, MOST_OF_PREDICTIONS, STRETCH = 2**27, 2**23, 2**20


def fingerprint(plan: Plan) -> dict[str, Any]:
    """It does not depend on paths, threads or the size of the blocks."""
    job, options = plan.job, plan.options
    later = [(x, getattr(options, x)) for x in options._field_defaults]
    changed = [each for each in later if each not in options._field_defaults.items()]
    return {
        "options": repr((*options[: -len(later)], *changed)),
        "exposures": _digest(_exposures(plan.source)),
        "people": _digest([job.rows]),
        "outcomes": _digest([*job.outcomes, repr(plan.outcome_names.tolist()).encode()]),
        "covariates": _digest([job.covariates]),
        "offsets": _digest(x for offset in job.offsets for x in _offset(offset)),
    }


def _digest(parts: Iterable[bytes | np.ndarray | None]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = np.ascontiguousarray(part.T, part.dtype.newbyteorder("<")).tobytes()
        digest.update(b"%d:" % len(part or b""))
        digest.update(part or b"")
    return digest.hexdigest()


def _offset(offset: np.ndarray | LocoFile) -> list[bytes | np.ndarray]:
    if isinstance(offset, LocoFile):
        return [offset.places.astype(np.int64), *_stretches(offset.path, MOST_OF_PREDICTIONS)]
    return [offset]


def _exposures(source: Exposures) -> Iterator[bytes | np.ndarray]:
    data, count = source.data, source.count
    yield np.array([source.rows, count], np.int64)
    if source.are_genotypes:
        for file in data._sources:
            yield from (x for path in (file.path, *file.companions) for x in _stretches(path))
        if data._chosen is not None:
            yield data._chosen.astype(np.int64)
        for mask in data._masks or ():
            yield from (
                repr((*mask.variant, mask.max_frequency)).encode(),
                mask.members.astype(np.int64),
            )
        return
    if isinstance(data, (Frame, np.ndarray)) or is_sparse(data):
        spans = list(cut(slice(0, count), block_width(source.rows)))
        spans = spans[:: source.rows * count // MOST_READ + 1]
    else:  # which may be costly to read
        spans = [slice(j, j + 1) for j in sorted({0, count // 2, count - 1})] if count else []
    for span in spans:
        yield repr(source.describe(span)["name"].tolist()).encode()
        for block in each_matrix(source.piece(span), None):
            yield block if block.dtype == np.int8 else np.nan_to_num(block, nan=-127)


def _stretches(path: Path, most: int = MOST_READ) -> Iterator[bytes]:
    size = path.stat().st_size
    yield b"%d" % size
    with path.open("rb") as file:
        for start in range(0, size, max(STRETCH, size // (most // STRETCH))):
            file.seek(start)
            yield file.read(STRETCH)
