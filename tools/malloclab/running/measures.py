"""The measures of speed that a course can score. The list is in driver/settings/measures.h."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from .. import LabError
from . import processes
from .build import trace_reader
from .driver import Json
from .machine import command_for

# The field of a trace's result, and of the summary, that has the speed in the run's own measure.
SPEED_FIELD = "scored_speed"


@dataclass(frozen=True)
class SpeedMeasure:
    name: str
    label: str  # of a column
    decimals: int
    meaning: str
    mean: str  # over the traces: geometric, harmonic, or total (harmonic, with weights by requests)
    typical: float  # for an allocator that takes 10 ns and 67 instructions for a request
    lower_is_better: bool
    is_timed: bool  # if not, it is the same in every run

    def text(self, speed: float | None) -> str:
        """A ratio that is too small for its decimals gets two more."""
        if speed is None:
            return "-"
        is_tiny = self.decimals > 0 and speed < 10 ** (1 - self.decimals)
        return f"{speed:.{self.decimals + 2 if is_tiny else self.decimals}f}"

    def cost(self, speed: float, requests: float) -> float:
        """What one trace adds to the sum behind the mean. A worse speed costs more."""
        term = -math.log(speed) if self.mean == "geometric" else self.weight(requests) / speed
        return -term if self.lower_is_better else term

    def weight(self, requests: float) -> float:
        return requests if self.mean == "total" else 1

    def over_traces(self, speeds: Sequence[float], requests: Sequence[float]) -> float:
        """The mean that the driver would give for traces of these speeds and lengths."""
        term = sum(map(self.cost, speeds, requests)) / sum(map(self.weight, requests))
        if self.lower_is_better:
            term = -term
        return math.exp(-term) if self.mean == "geometric" else 1 / term


@lru_cache(maxsize=None)
def all_measures(mdriver: Path | None = None) -> tuple[SpeedMeasure, ...]:
    """The first is the default. Any driver can be asked, which saves building one."""
    done = processes.run([*command_for(mdriver or trace_reader()), "--show-measures"])
    return tuple(SpeedMeasure(**fields) for fields in json.loads(done.stdout))


def measure_named(name: str, mdriver: Path | None = None) -> SpeedMeasure:
    for measure in all_measures(mdriver):
        if measure.name == name:
            return measure
    names = ", ".join(measure.name for measure in all_measures(mdriver))
    raise LabError(f"`{name}` is not a measure of speed; use one of {names}")


def measure_of(settings_or_report: Json, mdriver: Path | None = None) -> SpeedMeasure:
    return measure_named(settings_or_report["speed_measure"], mdriver)
