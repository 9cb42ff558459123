"""The GWAS Catalog's format for summary statistics, GWAS-SSF 1.0."""

from __future__ import annotations

import gzip
import math
import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from firthc._base.errors import FirthcWarning, require, warn
from firthc._base.table import Table
from firthc._inference.pvalues import format_pvalue
from firthc._scan.files import replacing

COLUMNS = {
    "chromosome": "chromosome",
    "base_pair_location": "position",
    "effect_allele": "effect_allele",
    "other_allele": "other_allele",
    "beta": "beta",
    "standard_error": "se",
    "effect_allele_frequency": "frequency",
    "p_value": "pvalue",
    "rsid": "exposure",
    "n": "n",
}
ROWS_AT_ONCE = 2**17
# PLINK numbers the pseudo-autosomal region 25 and the mitochondria 26.
_CHROMOSOMES = {str(number): number for number in range(1, 25)} | {
    "X": 23, "XY": 23, "PAR1": 23, "PAR2": 23, "25": 23, "Y": 24, "M": 25, "MT": 25, "26": 25,
}  # fmt: skip


def chromosome_number(name: Any) -> int:
    """From 1 to 25 as in GWAS-SSF, or 0 for any other."""
    return _CHROMOSOMES.get(str(name).upper().removeprefix("CHR").lstrip("0"), 0)


def write_ssf(path: str | os.PathLike[str], tables: Iterable[Table]) -> None:
    csv, counts, zipped = (
        require("pyarrow.csv", "genetics"),
        Counter[str](),
        str(path).endswith(".gz"),
    )
    options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with (
        replacing(Path(path)) as raw,
        gzip.GzipFile("", "wb", 3, raw, 0) if zipped else raw as file,
    ):
        file.write("\t".join(COLUMNS).encode() + b"\n")
        for table in tables:
            if "frequency" not in table.columns:
                raise ValueError("GWAS-SSF needs positions and alleles, from read_genotypes().")
            fitted = np.flatnonzero(table["status"] == "ok")
            for first in range(0, len(fitted), ROWS_AT_ONCE):
                rows = _rows(table, fitted[first : first + ROWS_AT_ONCE], counts)
                csv.write_csv(rows, file, options)
    if counts["unplaced"]:
        warn(
            f"{counts['unplaced']:,} variants are left out, since GWAS-SSF allows only chromosomes "
            "1 to 22, X, Y and MT, and positions from 1.",
            FirthcWarning,
        )
    if counts["odd"]:
        warn(
            f"{counts['odd']:,} variants have an allele that is not a sequence of A, C, G and T. "
            "They are written, but the GWAS Catalog will refuse them.",
            FirthcWarning,
        )


def _rows(table: Table, rows: np.ndarray, counts: Counter[str]) -> Any:
    arrow, compute = require("pyarrow", "genetics"), require("pyarrow.compute", "genetics")
    names, which = np.unique(table["chromosome"][rows], return_inverse=True)
    numbers = np.array([chromosome_number(name) for name in names])[which]
    placed = (numbers > 0) & (table["position"][rows] > 0)
    counts["unplaced"] += int((~placed).sum())
    rows = rows[placed]
    out = {name: arrow.array(table[own][rows]) for name, own in COLUMNS.items()}
    out["chromosome"], odd = numbers[placed], np.zeros(len(rows), bool)
    for name in ("effect_allele", "other_allele", "rsid"):
        out[name] = out[name].cast(arrow.string())
    for name in ("effect_allele", "other_allele"):
        out[name] = compute.replace_substring(compute.utf8_upper(out[name]), ",", "/")
        odd |= ~compute.match_substring_regex(out[name], "^[ACGT]+$").to_numpy(False)
    counts["odd"] += int(odd.sum())
    out["rsid"] = compute.if_else(
        compute.match_substring_regex(out["rsid"], "^rs[0-9]+$"), out["rsid"], "#NA"
    )
    logs = table["neg_log10_p"][rows]
    texts = arrow.array([format_pvalue(-x * math.log(10), 5) for x in logs[logs > 300]], "string")
    out["p_value"] = compute.replace_with_mask(out["p_value"].cast("string"), logs > 300, texts)
    return arrow.table(out)
