"""The text files that go with genotypes, however an editor or spreadsheet has saved them."""

from __future__ import annotations

import codecs
import gzip
import io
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


def _batches(path: Path) -> Iterator[str]:
    """Of whole lines, without the last one's end. What is not UTF-8 is read as Windows-1252."""
    with _open(path) as raw:
        wide = raw.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        encoding, errors = ("utf-16", "replace") if wide else ("utf-8-sig", "surrogateescape")
        with io.TextIOWrapper(raw, encoding, errors) as text:
            while content := text.read(2**16) + text.readline():
                if not content.isascii():
                    each = content.encode("utf-8", "surrogateescape").split(b"\n")
                    content = "\n".join(map(_decoded, each))
                yield content.removesuffix("\n").replace("\x1a", "")


def _lines(batch: str, first: int) -> list[tuple[int, str]]:
    stripped = (line.strip(" \t") for line in batch.split("\n"))
    return [(number, line) for number, line in enumerate(stripped, first) if line]


def _numbered(path: Path) -> Iterator[tuple[str, int]]:
    """Each batch, with the number of its first line."""
    first = 1
    for batch in _batches(path):
        yield batch, first
        first += batch.count("\n") + 1


def lines(path: Path) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers."""
    return (line for each in _numbered(path) for line in _lines(*each))


def columns(path: Path, count: int, places: list[int]) -> Iterator[list[list[str]]]:
    """Some of the `count` fields of the lines that do not begin with #, a batch at a time."""
    for batch, first in _numbered(path):
        # A mark between the lines shows whether each has that many, with no loop over them.
        words, breaks = batch.replace("\n", " # ").split(), batch.count("\n")
        is_plain = len(words) == (breaks + 1) * (count + 1) - 1 and "#" not in batch
        if not (is_plain and words[count :: count + 1] == ["#"] * breaks):
            records = (each for each in _lines(batch, first) if each[1][0] != "#")
            words = [x for each in records for x in (*fields(path, *each, count), "#")]
        yield [words[place :: count + 1] for place in places]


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
