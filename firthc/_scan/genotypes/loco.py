"""The polygenic predictions of regenie's step 1, each of which leaves out one chromosome.

A .list file has a line for each outcome, with its name and the path of its .loco file. That has a
header of FID_IID for each person, and then a line for each chromosome, with X as the last.
"""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from firthc._base.errors import listing
from firthc._base.packing import Stored
from firthc._base.public import public
from firthc._base.typing import Floats, Integers
from firthc._scan.genotypes.chromosomes import plain_name
from firthc._scan.genotypes.source import People
from firthc._scan.genotypes.text import lines


@public
class LocoPredictions(Stored):
    """What `read_loco` returns, for a scan's `offset`. It holds no more than the files' paths.

    Attributes
    ----------
    files : dict
        The path of each outcome's predictions, by the outcome's name.
    """

    _version = 1

    def __init__(self, files: dict[str, Path]) -> None:
        self.files = files

    def __repr__(self) -> str:
        return f"<firthc.LocoPredictions for {listing(self.files, 3)}>"

    def _take_state(self, state: dict[str, Any]) -> None:
        self.files = {name: Path(path) for name, path in state["files"].items()}


@public
def read_loco(path: str | os.PathLike[str]) -> LocoPredictions:
    """Open the predictions of regenie's step 1, which allow for relatives and for the other genes.

    LOCO stands for "leave one chromosome out". As a scan's `offset`, each variant is tested beside
    the prediction that was made without its own chromosome.

    Parameters
    ----------
    path : path
        The .list file. The files that it names may be gzipped, and any that does not exist is
        looked for beside it.

    Returns
    -------
    LocoPredictions
        To be passed to `scan`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("step1_1.loco").write_text("FID_IID a_a b_b\\n1 0.12 -0.31\\n")
    >>> _ = Path("step1_pred.list").write_text("ill step1_1.loco\\n")
    >>> list(firthc.read_loco("step1_pred.list").files)
    ['ill']
    """
    path, files = Path(path).expanduser().absolute(), dict[str, Path]()
    for number, line in lines(path):
        if len(found := line.split(None, 1)) < 2 or found[0] in (*files, "FID_IID"):
            raise ValueError(
                f"Line {number:,} of {path} must have a new outcome's name and the path of its "
                f"predictions, as in regenie's .list file, but is {line[:60]!r}."
            )
        given = Path(found[1]).expanduser()
        places = [given, path.parent / given, path.parent / re.split(r"[/\\]", found[1])[-1]]
        if not (present := [x for x in places if x.is_file()]):
            raise FileNotFoundError(f"{path} names {given}, which is not there or beside it.")
        files[found[0]] = present[0].absolute()
    if not files:
        raise ValueError(f"{path} names no predictions.")
    return LocoPredictions(files)


class LocoFile(NamedTuple):
    """One outcome's predictions, matched to a scan's rows."""

    path: Path
    size: int  # of the file, when it was matched
    n_people: int
    places: Integers  # each row's among those, or -1

    @classmethod
    def match(cls, paths: list[Path], people: People, rows: Integers | None) -> list[LocoFile]:
        """Files with the same people share their places."""
        files: list[LocoFile] = []
        last = None
        for path in paths:
            header = next(lines(path), (0, ""))[1]
            if header != last:
                last, (first, *names) = header, header.split() or [""]
                if first != "FID_IID":
                    raise ValueError(f"{path} is not a .loco file, which begins with FID_IID.")
                places = _places(path, names, people)[slice(None) if rows is None else rows]
            files.append(cls(path, path.stat().st_size, len(names), places))
        return files

    def read(self, chromosome: str) -> Floats:
        """NaN for anyone who has no prediction."""
        if self.path.stat().st_size != self.size:
            raise ValueError(f"{self.path} has changed since the scan began.")
        name, labels, found = plain_name(chromosome), [], None
        for _, line in lines(self.path):
            labels.append(plain_name(line[:32].split()[0]))
            if labels[-1] == name:
                found = line
                break
        # regenie numbers X after the autosomes, and gives it the rest of the sex chromosomes. With
        # fewer lines than people's 23, the last may as well be an autosome.
        if found is None and name in ("X", "Y", "XY") and labels[-1].isdecimal():
            found = line if int(labels[-1]) == len(labels) - 1 >= 23 else None
        if found is None:
            raise ValueError(
                f"{self.path} has no predictions for chromosome {chromosome!r}, but for "
                f"{listing(labels[1:], 30)}. Leave its variants out, with genotypes.select()."
            )
        try:
            values = np.array(found.replace("NA", "nan").split()[1:], float)
        except ValueError as error:
            raise ValueError(f"{self.path} is damaged at chromosome {name}: {error}") from None
        if len(values) != self.n_people:
            raise ValueError(
                f"{self.path} has {len(values):,} predictions for chromosome {name}, but "
                f"{self.n_people:,} people."
            )
        return np.append(values, np.nan)[self.places]


def _places(path: Path, names: list[str], people: People) -> Integers:
    """A genotype file without families may have had them, or both IDs in one."""
    known, ids = dict(zip(names, range(len(names)), strict=True)), people.ids
    if len(known) < len(names):
        raise ValueError(f"{path} names some people twice.")
    readings: list[list[str] | None] = [people.families] if people.families else []
    readings += [] if len(set(people.families or ())) > 1 else [ids, ["0"] * len(ids), None]
    found = max(
        ([known.get(x, -1) for x in People(ids, families).joined()] for families in readings),
        key=lambda places: -places.count(-1),
    )
    if max(found) < 0:
        raise ValueError(
            f"{path} has none of the genotypes' people. It has {listing(names, 3)}, and they are "
            f"{listing(people.joined(), 3)}."
        )
    return np.array(found)
