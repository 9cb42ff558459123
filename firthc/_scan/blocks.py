"""Gather exposures into blocks of sparse columns, which is how the core takes them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from firthc._base.typing import Integers
from firthc._core.bindings import Block
from firthc._scan.genotypes.source import Exposure

# A block is full at this many carriers, of 5 to 12 bytes each. With many rows it takes so many for
# each row instead, since each outcome's set-up for a block is of the order of the rows.
LEAST_ROOM, ROOM_PER_ROW = 2**21, 16
# And so many more for each row and thread, to give every thread a few of even the densest columns.
ROOM_PER_THREAD = 4


def places_of(rows: Integers | None, people: int) -> np.ndarray | None:
    """Each person's place among the rows, or -1."""
    if rows is None:
        return None
    places = np.full(people, -1, np.int32)
    places[rows] = np.arange(len(rows))
    return places


def each_block(
    exposures: Iterable[Exposure], count: int, places: np.ndarray | None, n: int, threads: int
) -> Iterator[Block]:
    """Of that many exposures, on the n rows that have places. Each replaces the one before."""
    people = n if places is None else len(places)
    room = max(LEAST_ROOM, (ROOM_PER_ROW + ROOM_PER_THREAD * (threads - 1)) * n)
    block = Block(people, places, n, count, min(room, count * n))
    for exposure in exposures:
        _add(block, exposure)
        if block.is_full:
            yield block
            block.clear()
    if len(block):
        yield block


def _add(block: Block, exposure: Exposure) -> None:
    """A sparse column's rest must be most of the rows, to be its usual value."""
    if exposure.people is not None and 2 * len(exposure.people) >= block.n:
        exposure = Exposure(exposure.dense(block.people), commonest=exposure.commonest)
    block.add(*exposure)


def exposure_in(block: Block, j: int) -> Exposure:
    values, rows, rest, commonest = block.column(j)
    return Exposure(values, rows, rest, commonest=commonest)


def block_of(exposures: Iterable[Exposure], people: int, rows: Integers | None) -> Block:
    """All of some sparse columns, on the chosen rows."""
    listed, n = list(exposures), people if rows is None else len(rows)
    room = sum(min(2 * len(each.values) + 1, n) for each in listed)
    block = Block(people, places_of(rows, people), n, len(listed), room)
    for exposure in listed:
        _add(block, exposure)
    return block


def on_rows(block: Block, rows: Integers) -> Block:
    return block_of((exposure_in(block, j) for j in range(len(block))), block.n, rows)


def recoded(block: Block, recode: Callable[[Any], Any]) -> Block:
    columns = (exposure_in(block, j) for j in range(len(block)))
    changed = (x._replace(values=recode(x.values), rest=recode(x.rest)) for x in columns)
    return block_of(changed, block.n, None)
