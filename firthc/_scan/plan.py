"""A scan whose arguments have been read, and the order of its work."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from firthc._base.errors import ConvergenceWarning, FirthcWarning, listing, plural, warn
from firthc._base.progress import progress_bar
from firthc._base.threads import positive_integer, thread_count
from firthc._base.typing import Floats
from firthc._scan.executors import TASKS_AHEAD, Task, count_workers, run_in_threads, run_tasks
from firthc._scan.exposures import LEAST_COLUMNS, Exposures, block_width, cut, fetch
from firthc._scan.genotypes.loco import LocoPredictions
from firthc._scan.inputs import read_inputs
from firthc._scan.options import Options
from firthc._scan.people import id_columns
from firthc._scan.records import FIELDS, VERDICT, VERDICTS
from firthc._scan.table import ScanTable, tabulate
from firthc._scan.validity import Validity

# With many outcomes, a span is narrowed to about this many models.
BLOCK_MODELS = 2**16
# A screen takes microseconds for a rare variant, so its spans of a genotype file are this wide.
SCREENED_COLUMNS = 1024


class Plan:
    def __init__(
        self,
        exposures: Any,
        outcomes: Any,
        covariates: Any = None,
        *,
        id: Any = None,
        offset: Any = None,
        condition: Any = None,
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
        self.job, self.outcome_names, self.matched = read_inputs(
            self.source, given, offset, id, condition, event, self.options
        )
        self._has_shares = any(x is not None and x.dtype != np.uint8 for x in self.job.outcomes)
        self._is_by_chromosome = isinstance(offset, LocoPredictions)
        self._codes, self._validity = set[float](), Validity(self.options)

    def _width(self, count: int) -> tuple[int, bool]:
        """That of a span, and whether the threads are to take whole spans.

        In an exact scan they share out one block's fits instead, since reading is little of it.
        """
        options, source = self.options, self.source
        width = (
            SCREENED_COLUMNS
            if options.screen and source.are_genotypes
            else block_width(source.rows)
        )
        width = min(width, max(LEAST_COLUMNS, BLOCK_MODELS // len(self.outcome_names)))
        is_shared = self.executor is None and self.threads > 1 and source.is_safe_in_threads
        if options.is_exact or not is_shared:
            return self.block_size or width, False
        tasks = TASKS_AHEAD * self.threads
        width = self.block_size or min(width, max(LEAST_COLUMNS, -(-count // (2 * tasks))))
        return width, count >= width * tasks

    def _spans(self, wanted: slice, width: int) -> Iterator[tuple[slice, str | None]]:
        """Each with its chromosome, if the offsets depend on that."""
        every = [(None, wanted)]
        for name, run in self.source.chromosomes if self._is_by_chromosome else every:
            common = slice(max(run.start, wanted.start), min(run.stop, wanted.stop))
            yield from ((span, name) for span in self.source.spans(common, width))

    def run(self, wanted: Sequence[slice]) -> Iterator[tuple[slice, Floats]]:
        """Each block of those ranges of exposures, with its results."""
        count = sum(each.stop - each.start for each in wanted)
        width, in_threads = self._width(count)
        spans = (span for each in wanted for span in self._spans(each, width))
        with progress_bar(count * len(self.outcome_names), "models", self.progress) as bar:
            done = self._run_spans(spans, width, in_threads, bar)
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
        self,
        spans: Iterator[tuple[slice, str | None]],
        width: int,
        in_threads: bool,
        bar: progress_bar,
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
            for span, chromosome in itertools.chain(firsts, spans):
                piece, whole = self.source.piece(span), slice(0, span.stop - span.start)
                piece = fetch(piece) if is_read_here else piece
                for some in cut(whole, width) if is_read_here else [whole]:
                    for group in groups:
                        places.append((span, some, group))
                        yield Task(piece[:, some] if is_read_here else piece, group, chromosome)

        if in_threads:
            each = run_in_threads(self.job, tasks(), self.threads, bar.update)
        else:
            each = run_tasks(self.job, tasks(), self.threads, self.executor, bar.update)
        for found in each:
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
        self._validity.note(results)
        described = self.source.describe(block)
        table = tabulate(
            results, described, self.outcome_names, self.options.method, self._has_shares
        )
        if self.matched.rows:
            table.left_out = dict(self.matched.left_out)
        return table._noting(self.matched.report())
