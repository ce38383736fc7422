"""What a result scores under a course's settings, and how fast each trace runs in its measure."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from .. import LabError
from ..base.files import write_file
from ..running.cache import digest
from ..running.driver import Json, points_for, run_driver
from ..running.measures import SPEED_FIELD

Key = TypeVar("Key")


class Scoring(NamedTuple):
    """Only the driver knows the score, so it is asked."""

    mdriver: Path
    options: Sequence[str]
    settings: Json

    def lost_at_utilizations(self, *utilizations: float) -> list[float]:
        results = [(each, self.settings["speed_full"]) for each in utilizations]
        return self.lost("utilization", results)

    def lost_at_speeds(self, *speeds: float) -> list[float]:
        return self.lost("speed", [(1, each) for each in speeds])

    def lost(self, part: str, results: Sequence[tuple[float, float]]) -> list[float]:
        earned = points_for(self.mdriver, self.options, results)
        return [self.settings[f"{part}_weight"] - each[f"{part}_points"] for each in earned]

    def timed_run(self, traces: Sequence[Path]) -> Json:
        """One build is timed once, so that asking again gives the same answer."""
        files = [(str(path), path.stat().st_mtime_ns) for path in (self.mdriver, *traces)]
        kept = self.mdriver.with_name(f"timed-{digest(files, self.settings)}.json")
        with contextlib.suppress(OSError, ValueError):
            return dict(json.loads(kept.read_text()))
        run = run_driver(self.mdriver, self.options, traces)
        write_file(kept, json.dumps(run))
        return run

    def timed_speeds(self, traces: Sequence[Path]) -> dict[Path, float]:
        """Leaves out any trace that the driver could not time."""
        try:
            results = self.timed_run(traces)["traces"] if traces else []
        except LabError:
            return {}
        speeds = {trace: each[SPEED_FIELD] for trace, each in zip(traces, results)}
        return {trace: speed for trace, speed in speeds.items() if speed}


def share_out(total: float, shares: Mapping[Key, float]) -> dict[Key, float]:
    whole = sum(shares.values())
    return {key: total * share / whole if whole > 0 else 0 for key, share in shares.items()}
