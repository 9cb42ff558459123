"""A scan that is stored as it goes.

Format 2 is a folder with _scan.json, and a file part-START-STOP-CRC.parquet for each range of
exposures that is done. CRC is the CRC-32 of its bytes. A part has the table's columns for every
outcome. Its metadata has the scan's digest and, unless the exposures are genotype files, one of its
own exposures' values. A scan that is writing holds a lock on _scan.lock. Readers of Parquet pass
over names that begin with _ or a dot, and any other file is ignored here.

Format 1 has scan.json, and parts named part-START-STOP.parquet with the scan's digest alone. Such a
folder is resumed in its own format, with its own columns.
"""

from __future__ import annotations

import io
import json
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import listing, require
from firthc._base.packing import Stored
from firthc._base.public import public
from firthc._base.table import text_array
from firthc._scan.ssf import write_ssf
from firthc._scan.table import ScanTable, choose_outcome

FORMAT, MANIFESTS, LOCK = 2, ("_scan.json", "scan.json"), "_scan.lock"
_PART = re.compile(r"part-(\d+)-(\d+)(?:-([0-9a-f]{8}))?\.parquet")


@public
class StoredScan(Stored):
    """The results in a folder that `scan_to` writes.

    Parameters
    ----------
    folder : path
        The folder to open.

    Attributes
    ----------
    folder : pathlib.Path
        Where the results are.
    """

    _version = 1

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()

    @property
    def _manifest(self) -> dict[str, Any]:
        path = manifest_path(self.folder)
        try:
            found = json.loads(path.read_bytes())
            version = found["firthc_scan_format"]
        except FileNotFoundError:
            raise FileNotFoundError(f"{self.folder} has no {path.name}, so no scan.") from None
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{path} was not written by scan_to(), or is damaged.") from None
        if version > FORMAT:
            raise ValueError(
                f"{self.folder} is in format {version}, and this firthc reads formats up to "
                f"{FORMAT}. Upgrade firthc."
            )
        return found

    @property
    def outcomes(self) -> list[Any]:
        """The outcomes' names, or their positions if they have none."""
        return self._manifest["outcomes"]

    @property
    def complete(self) -> bool:
        """Whether every exposure has been scanned."""
        return not self._survey()[1]

    def __repr__(self) -> str:
        total, undone = self._manifest["n_exposures"], _count(self._survey()[1])
        return (
            f"<firthc.StoredScan in {self.folder}: {total - undone:,} of {total:,} exposures done, "
            f"for {listing(self.outcomes, 3)}>"
        )

    def _survey(self, thoroughly: bool = False) -> tuple[list[Path], list[slice]]:
        """The sound parts that do not overlap, in order, and the ranges that they leave. Damage
        inside a part shows only if it is read `thoroughly`."""
        manifest, parquet = self._manifest, require("pyarrow.parquet", "genetics")
        parts, gaps, reached = [], [], 0
        for start, stop, path in listed_parts(self.folder):
            try:
                metadata = parquet.read_metadata(path)
                if thoroughly:
                    _read_part(path, [])
            except (OSError, ValueError):
                continue
            if (metadata.metadata or {}).get(b"firthc_scan") != manifest["digest"].encode():
                raise ValueError(f"{path} belongs to another scan than {self.folder}'s.")
            if start >= reached and metadata.num_rows == (stop - start) * len(manifest["outcomes"]):
                parts.append(path)
                gaps.append(slice(reached, start))
                reached = stop
        gaps.append(slice(reached, manifest["n_exposures"]))
        return parts, [gap for gap in gaps if gap.start < gap.stop]

    def _tables(
        self,
        outcome: Any,
        max_pvalue: float | None,
        partial: bool,
        columns: list[str] | None = None,
    ) -> Iterator[tuple[np.ndarray, ScanTable]]:
        """For each part: the outcome's position in each of the chosen rows, and those rows."""
        (parts, gaps), names = self._survey(), self.outcomes
        if gaps and not partial:
            raise ValueError(
                f"The scan in {self.folder} lacks {_count(gaps):,} exposures. Call scan_to() again "
                "to finish it, or read what there is with partial=True."
            )
        wanted = None if outcome is None else names.index(choose_outcome(outcome, names))
        for path in parts:
            part = _read_part(path, columns)
            places = np.arange(len(names)).repeat(len(part) // len(names))
            keep = np.ones(len(part), bool) if wanted is None else places == wanted
            if max_pvalue is not None:
                keep &= part["pvalue"].to_numpy() <= max_pvalue
            part = part.filter(keep)
            yield places[keep], ScanTable({x: _as_array(part[x]) for x in part.column_names})

    def read(
        self, outcome: Any = None, max_pvalue: float | None = None, *, partial: bool = False
    ) -> ScanTable:
        """Read the table, or part of it.

        Parameters
        ----------
        outcome : str or int, optional
            Only this outcome's rows.
        max_pvalue : float, optional
            Only the rows with a p-value of at most this.
        partial : bool
            Whether to read a scan that is not finished.

        Returns
        -------
        ScanTable
            The rows, in the order that `scan` gives.
        """
        return self._gather(outcome, max_pvalue, partial)

    def _gather(self, *choice: Any) -> ScanTable:
        found = list(self._tables(*choice))
        if not found:
            return ScanTable(dict.fromkeys(self._manifest["columns"], ()))
        order = np.concatenate([places for places, _ in found]).argsort(kind="stable")
        tables = [table.to_dict() for _, table in found]
        del found
        table = ScanTable(
            {x: np.concatenate([each.pop(x) for each in tables])[order] for x in list(tables[0])}
        )
        table.left_out = self._manifest["left_out"] or None
        return table

    def to_frame(self, backend: str | None = None) -> Any:
        """Read the whole table into a data frame.

        Parameters
        ----------
        {backend}

        Returns
        -------
        data frame
            With the columns of `ScanTable`.
        """
        return self.read().to_frame(backend)

    def write_ssf(
        self, path: str | os.PathLike[str], outcome: Any = None, *, autosomes: int | None = None
    ) -> None:
        """As `ScanTable.write_ssf`, but a part at a time, so that memory does not grow.

        Parameters
        ----------
        {path/ssf, outcome, autosomes}
        """
        chosen, known = choose_outcome(outcome, self.outcomes), self._manifest["columns"]

        def tables(columns: list[str] | None) -> Iterator[ScanTable]:
            some = columns and [name for name in ("n", *columns) if name in known]
            return (table for _, table in self._tables(chosen, None, False, some))

        write_ssf(path, tables, autosomes)

    def _take_state(self, state: dict[str, Any]) -> None:
        self.folder = Path(state["folder"])


def _count(ranges: Sequence[slice]) -> int:
    return sum(each.stop - each.start for each in ranges)


def manifest_path(folder: Path) -> Path:
    paths = [folder / name for name in MANIFESTS]
    return next(filter(Path.exists, paths), paths[0])


def _read_part(path: Path, columns: list[str] | None) -> Any:
    """With an empty list of columns, it is only checked."""
    content, crc = path.read_bytes(), (_PART.fullmatch(path.name) or "    ")[3]
    try:
        if crc and zlib.crc32(content) != int(crc, 16):
            raise ValueError("its checksum is wrong")
        file = require("pyarrow.parquet", "genetics").ParquetFile(io.BytesIO(content))
        return file.read(columns if crc else columns or None)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged ({error}). Call scan_to() again, which does that part anew."
        ) from None


def listed_parts(folder: Path) -> list[tuple[int, int, Path]]:
    matches = ((_PART.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(found[1]), int(found[2]), path) for found, path in matches if found)


def _as_array(column: Any) -> np.ndarray:
    if "string" not in str(column.type):
        return column.to_numpy()
    coded = column.combine_chunks().dictionary_encode()
    return text_array(coded.dictionary.to_pylist())[coded.indices.to_numpy()]
