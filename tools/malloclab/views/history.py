"""Many frames of one heap, as a page holds them. tools/pages/history.js gives them back.

Each part is written once, with the tick from which it stands and for how many ticks it does.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from ..running.driver import Json
from .frames import Part

FOREVER = -1


class Differences(list[int]):
    """A column as the differences between its numbers, which are much shorter to write."""

    last = 0

    def add(self, number: int) -> None:
        self.append(number - self.last)
        self.last = number


class Numbered(dict[Hashable, int]):
    """A page holds each distinct item once, and names it by its number."""

    def __missing__(self, item: Hashable) -> int:
        return self.setdefault(item, len(self))


class History:
    def __init__(self, peak: int) -> None:
        """`peak` is the heap's largest size. Whatever lies above that is in a mapping."""
        self.peak, self.tick = peak, 0
        self.break_end = self.map_start = self.map_end = 0
        self.offsets, self.starts, self.styles = Differences(), Differences(), Numbered()
        self.columns: dict[str, list[int]] = {"size": [], "style": [], "life": []}
        self.standing: dict[Part, tuple[int, int]] = {}  # each one's index and first tick

    def make_room(self, offset: int, size: int) -> None:
        """So that the map is large enough for these bytes."""
        if offset > self.peak:
            self.map_start = min(self.map_start or offset, offset)
            self.map_end = max(self.map_end, offset + size)
        elif offset + size > self.break_end:
            self.break_end = offset + size

    def add(self, part: Part) -> None:
        self.standing[part] = len(self.offsets), self.tick
        self.offsets.add(part.offset)
        self.starts.add(self.tick)
        self.columns["size"].append(part.size)
        self.columns["style"].append(self.styles[part[2:]])
        self.columns["life"].append(FOREVER)
        if not part.text:  # a single word may be anywhere, even outside the heap
            self.make_room(part.offset, part.size)

    def remove(self, part: Part) -> None:
        index, start = self.standing.pop(part)
        self.columns["life"][index] = self.tick - start

    def append(self, parts: Iterable[Part], instead_of: Iterable[Part] | None = None) -> None:
        """One more tick, in which these replace some of the parts that stand, or else all."""
        now = dict.fromkeys(parts)
        for part in set(self.standing if instead_of is None else instead_of) - now.keys():
            self.remove(part)
        for part in now:
            if part not in self.standing:
                self.add(part)
        self.tick += 1

    def as_json(self) -> Json:
        """Mappings lie gigabytes above the break. They are drawn just after its highest point."""
        end = self.break_end if self.map_end else max(self.break_end, self.peak)
        span = end + self.map_end - self.map_start
        return {
            "extent": {"span": span, "breakEnd": end, "mapStart": self.map_start},
            "fields": Part._fields[2:],
            "styles": list(self.styles),
            "offset": self.offsets,
            "from": self.starts,
            **self.columns,
        }
