from firthc._base.typing import Floats
from firthc._core.rows import Rows

class Point:
    status: int
    iterations: int
    passes: int
    trials: int
    value: float
    evaluated_loglik: float
    penalty: float
    peak: float
    inflation: float
    coef: Floats
    evaluated_coef: Floats
    information: Floats
    root: Floats
    penalty_gradient: Floats
    curvature: Floats
    rivals: Floats | None
    rival_values: Floats
    rugged: bool

class Searches:
    answer: Floats
    status: Floats
    coef: Floats
    excess: float
    failures: int
    passes: int
    trials: int

class Chart:
    passes: int
    trials: int

class Problem:
    rows: Rows
    pseudo: Rows | None
    twins: Floats | None
    precision: Floats | None
    def __init__(
        self,
        rows: Rows,
        tau: float = 0,
        *,
        pseudo: Rows | None = None,
        twins: Floats | None = None,
        precision: Floats | None = None,
    ) -> None: ...
    @property
    def tau(self) -> float: ...
    @property
    def size(self) -> int: ...
    def fit(
        self,
        start: Floats,
        max_iter: int,
        tolerance: float,
        threads: int,
        starts: int = 0,
        curvature: Floats | None = None,
    ) -> Point: ...
    def evaluate(self, coef: Floats, threads: int) -> Point: ...
    def curvatures(self, top: Point) -> tuple[Floats, Floats]: ...
    def survey(self, top: Point, threads: int) -> Point: ...
    def refit_intercept(
        self, top: Point, max_iter: int, tolerance: float, threads: int
    ) -> Point: ...
    def tests(
        self,
        summit: Point,
        rows: Floats,
        values: Floats,
        max_iter: int,
        tolerance: float,
        threads: int,
    ) -> Searches: ...
    def limits(
        self,
        summit: Point,
        contrasts: Floats,
        sides: Floats,
        drop: float,
        max_iter: int,
        tolerance: float,
        threads: int,
        shared: Chart | None = None,
    ) -> Searches: ...
    def chart(
        self,
        summit: Point,
        contrasts: Floats,
        drop: float,
        max_iter: int,
        tolerance: float,
        threads: int,
    ) -> Chart | None: ...
