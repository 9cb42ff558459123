"""Jobs of many refits, at 500 × 10."""

from __future__ import annotations

import firthc

from . import workloads


class Analysis:
    def setup(self) -> None:
        X, y = self.data = workloads.SPEED["small"](1)
        self.columns = {f"x{j + 1}": column for j, column in enumerate(X.T)} | {"y": y}
        self.result = firthc.fit(X, y, n_threads=1)

    def time_validate(self) -> None:
        self.result.validate(200)

    def time_risk_difference(self) -> None:
        self.result.margins("x2", compare="difference")

    def time_backward_selection(self) -> None:
        firthc.select("y ~ .", self.columns, n_threads=1)

    def time_compare(self) -> None:
        firthc.compare(*self.data, n_threads=1)
