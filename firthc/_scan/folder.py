"""A scan that is stored as it goes.

Format 1 is a folder with scan.json, and a file part-START-STOP.parquet for each range of exposures
that is done. A part has the table's columns for every outcome, and the scan's digest in its
metadata. Any other file is ignored.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import listing, require
from firthc._base.packing import Stored
from firthc._base.public import public
from firthc._base.table import text_array
from firthc._base.typing import Floats
from firthc._scan.files import UNFINISHED, replacing
from firthc._scan.fingerprint import fingerprint
from firthc._scan.plan import Plan
from firthc._scan.ssf import write_ssf
from firthc._scan.table import ScanTable, choose_outcome

FORMAT, MANIFEST = 1, "scan.json"
# Unless a block size is given, a part gathers blocks until it has this share of the rows before it,
# or this many. So there are few files, and a kill loses little.
PART_SHARE, PART_ROWS = 1 / 16, 2**15
_PART = re.compile(r"part-(\d+)-(\d+)\.parquet")


@public
class StoredScan(Stored):
    """The results in a folder that `scan_to` writes. `StoredScan(folder)` opens one again.

    Attributes
    ----------
    folder : Path
    outcomes : list
        Their names or positions.
    """

    _version = 1

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()

    @property
    def _manifest(self) -> dict[str, Any]:
        path = self.folder / MANIFEST
        try:
            found = json.loads(path.read_bytes())
            version = found["firthc_scan_format"]
        except FileNotFoundError:
            raise FileNotFoundError(f"{self.folder} has no {MANIFEST}, so no scan.") from None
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
        return self._manifest["outcomes"]

    @property
    def complete(self) -> bool:
        return not self._survey()[1]

    def __repr__(self) -> str:
        total, undone = self._manifest["n_exposures"], _count(self._survey()[1])
        return (
            f"<firthc.StoredScan in {self.folder}: {total - undone:,} of {total:,} exposures done, "
            f"for {listing(self.outcomes, 3)}>"
        )

    def _survey(self) -> tuple[list[Path], list[slice]]:
        """The sound parts that do not overlap, in order, and the ranges that they leave."""
        manifest, parquet = self._manifest, require("pyarrow.parquet", "genetics")
        parts, gaps, reached = [], [], 0
        for start, stop, path in _listed_parts(self.folder):
            try:
                metadata = parquet.read_metadata(path)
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
            part = require("pyarrow.parquet", "genetics").ParquetFile(path).read(columns)
            places = np.arange(len(names)).repeat(len(part) // len(names))
            keep = np.ones(len(part), bool) if wanted is None else places == wanted
            if max_pvalue is not None:
                keep &= part["pvalue"].to_numpy() <= max_pvalue
            part = part.filter(keep)
            yield places[keep], ScanTable({x: _as_array(part[x]) for x in part.column_names})

    def read(
        self, outcome: Any = None, max_pvalue: float | None = None, *, partial: bool = False
    ) -> ScanTable:
        """The table, in the order that `scan` gives: all of it, or one outcome's rows, or those
        with a p-value of at most `max_pvalue`. With `partial`, the scan need not be finished."""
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
        """The whole table, in a "pandas" or "polars" data frame."""
        return self.read().to_frame(backend)

    def write_ssf(self, path: str | os.PathLike[str], outcome: Any = None) -> None:
        """As `ScanTable.write_ssf`, a part at a time."""
        chosen = choose_outcome(outcome, self.outcomes)
        write_ssf(path, (table for _, table in self._tables(chosen, None, False)))

    def _take_state(self, state: dict[str, Any]) -> None:
        self.folder = Path(state["folder"])


def _count(ranges: Sequence[slice]) -> int:
    return sum(each.stop - each.start for each in ranges)


def _listed_parts(folder: Path) -> list[tuple[int, int, Path]]:
    matches = ((_PART.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(found[1]), int(found[2]), path) for found, path in matches if found)


def _as_array(column: Any) -> np.ndarray:
    if "string" not in str(column.type):
        return column.to_numpy()
    coded = column.combine_chunks().dictionary_encode()
    return text_array(coded.dictionary.to_pylist())[coded.indices.to_numpy()]


def store(folder: str | os.PathLike[str], plan: Plan) -> StoredScan:
    require("pyarrow.parquet", "genetics")
    stored = StoredScan(folder)
    digest = _claim(stored, plan)
    parts, gaps = stored._survey()
    # What is not a sound part would double some rows for other readers of Parquet.
    unsound = {path for _, _, path in _listed_parts(stored.folder)} - set(parts)
    for path in unsound | set(stored.folder.glob(UNFINISHED)):
        path.unlink(missing_ok=True)

    held: list[tuple[slice, Floats]] = []
    written, ends = 0, {gap.stop for gap in gaps}
    for block, results in plan.run(gaps):
        held.append((block, results))
        span = slice(held[0][0].start, block.stop)
        rows = _count([span]) * len(results)
        if plan.block_size or block.stop in ends or rows >= min(PART_ROWS, PART_SHARE * written):
            table = plan.table(span, np.concatenate([each for _, each in held], axis=1))
            _write_part(stored.folder, span, table, digest)
            held, written = [], written + rows
    return stored


def _claim(stored: StoredScan, plan: Plan) -> str:
    """Make the folder this scan's, or check that it is. Returns the scan's digest."""
    own, folder = fingerprint(plan), stored.folder
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / MANIFEST).exists() or _listed_parts(folder):
        theirs = stored._manifest["fingerprint"] if (folder / MANIFEST).exists() else {}
        if other := [part for part in own if own[part] != theirs.get(part)]:
            raise ValueError(
                f"{folder} holds another scan, with other {' and '.join(other)}. Choose another "
                "folder, or delete this one."
            )
        return stored._manifest["digest"]
    manifest = {
        "firthc_scan_format": FORMAT,
        "digest": hashlib.sha256(json.dumps(own).encode()).hexdigest(),
        "fingerprint": own,
        "n_exposures": plan.source.count,
        "outcomes": plan.outcome_names.tolist(),
        "columns": plan.table(slice(0, 0), plan.no_results()).columns,
        "left_out": plan.matched.left_out,
    }
    with replacing(folder / MANIFEST) as file:
        file.write(json.dumps(manifest, indent=1).encode())
    return stored._manifest["digest"]


def _write_part(folder: Path, span: slice, table: ScanTable, digest: str) -> None:
    part = require("pyarrow", "genetics").table(table.to_dict(), metadata={"firthc_scan": digest})
    with replacing(folder / f"part-{span.start:010d}-{span.stop:010d}.parquet") as file:
        require("pyarrow.parquet", "genetics").write_table(part, file)
