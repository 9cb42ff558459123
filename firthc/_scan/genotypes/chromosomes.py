"""The names of chromosomes."""

from __future__ import annotations

from typing import Any

# These come after the autosomes, in this order. XY is the part of X that Y shares.
LETTERED = ("X", "Y", "XY", "MT")
_SYNONYMS = {"PAR1": "XY", "PAR2": "XY", "M": "MT"}


def plain_name(chromosome: Any) -> str:
    """The same for "chr3", "03" and "3"."""
    name = str(chromosome).upper().removeprefix("CHR")
    return str(int(name)) if name.isdecimal() else _SYNONYMS.get(name, name)


def genome_order(chromosome: Any) -> tuple[int, int, str]:
    """A key for sorting: by number, then the lettered ones, and then any others."""
    name = plain_name(chromosome)
    if name.isdecimal() and name != "0":
        return 0, int(name), name
    return (1, LETTERED.index(name), name) if name in LETTERED else (2, len(name), name)
