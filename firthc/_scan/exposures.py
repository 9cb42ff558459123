"""Cut any matrix of exposures into spans of columns, without reading more than one."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from firthc._base.typing import Floats, Integers
from firthc._data.containers import as_array, is_dask, is_sparse
from firthc._data.tables import Frame, has_names, read_compact
from firthc._scan.codes import each_column
from firthc._scan.genotypes.cohort import Genotypes
from firthc._scan.genotypes.source import MISSING, Exposure

# A span has up to this many exposures and, down to the least number, this many entries.
MOST_COLUMNS, LEAST_COLUMNS, BLOCK_ENTRIES = 256, 48, 2**23
# A chunked array is read a column of chunks at a time, unless that has more bytes than this.
CHUNK_BYTES = 2**31


def block_width(rows: int) -> int:
    return min(MOST_COLUMNS, max(LEAST_COLUMNS, BLOCK_ENTRIES // rows))


def cut(span: slice, width: int) -> Iterator[slice]:
    return (slice(j, min(j + width, span.stop)) for j in range(span.start, span.stop, width))


@dataclass
class StoredColumns:
    """Columns of an array on disk, to be read by whoever fits them."""

    array: Any
    columns: slice


def fetch(piece: Any) -> Any:
    """A piece, in memory. Its columns are `piece[:, some]`, unless it is a dict of them."""
    if isinstance(piece, StoredColumns):
        piece = piece.array[:, piece.columns]
    return piece.compute() if is_dask(piece) else piece


def read_piece(
    piece: Any, missing_value: float | None, rows: Integers | None, codes: set[float]
) -> tuple[int, Iterator[Exposure]]:
    """Its width and its columns. A genotype file has its own code for what is missing."""
    if isinstance(piece, Genotypes):
        return piece.shape[1], piece._read()
    piece = fetch(piece)
    if is_sparse(piece) and missing_value is None and _are_dosages(piece.data):
        return piece.shape[1], _sparse_columns(piece.tocsc())
    matrices = each_matrix(piece, missing_value)
    count = len(piece) if isinstance(piece, dict) and not is_sparse(piece) else np.shape(piece)[1]
    return count, (x for each in matrices for x in each_column(each, missing_value, rows, codes))


def _are_dosages(values: np.ndarray) -> bool:
    return values.dtype.kind in "biuf" and not ((values < 0) | (values > 2)).any()


def _sparse_columns(matrix: Any) -> Iterator[Exposure]:
    matrix = matrix.astype(float)
    matrix.sum_duplicates()
    people = matrix.indices.astype(np.int32)
    for start, stop in itertools.pairwise(matrix.indptr.tolist()):
        yield Exposure(matrix.data[start:stop], people[start:stop])


def each_matrix(piece: Any, missing_value: float | None) -> Iterator[np.ndarray]:
    """A piece as matrices of a type that the core reads. Unless another code is given, -127 is
    missing in int8, whatever holds it."""
    piece = fetch(piece)
    if isinstance(piece, dict) and not is_sparse(piece):
        kinds = [str(getattr(x, "dtype", getattr(x, "type", ""))).lower() for x in piece.values()]
        small = [kind.partition("[")[0] == "int8" for kind in kinds]
        yield _without_code(read_compact(piece, "exposures"), small, missing_value)
        return
    piece = piece if hasattr(piece, "dtype") else read_compact(piece, "exposures")
    for some in cut(slice(0, piece.shape[1]), 2 * block_width(piece.shape[0])):
        block = read_compact(piece[:, some], "exposures")
        yield _without_code(block, piece.dtype == np.int8, missing_value)


def _without_code(block: np.ndarray, were_int8: Any, missing_value: float | None) -> np.ndarray:
    if block.dtype == np.int8 or missing_value is not None or not np.any(were_int8):
        return block
    return np.where((block == MISSING) & were_int8, np.nan, block)


class Exposures:
    def __init__(self, data: Any, without: tuple[str, ...] = ()) -> None:
        """`without` names a frame's columns that are not exposures."""
        self._names: list[str] | None = None
        if has_names(data):
            self.data: Any = Frame(data, "exposure")
            self._names = [name for name in self.data.names if name not in without]
            shape = (self.data.n_rows, len(self._names))
        else:
            data = data if hasattr(data, "shape") else as_array(data, "exposures")
            if len(data.shape) == 1:
                whole = data if is_sparse(data) else fetch(data[:])
                data = (whole if np.ma.isMA(whole) else as_array(whole, "exposures"))[:, None]
            self.data, shape = data.tocsc() if is_sparse(data) else data, data.shape
        if len(shape) != 2 or not (shape[0] > 0 and shape[1] >= 0):
            raise ValueError(f"exposures must be a matrix of people by exposures, not {shape}.")
        self.rows, self.count = map(int, shape)
        self.are_genotypes = isinstance(data, Genotypes)
        is_in_memory = isinstance(self.data, (Frame, np.ndarray)) or is_sparse(self.data)
        self.is_safe_in_threads = self.are_genotypes or is_in_memory
        self.is_chunked = bool(self._names is None and getattr(data, "chunks", None))

    def describe(self, block: slice) -> dict[str, np.ndarray]:
        """The `name` of each, and what else is known."""
        if self.are_genotypes:
            return self.data._take(block)._describe()
        if self._names is None:
            return {"name": np.arange(block.start, block.stop)}
        return {"name": np.array(self._names[block], dtype=str)}

    @cached_property
    def chromosomes(self) -> list[tuple[str, slice]]:
        """Each run of genotypes that are on one, with its name."""
        runs, start = [], 0
        for name, variants in itertools.groupby(x.chromosome for x in self.data._each_variant()):
            runs.append((name, slice(start, start := start + sum(1 for _ in variants))))
        return runs

    def chosen(
        self, wanted: Any, missing_value: float | None, rows: Integers | None
    ) -> tuple[list[Any], Floats]:
        """Those that are named, or at the given positions, and their values in the rows. A variant
        may be any of the files', whatever has been selected."""
        listed = list(dict.fromkeys(np.atleast_1d(np.asarray(wanted, object)).tolist()))
        pieces = [self._piece_called(each) for each in listed] if not self.are_genotypes else []
        if self.are_genotypes and listed:
            listed, pieces = self.data._called(listed)
        columns = [
            exposure.dense(self.rows)[slice(None) if rows is None else rows]
            for piece in pieces
            for exposure in read_piece(piece, missing_value, rows, set())[1]
        ]
        size = self.rows if rows is None else len(rows)
        values = np.array(columns, float).reshape(len(listed), size).T
        return listed, np.where(np.isfinite(values), values, np.nan)

    def _piece_called(self, name: Any) -> Any:
        names: Any = self._names if isinstance(name, str) else range(self.count)
        if name not in (names or ()) or isinstance(name, bool):
            raise ValueError(f"There is no exposure {name!r}.")
        return self.piece(slice(j := names.index(name), j + 1))

    def spans(self, wanted: slice, width: int) -> Iterator[slice]:
        """Of about that width, but a chunked array's are whole chunks, so each is read once."""
        if not self.is_chunked:
            yield from cut(wanted, width)
            return
        chunks, start = self.data.chunks[1], wanted.start
        edges = itertools.accumulate(chunks if is_dask(self.data) else itertools.repeat(chunks))
        widest = max(width, CHUNK_BYTES // (self.rows * np.dtype(self.data.dtype).itemsize))
        for edge in edges:
            if edge >= wanted.stop or edge > start + width // 2:
                yield from cut(slice(start, min(edge, wanted.stop)), widest)
                start = edge
            if edge >= wanted.stop:
                return

    def piece(self, span: slice) -> Any:
        """What `read_piece` needs. A lazy array stays lazy."""
        if self.are_genotypes:
            return self.data._take(span)
        if self._names is not None:
            return {name: self.data.raw(name) for name in self._names[span]}
        if isinstance(self.data, np.ndarray) or is_sparse(self.data) or is_dask(self.data):
            return self.data[:, span]
        return StoredColumns(self.data, span)
