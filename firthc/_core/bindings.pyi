from typing import Any, NamedTuple

import numpy as np

from firthc._base.settings import Settings
from firthc._base.typing import Floats, Integers

# reports.pxi

SHORTCUTS: dict[str, int]
ROUTES: dict[str, int]
TRACE_COLUMNS: tuple[str, ...]

class Report(NamedTuple):
    iterations: int
    double_passes: int
    single_passes: int
    incremental_passes: int
    starts: int
    route: frozenset[str]

def route_names(route: int) -> frozenset[str]: ...
def switch_off_shortcuts(*names: str) -> None: ...

# rows.pxi

class Rows:
    y: Floats
    weights: Floats | None
    offset: Floats | None
    @staticmethod
    def from_matrix(
        matrix: Any, y: Floats, weights: Floats | None = None, offset: Floats | None = None
    ) -> Rows: ...
    @property
    def n(self) -> int: ...
    @property
    def k(self) -> int: ...
    @property
    def is_sparse(self) -> bool: ...
    def compact(self) -> Any: ...
    def matrix(self) -> Floats: ...
    def row(self, i: int) -> Floats: ...
    def replace(self, y: Floats, weights: Floats | None, offset: Floats | None) -> Rows: ...
    def first_guess(self, gram: Floats) -> Floats: ...
    def link(self, coef: Floats, threads: int = 1) -> Floats: ...
    def hat(self, coef: Floats | None, root: Floats, threads: int = 1) -> Floats: ...

def prepare(
    matrix: Floats,
    intercept: bool,
    y: Floats,
    weights: Floats | None,
    offset: Floats | None,
    threads: int,
) -> tuple[Rows, list[int], Floats, Floats, float] | None: ...
def estimates_and_errors(basis: Floats, coef: Floats, root: Floats) -> tuple[Floats, Floats]: ...

# points.pxi and problems.pxi

class Point:
    status: int
    iterations: int
    value: float
    evaluated_loglik: float
    penalty: float
    max_q: float
    inflation: float
    coef: Floats
    evaluated_coef: Floats
    information: Floats
    root: Floats
    penalty_gradient: Floats
    gradient: Floats
    curvature: Floats
    trace: Floats | None
    others: Floats | None
    other_values: Floats
    is_multimodal: bool
    @property
    def report(self) -> Report: ...
    def is_tied(self, tolerance: float) -> bool: ...
    def flac_start(self, intercept: bool) -> Floats: ...

class Problem:
    rows: Rows
    prior_rows: Rows | None
    pseudo_weights: Floats | None
    precision: Floats | None
    def __init__(
        self,
        rows: Rows,
        tau: float = 0,
        *,
        prior_rows: Rows | None = None,
        pseudo_weights: Floats | None = None,
        precision: Floats | None = None,
    ) -> None: ...
    @property
    def tau(self) -> float: ...
    @property
    def size(self) -> int: ...
    def fit(
        self,
        start: Floats,
        settings: Settings,
        starts: int = 0,
        curvature: Floats | None = None,
        only_if_cheap: bool = False,
    ) -> Point: ...
    def evaluate(self, coef: Floats, threads: int) -> Point: ...
    def prepare_start(self, top: Point, threads: int) -> Point: ...
    def curvatures(self, top: Point) -> tuple[Floats, Floats]: ...
    def refit_intercept(self, top: Point, settings: Settings) -> Point: ...

# searches.pxi

class Searches:
    answer: Floats
    status: Floats
    coef: Floats
    excess: float
    higher: Floats | None
    failures: int
    @property
    def reports(self) -> list[Report]: ...

class SharedLimits: ...

def find_tests(
    problem: Problem, start: Point, rows: Floats, values: Floats, settings: Settings
) -> Searches: ...
def find_limits(
    problem: Problem,
    start: Point,
    contrasts: Floats,
    sides: Floats,
    settings: Settings,
    drop: float,
    shared: SharedLimits | None = None,
) -> Searches: ...
def share_limits(
    problem: Problem, start: Point, contrasts: Floats, settings: Settings, drop: float
) -> SharedLimits | None: ...

# priors.pxi

class Priors:
    degrees_removed: float
    def __init__(self, rows: Rows, start: Floats, settings: Settings) -> None: ...
    def fit_ridge(self, unit: Floats, size: float, tolerance: float) -> float: ...
    def fit_cauchy(self, targets: Floats, basis: Floats, scales: Floats, sd: Floats) -> int: ...
    @property
    def precision(self) -> Floats: ...
    def top(self) -> Point: ...

# genotypes.pxi, blocks.pxi and scans.pxi

MODES: tuple[str, ...]
VERDICTS: tuple[str, ...]
FIELDS: tuple[str, ...]
SCREEN_WIDTH: int

def unpack_bed(packed: np.ndarray, table: np.ndarray, out: np.ndarray) -> None: ...
def unpack_bgen(
    ploidies: memoryview,
    packed: memoryview,
    alleles: int,
    is_phased: int,
    bits: int,
    out: np.ndarray,
) -> None: ...

class Block:
    people: int
    n: int
    def __init__(
        self, people: int, places: np.ndarray | None, n: int, most: int, room: int
    ) -> None: ...
    def __len__(self) -> int: ...
    @property
    def is_full(self) -> bool: ...
    def clear(self) -> None: ...
    def add(
        self,
        values: np.ndarray,
        people: np.ndarray | None,
        rest: float,
        missing_value: float,
        commonest: float,
    ) -> None: ...
    def column(self, j: int) -> tuple[Floats, np.ndarray, float, float]: ...
    def checksums(self) -> Floats: ...

def flat_rows(rows: Rows) -> Floats: ...
def count_exposures(block: Block, outcomes: list[Any]) -> Floats: ...

class Screen:
    nbytes: int
    def __init__(self, by_row: Floats, fits: list[tuple[Rows, Point]]) -> None: ...
    def test(self, block: Block, results: list[Floats]) -> None: ...

class NullModel:
    nbytes: int
    def __init__(
        self,
        rows: Rows,
        by_row: Floats,
        top: Point,
        tau: float,
        max_q: float,
        curvature: Floats | None,
        is_exact: bool = False,
        remainder: Floats | None = None,
    ) -> None: ...
    def fit(
        self,
        block: Block,
        chosen: Integers,
        results: Floats,
        mode: str,
        settings: Settings,
        drop: float = 0,
    ) -> None: ...

# performance.pxi, repeats.pxi and vectors.pxi

MEASURES: tuple[str, ...]

def c_index(predictions: Floats, y: Floats, weights: Floats | None = None) -> float: ...
def measure(link: Floats, probability: Floats, samples: list[Any], tolerance: float) -> Floats: ...
def merge_rows(
    matrix: Floats, y: Floats, weights: Floats | None, offset: Floats | None, limit: int
) -> tuple[Integers, Integers, Floats, Floats] | None: ...
def tally_columns(
    matrix: np.ndarray,
    columns: Integers,
    rows: Integers | None,
    missing: float,
    low: float,
    high: float,
) -> tuple[Floats, Integers]: ...
def total(values: Floats) -> float: ...
def copy_if_shares(values: Floats) -> Floats | None: ...
def column_moments(columns: Floats, weights: Floats | None) -> Floats: ...
def upper_tails(statistics: Floats) -> Floats: ...
def on_both_sides(contrasts: Floats) -> tuple[Floats, Floats]: ...
