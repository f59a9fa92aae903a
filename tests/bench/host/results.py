# SPDX-License-Identifier: GPL-2.0
"""The metrics of one run."""

import json
import statistics
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field

from .guest import Metric


@dataclass
class Results:
    # What was measured, and on what.
    setup: dict[str, str] = field(default_factory=dict)
    # By driver, workload and metric: one value for each guest that measured it.
    metrics: dict[str, dict[str, dict[str, list[float]]]] = field(default_factory=dict)

    def add(self, driver: str, metrics: Iterable[Metric]) -> None:
        for workload, metric, value in metrics:
            known = self.metrics.setdefault(driver, {}).setdefault(workload, {})
            known.setdefault(metric, []).append(value)

    def merge(self, other: "Results") -> None:
        self.setup |= other.setup
        for driver, workloads in other.metrics.items():
            for workload, metrics in workloads.items():
                for metric, values in metrics.items():
                    self.add(driver, ((workload, metric, value) for value in values))

    def values(self, driver: str, workload: str, metric: str) -> list[float]:
        return self.metrics.get(driver, {}).get(workload, {}).get(metric, [])

    def value(self, driver: str, workload: str, metric: str) -> float | None:
        values = self.values(driver, workload, metric)
        return statistics.median(values) if values else None

    def pair(self, workload: str, metric: str) -> tuple[float | None, float | None]:
        """The C driver's value, and rust_binder's."""
        return self.value("c", workload, metric), self.value("rust", workload, metric)

    def has(self, workload: str, metric: str) -> bool:
        return self.pair(workload, metric) != (None, None)

    def quartiles(
        self, driver: str, workload: str, metric: str
    ) -> tuple[float, float] | None:
        values = self.values(driver, workload, metric)
        if len(values) < 2:
            return None
        low, _, high = statistics.quantiles(values, method="inclusive")
        return low, high

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1) + "\n"


def ratio(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole else None
