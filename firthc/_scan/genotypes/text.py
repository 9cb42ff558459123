"""The text files that go with genotypes, however an editor or spreadsheet has saved them."""

from __future__ import annotations

import codecs
import gzip
import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from firthc._base.errors import require


def companion(path: Path, *suffixes: str) -> Path:
    """The first that exists of the files that have these suffixes in place of the path's."""
    for suffix in suffixes:
        for packing in ("", ".zst", ".gz"):
            if (found := path.with_suffix(suffix + packing)).is_file():
                return found
    raise FileNotFoundError(f"{path} needs {path.with_suffix(suffixes[0]).name} beside it.")


def _open(path: Path) -> Any:
    if path.suffix == ".zst":
        return io.BufferedReader(require("pyarrow", "genetics").input_stream(str(path), "zstd"))
    return gzip.open(path) if path.suffix == ".gz" else path.open("rb")


def _batches(path: Path) -> Iterator[list[str]]:
    """Of lines, stripped. What is not UTF-8 is read as Windows-1252."""
    with _open(path) as raw:
        wide = raw.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        encoding, errors = ("utf-16", "replace") if wide else ("utf-8-sig", "surrogateescape")
        with io.TextIOWrapper(raw, encoding, errors) as text:
            while content := text.read(2**16) + text.readline():
                batch = content.removesuffix("\n").split("\n")
                if not content.isascii():
                    batch = [_decoded(line.encode("utf-8", "surrogateescape")) for line in batch]
                yield [line.strip(" \t\x1a") for line in batch]


def lines(path: Path) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers."""
    numbered = enumerate(itertools.chain.from_iterable(_batches(path)), 1)
    return ((number, line) for number, line in numbered if line)


def count_records(path: Path) -> int:
    """The lines that are neither blank nor begin with #."""
    return sum(len([line for line in batch if line and line[0] != "#"]) for batch in _batches(path))


def _decoded(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def fields(path: Path, number: int, line: str, count: int) -> list[str]:
    """Split at any white space, as PLINK does, or at tabs alone if a field has spaces."""
    if len(found := line.split()) == count or len(found := line.split("\t")) == count:
        return found
    raise ValueError(
        f"Line {number:,} of {path} has {len(line.split())} fields, where {count} were expected: "
        f"{line[:60]!r}."
    )
