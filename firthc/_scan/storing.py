"""Write a scan to a folder, or go on with one. folder.py describes the format."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import require
from firthc._base.typing import Floats
from firthc._scan.exposures import block_width
from firthc._scan.files import UNFINISHED, replacing
from firthc._scan.fingerprint import fingerprint
from firthc._scan.folder import FORMAT, LOCK, StoredScan, listed_parts, manifest_path
from firthc._scan.plan import Plan
from firthc._scan.records import CHECKSUM

# Unless a block size is given, a part gathers blocks until it has this share of the rows before it,
# or this many. So there are few files, and a kill loses little.
PART_SHARE, PART_ROWS = 1 / 16, 2**15
_EXPOSURES = b"firthc_exposures"


def store(folder: str | os.PathLike[str], plan: Plan) -> StoredScan:
    require("pyarrow.parquet", "genetics")
    stored = StoredScan(folder)
    with _locked(stored.folder):
        manifest = _claim(stored, plan)
        parts, gaps = stored._survey(thoroughly=True)
        plan.job.wants_checksums = not plan.source.are_genotypes
        # What is not a sound part would double some rows for other readers of Parquet.
        for start, stop, path in listed_parts(stored.folder):
            if path in parts:
                _check_exposures(path, slice(start, stop), plan)
            else:
                path.unlink()
        for path in stored.folder.glob(UNFINISHED):
            path.unlink()

        held: list[tuple[slice, Floats]] = []
        written, ends = 0, {gap.stop for gap in gaps}
        for block, results in plan.run(gaps):
            held.append((block, results))
            span = slice(held[0][0].start, block.stop)
            rows = (span.stop - span.start) * len(results)
            is_enough = rows >= min(PART_ROWS, PART_SHARE * written)
            if plan.block_size or block.stop in ends or is_enough:
                results = np.concatenate([each for _, each in held], axis=1)
                _write_part(stored.folder, manifest, span, results, plan)
                held, written = [], written + rows
    return stored


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go of such a lock when its process dies."""
    filelock = require("filelock", "genetics")
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(
            f"{folder} is in use: another scan is writing to it. Wait for that one, or choose "
            "another folder."
        ) from None
    except NotImplementedError:  # some clusters' file systems have no locks
        pass
    try:
        yield
    finally:
        lock.release()


def _another_scan(folder: Path, parts: list[str]) -> ValueError:
    return ValueError(
        f"{folder} holds another scan, with other {' and '.join(parts)}. Choose another folder, or "
        "delete this one."
    )


def _claim(stored: StoredScan, plan: Plan) -> dict[str, Any]:
    """Make the folder this scan's, or check that it is. Returns its manifest."""
    own, path = fingerprint(plan), manifest_path(stored.folder)
    if path.exists() or listed_parts(stored.folder):
        theirs = stored._manifest["fingerprint"] if path.exists() else {}
        if other := [part for part in own if own[part] != theirs.get(part)]:
            raise _another_scan(stored.folder, other)
        return stored._manifest
    manifest = {
        "firthc_scan_format": FORMAT,
        "digest": hashlib.sha256(json.dumps(own).encode()).hexdigest(),
        "fingerprint": own,
        "n_exposures": plan.source.count,
        "outcomes": plan.outcome_names.tolist(),
        "columns": plan.table(slice(0, 0), plan.no_results()).columns,
        "left_out": plan.matched.left_out,
    }
    with replacing(path) as file:
        file.write(json.dumps(manifest, indent=1).encode())
    return manifest


def _digest(checksums: Floats) -> bytes:
    return hashlib.sha256(checksums.astype("<u8").tobytes()).hexdigest().encode()


def _check_exposures(part: Path, span: slice, plan: Plan) -> None:
    """Read them again, since the fingerprint has only a sample of a large or lazy array."""
    metadata = require("pyarrow.parquet", "genetics").read_metadata(part).metadata
    if _EXPOSURES in metadata:
        pieces = map(plan.source.piece, plan.source.spans(span, block_width(plan.source.rows)))
        found = [block.checksums() for each in pieces for block in plan.job.blocks(each, set())]
        if _digest(np.concatenate(found)) != metadata[_EXPOSURES]:
            raise _another_scan(part.parent, ["exposures"])


def _write_part(
    folder: Path, manifest: dict[str, Any], span: slice, results: Floats, plan: Plan
) -> None:
    arrow, table = require("pyarrow", "genetics"), plan.table(span, results)
    metadata = {b"firthc_scan": manifest["digest"].encode()}
    if plan.job.wants_checksums:
        metadata[_EXPOSURES] = _digest(results[0, :, CHECKSUM])
    part = arrow.table({name: table[name] for name in manifest["columns"]}, metadata=metadata)
    sink = arrow.BufferOutputStream()
    require("pyarrow.parquet", "genetics").write_table(part, sink)
    content = sink.getvalue()
    crc = f"-{zlib.crc32(content):08x}" if manifest["firthc_scan_format"] > 1 else ""
    with replacing(folder / f"part-{span.start:010d}-{span.stop:010d}{crc}.parquet") as file:
        file.write(content)
