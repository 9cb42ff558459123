"""The GWAS Catalog's format for summary statistics, GWAS-SSF 1.0."""

from __future__ import annotations

import gzip
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, listing, require, warn
from firthc._base.table import Table
from firthc._base.threads import positive_integer
from firthc._inference.pvalues import format_pvalue
from firthc._scan.files import replacing
from firthc._scan.genotypes.chromosomes import plain_name

COLUMNS = {
    "chromosome": "chromosome",
    "base_pair_location": "position",
    "effect_allele": "effect_allele",
    "other_allele": "other_allele",
    "beta": "beta",
    "standard_error": "se_lrt",
    "effect_allele_frequency": "frequency",
    "p_value": "pvalue",
    "rsid": "exposure",
    "n": "n",
    "variant_id": "exposure",
    "test": "test",
    "variant_name": "exposure",
}
ROWS_AT_ONCE = 2**17
_RSID, _VARIANT_ID = "^rs[0-9]+$", "^[0-9]+_[0-9]+_[ACGT]+_[ACGT]+$"
# People have so many autosomes. PLINK numbers their X, Y, XY and MT from 23 to 26, and GWAS-SSF has
# no XY, which is a part of X.
HUMAN = 22
_AFTER_AUTOSOMES = {"X": 1, "Y": 2, "XY": 1, "MT": 3}


def _numbering(names: set[str], autosomes: int | None) -> dict[str, int]:
    """Each chromosome's number in the file, by its plain name."""
    numbers = {int(name) for name in names if name.isdecimal()}
    highest = max(numbers, default=0)
    if autosomes is not None:
        autosomes = positive_integer(autosomes, "autosomes")
    elif highest > HUMAN + 4 or (highest > HUMAN and names & {"X", "Y"}):
        autosomes = highest
    elif doubtful := sorted(numbers & {25, 26}):
        warn(
            f"Chromosome {listing(doubtful)} is taken for PLINK's code for a part of the human "
            "genome: 25 is written as X, which is 23, and 26 as MT, which is 25. To confirm that, "
            "pass autosomes=22; for another species, pass its own number.",
            FirthcWarning,
        )
    last = autosomes or HUMAN
    lettered = {name: last + step for name, step in _AFTER_AUTOSOMES.items()}
    coded = {str(last + step): number for step, number in enumerate(lettered.values(), 1)}
    return {str(number): number for number in range(1, last + 1)} | lettered | coded


def write_ssf(
    path: str | os.PathLike[str],
    tables: Callable[[list[str] | None], Iterable[Table]],
    autosomes: int | None,
) -> None:
    """`tables` gives the rows in parts, with at least the columns that it is asked for."""
    names: set[str] = set()
    for table in tables(["chromosome"]):
        if "chromosome" not in table.columns:
            raise ValueError("GWAS-SSF needs positions and alleles, from read_genotypes().")
        names.update(map(plain_name, set(table["chromosome"].tolist())))
    numbering = _numbering(names, autosomes)
    csv, counts, zipped = (
        require("pyarrow.csv", "genetics"),
        Counter[str](),
        str(path).endswith(".gz"),
    )
    options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with (
        replacing(Path(path).expanduser()) as raw,
        gzip.GzipFile("", "wb", 3, raw, 0) if zipped else raw as file,
    ):
        file.write("\t".join(COLUMNS).encode() + b"\n")
        for table in tables(None):
            fitted = np.flatnonzero(table["status"] == "ok")
            for first in range(0, len(fitted), ROWS_AT_ONCE):
                rows = _rows(table, fitted[first : first + ROWS_AT_ONCE], numbering, counts)
                csv.write_csv(rows, file, options)
    if counts["unplaced"]:
        warn(
            f"{counts['unplaced']:,} variants are left out, since GWAS-SSF allows only the "
            "autosomes, X, Y and MT, and positions from 1.",
            FirthcWarning,
        )
    if counts["odd"]:
        warn(
            f"{counts['odd']:,} variants have an allele that is not a sequence of A, C, G and T. "
            "They are written, but the GWAS Catalog will refuse them.",
            FirthcWarning,
        )


def _rows(table: Table, rows: np.ndarray, numbering: dict[str, int], counts: Counter[str]) -> Any:
    arrow, compute = require("pyarrow", "genetics"), require("pyarrow.compute", "genetics")
    names, which = np.unique(table["chromosome"][rows], return_inverse=True)
    numbers = np.array([numbering.get(plain_name(name), 0) for name in names])[which]
    placed = (numbers > 0) & (table["position"][rows] > 0)
    counts["unplaced"] += int((~placed).sum())
    rows = rows[placed]
    out = {name: arrow.array(table[own][rows]) for name, own in COLUMNS.items()}
    out["chromosome"], odd = numbers[placed], np.zeros(len(rows), bool)
    for name in ("effect_allele", "other_allele", "rsid", "test"):
        out[name] = out[name].cast(arrow.string())
    for name in ("effect_allele", "other_allele"):
        out[name] = compute.replace_substring(compute.utf8_upper(out[name]), ",", "/")
        odd |= ~compute.match_substring_regex(out[name], "^[ACGT]+$").to_numpy(False)
    counts["odd"] += int(odd.sum())
    own, parts = out["rsid"], ("chromosome", "base_pair_location", "other_allele", "effect_allele")
    joined = compute.binary_join_element_wise(*(compute.cast(out[x], "string") for x in parts), "_")
    for name, pattern, otherwise in ("rsid", _RSID, "#NA"), ("variant_id", _VARIANT_ID, joined):
        out[name] = compute.if_else(compute.match_substring_regex(own, pattern), own, otherwise)
    out["variant_name"] = compute.replace_substring_regex(own, '[",\t]', "/")
    logs = table["neg_log10_p"][rows]
    texts = arrow.array([format_pvalue(-x * math.log(10), 5) for x in logs[logs > 300]], "string")
    out["p_value"] = compute.replace_with_mask(out["p_value"].cast("string"), logs > 300, texts)
    return arrow.table(out)
