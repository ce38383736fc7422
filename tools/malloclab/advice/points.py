"""What a result would score under a course's settings. The driver is asked, as only it knows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from ..running.driver import Json, points_for

Key = TypeVar("Key")


class Course(NamedTuple):
    mdriver: Path
    options: Sequence[str]
    settings: Json

    def lost_at_utilizations(self, *utilizations: float) -> list[float]:
        results = [(each, self.settings["speed_full"]) for each in utilizations]
        return self.lost("utilization", results)

    def lost_at_speeds(self, *speeds: float) -> list[float]:
        """They are in the course's `speed_measure`."""
        return self.lost("speed", [(1, each) for each in speeds])

    def lost(self, part: str, results: Sequence[tuple[float, float]]) -> list[float]:
        earned = points_for(self.mdriver, self.options, results)
        return [self.settings[f"{part}_weight"] - each[f"{part}_points"] for each in earned]


def share_out(total: float, shares: Mapping[Key, float]) -> dict[Key, float]:
    whole = sum(shares.values())
    return {key: total * share / whole if whole > 0 else 0 for key, share in shares.items()}
