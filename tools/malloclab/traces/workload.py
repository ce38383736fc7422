"""What a trace pattern works with: seeded choices, and a heap that stops it at the right length."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from .trace import TraceWriter


@dataclass
class Shape:
    """The options of `mlab gen`. A pattern brings its own defaults for the first three."""

    min_size: int
    max_size: int
    lifetime: int
    ops: int = 10000
    seed: int = 1
    sizes: list[int] | None = None
    alpha: float = 1.0
    realloc: float = 0
    calloc: float = 0
    aligned: float = 0


class TraceFull(Exception):
    """Freeing what is live takes all the requests that are left."""


class Workload:
    def __init__(self, writer: TraceWriter, shape: Shape) -> None:
        self.writer, self.shape = writer, shape
        # Python promises the same sequence in every version for random() alone.
        self.chance = random.Random(str(shape.seed)).random
        self.mixed = shape.realloc + shape.calloc + shape.aligned > 0
        self.newest = -1

    def below(self, bound: int) -> int:
        return int(self.chance() * bound)

    def size(self) -> int:
        shape = self.shape
        if shape.sizes:
            return shape.sizes[self.below(len(shape.sizes))]
        return shape.min_size + self.below(shape.max_size - shape.min_size + 1)

    def skewed_size(self) -> int:
        """A power law cut off at both ends, or Zipf's law over the listed sizes."""
        sizes, alpha = self.shape.sizes, self.shape.alpha
        low, high = (1, len(sizes) + 1) if sizes else (self.shape.min_size, self.shape.max_size + 1)
        tail = 1 - self.chance() * (1 - math.pow(low / high, alpha))
        drawn = min(int(low / math.pow(tail, 1 / alpha)), high - 1)
        return sizes[drawn - 1] if sizes else drawn

    def size_range(self) -> tuple[int, int]:
        sizes = self.shape.sizes or [self.shape.min_size, self.shape.max_size]
        return min(sizes), max(sizes)

    def lifetime(self) -> float:
        return -math.log(1 - self.chance()) * self.shape.lifetime

    def room(self) -> int:
        """Requests left, beyond the frees that the live blocks need."""
        return self.shape.ops - self.writer.requests - len(self.writer.live)

    def batch(self, blocks_each: int) -> int:
        """How many rounds of so many blocks a phase should have: `lifetime`, if they fit."""
        return max(1, min(self.shape.lifetime, self.room() // (2 * blocks_each)))

    def alloc(self, size: int) -> int:
        if self.room() < 2:
            raise TraceFull
        self.newest = self.mixed_alloc(size) if self.mixed else self.writer.alloc(size)
        return self.newest

    def mixed_alloc(self, size: int) -> int:
        """Of all requests but frees, each kind gets its share."""
        shape = self.shape
        draw = self.chance()
        while draw < shape.realloc and self.writer.live and self.room() > 2:
            block = self.newest - self.below(min(shape.lifetime, self.writer.ids))
            if block not in self.writer.live:
                block = next(reversed(self.writer.live))
            self.writer.realloc(block, self.size())
            draw = self.chance()
        if shape.realloc <= draw < shape.realloc + shape.calloc:
            element = math.gcd(size, 8)
            return self.writer.alloc(element, "c", size // element)
        if 0 <= draw - shape.realloc - shape.calloc < shape.aligned:
            return self.writer.alloc(size, "m", 32 << self.below(4))
        return self.writer.alloc(size)

    def realloc(self, block: int, size: int) -> None:
        if self.room() < 1:
            raise TraceFull
        self.writer.realloc(block, size)

    def free(self, *blocks: int) -> None:
        for block in blocks:
            self.writer.free(block)

    def free_random(self, blocks: list[int]) -> None:
        index = self.below(len(blocks))
        blocks[index], blocks[-1] = blocks[-1], blocks[index]
        self.writer.free(blocks.pop())
