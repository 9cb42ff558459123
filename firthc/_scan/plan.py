"""A scan whose arguments have been read, and the order of its work."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from firthc._base.errors import (
    AliasedError,
    ConvergenceWarning,
    FirthcWarning,
    listing,
    plural,
    warn,
)
from firthc._base.progress import progress_bar
from firthc._base.threads import positive_integer, thread_count
from firthc._base.typing import Floats, Integers
from firthc._core.bindings import FIELDS, VERDICTS
from firthc._data.containers import is_frame
from firthc._data.sample import read_covariates
from firthc._data.tables import Frame, has_names
from firthc._likelihood.design import build_design
from firthc._scan.executors import TASKS_AHEAD, Task, count_workers, run_tasks
from firthc._scan.exposures import LEAST_COLUMNS, Exposures, block_width, cut, fetch
from firthc._scan.job import Job
from firthc._scan.options import Options
from firthc._scan.outcomes import Selection, read_offsets, read_outcomes
from firthc._scan.people import id_columns, match
from firthc._scan.table import VERDICT, ScanTable, tabulate

# With many outcomes, a block is narrowed to about this many models.
BLOCK_MODELS = 2**17


class Plan:
    def __init__(
        self,
        exposures: Any,
        outcomes: Any,
        covariates: Any = None,
        *,
        id: str | None = None,
        offset: Any = None,
        event: Any = None,
        block_size: int | None = None,
        n_threads: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
        **options: Any,
    ) -> None:
        self.options, self.executor, self.progress = Options.read(**options), executor, progress
        self.block_size = None if block_size is None else positive_integer(block_size, "block_size")
        self.threads = 1 if executor is not None and n_threads is None else thread_count(n_threads)
        self.source = Exposures(exposures, id_columns(id))
        given = {"exposures": exposures, "outcomes": outcomes, "covariates": covariates}
        given = _with_offset(given, offset, id)
        self.matched = match({role: x for role, x in given.items() if x is not None}, id)
        self._read_tables(event)
        self._codes: set[float] = set()

    def _read_tables(self, event: Any) -> None:
        tables, matched, people = self.matched.tables, self.matched.rows, self.source.rows
        covariates = tables.get("covariates")
        if matched and covariates is not None:
            covariates = _take(covariates, matched["covariates"])
        sample = read_covariates(covariates, len(matched["exposures"]) if matched else people)
        try:
            build_design(sample, "raise", 1)
        except AliasedError as error:
            raise AliasedError(error.cause, "Remove them from the covariates.") from None
        used = sample.labels.used
        complete = None if used is None or used.all() else np.flatnonzero(used)

        def selection(role: str) -> Selection:
            if not matched:
                return Selection(complete, people)
            return Selection(matched[role][slice(None) if complete is None else complete], None)

        if "outcomes" not in tables:
            raise ValueError("There are no outcomes.")
        packed, self.outcome_names = read_outcomes(
            tables["outcomes"], selection("outcomes"), event, self.options.missing_value
        )
        offsets = []
        if "offset" in tables:
            offsets = read_offsets(tables["offset"], selection("offset"), self.outcome_names)
        rows = selection("exposures").rows
        rows = None if rows is None or len(rows) == people else rows
        self.job = Job(sample.matrix, rows, packed, offsets, self.options, self.source.count)
        tables.clear()

    def run(self, wanted: Sequence[slice]) -> Iterator[tuple[slice, Floats]]:
        """Each block of those ranges of exposures, with its results."""
        outcomes = len(self.outcome_names)
        usual = min(block_width(self.source.rows), max(LEAST_COLUMNS, BLOCK_MODELS // outcomes))
        width = self.block_size or usual
        spans = (span for each in wanted for span in self.source.spans(each, width))
        count = sum(each.stop - each.start for each in wanted)
        with progress_bar(count * outcomes, "models", self.progress) as bar:
            done = self._run_spans(spans, width, bar)
            if not self.block_size:
                yield from done
                return
            held = self.no_results()
            for block in (block for each in wanted for block in cut(each, width)):
                while held.shape[1] < (size := block.stop - block.start):
                    held = np.concatenate([held, next(done)[1]], axis=1)
                yield block, held[:, :size]
                held = held[:, size:]

    def no_results(self, exposures: int = 0) -> Floats:
        return np.empty((len(self.outcome_names), exposures, len(FIELDS)))

    def _run_spans(
        self, spans: Iterator[slice], width: int, bar: progress_bar
    ) -> Iterator[tuple[slice, Floats]]:
        """If there are too few to keep the workers busy, each is shared among several tasks."""
        outcomes = len(self.outcome_names)
        workers = 0 if self.executor is None else count_workers(self.executor)
        firsts = list(itertools.islice(spans, TASKS_AHEAD * workers))
        is_read_here = self.source.is_chunked and len(firsts) < workers
        shares = math.ceil(TASKS_AHEAD * workers / max(len(firsts), 1)) or 1
        shares = 1 if self.source.is_chunked and not is_read_here else shares
        groups = [range(x.start, x.stop) for x in cut(slice(0, outcomes), -(-outcomes // shares))]
        places: deque[tuple[slice, slice, range]] = deque()

        def tasks() -> Iterator[Task]:
            for span in itertools.chain(firsts, spans):
                piece, whole = self.source.piece(span), slice(0, span.stop - span.start)
                piece = fetch(piece) if is_read_here else piece
                for some in cut(whole, width) if is_read_here else [whole]:
                    for group in groups:
                        places.append((span, some, group))
                        yield Task(piece[:, some] if is_read_here else piece, group)

        for found in run_tasks(self.job, tasks(), self.threads, self.executor, bar.update):
            span, some, group = places.popleft()
            if not (some.start or group.start):
                results = self.no_results(span.stop - span.start)
            results[group.start : group.stop, some] = found.results
            self._question(found.codes)
            if some.stop == results.shape[1] and group.stop == outcomes:
                yield span, results

    def _question(self, codes: set[float]) -> None:
        if new := sorted(map(int, codes - self._codes)):
            self._codes |= codes
            warn(
                f"Some exposures look like allele counts, but for the value {listing(new)}, which "
                f"is used as a number. If it means missing, pass missing_value={new[0]}. If it is "
                "a real value, pass missing_value=float('nan').",
                FirthcWarning,
            )

    def table(self, block: slice, results: Floats) -> ScanTable:
        if failed := np.count_nonzero(results[..., VERDICT] == VERDICTS.index("not_converged")):
            warn(
                f"{plural(int(failed), 'model')} did not converge; see the status column.",
                ConvergenceWarning,
            )
        described = self.source.describe(block)
        table = tabulate(results, described, self.outcome_names, self.options.method)
        if self.matched.rows:
            table.left_out = dict(self.matched.left_out)
        return table._noting(self.matched.report())


def _take(table: Any, rows: Integers) -> Any:
    if not has_names(table):
        return np.asanyarray(table)[rows]
    frame = Frame(table)
    return {column.name: column.take(rows) for column in frame.columns()} or None


def _with_offset(tables: dict[str, Any], offset: Any, id: str | None) -> dict[str, Any]:
    """An offset that names a column of the covariates or outcomes is taken out of them."""
    if not isinstance(offset, str):
        if np.isscalar(offset):
            raise ValueError(f"The offset needs a value for each person, not just {offset!r}.")
        return tables | {"offset": offset}
    for role in ("covariates", "outcomes"):
        if is_frame(tables[role]) and offset in (frame := Frame(tables[role])):
            rest = {name: frame.raw(name) for name in frame.names if name != offset}
            own = {name: frame.raw(name) for name in frame.names if name in (offset, id)}
            return tables | {role: rest or None, "offset": own if id in own else frame.raw(offset)}
    raise ValueError(f"offset={offset!r} is not a column of the covariates or the outcomes.")
