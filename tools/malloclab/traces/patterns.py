"""The patterns of `mlab gen`. Each is one round, which is repeated until the trace is full."""

from __future__ import annotations

import heapq
import itertools
from collections import deque
from collections.abc import Callable

from .trace import TraceWriter
from .workload import Shape, TraceFull, Workload

Round = Callable[[Workload], None]

# Each pattern's round, and its defaults.
PATTERNS: dict[str, tuple[Round, Shape]] = {}

# A small block that keeps two holes apart.
PIN = 40


def pattern(min_size: int, max_size: int, lifetime: int) -> Callable[[Round], Round]:
    def register(play: Round) -> Round:
        PATTERNS[play.__name__.replace("_", "-")] = play, Shape(min_size, max_size, lifetime)
        return play

    return register


def generate(name: str, shape: Shape, writer: TraceWriter) -> None:
    play, workload = PATTERNS[name][0], Workload(writer, shape)
    try:
        while True:
            play(workload)
    except TraceFull:
        writer.free_all()


def with_random_lifetimes(work: Workload, size: Callable[[], int]) -> None:
    deaths: list[tuple[float, int]] = []
    for now in itertools.count():
        while deaths and deaths[0][0] <= now:
            work.free(heapq.heappop(deaths)[1])
        heapq.heappush(deaths, (now + work.lifetime(), work.alloc(size())))


@pattern(1, 4096, 1000)
def uniform(work: Workload) -> None:
    """all sizes equally likely; random lifetimes"""
    with_random_lifetimes(work, work.size)


@pattern(8, 32768, 3000)
def powerlaw(work: Workload) -> None:
    """many small blocks and a few large ones (--alpha); random lifetimes"""
    with_random_lifetimes(work, work.skewed_size)


@pattern(56, 440, 2000)
def interleave(work: Workload) -> None:
    """least and greatest size in turn; the large are freed, and still larger ones asked for"""
    small, large = work.size_range()
    pairs = [(work.alloc(small), work.alloc(large)) for _ in range(work.batch(3))]
    work.free(*(second for _, second in pairs))
    larger = [work.alloc(small + large) for _ in pairs]
    work.free(*(first for first, _ in pairs), *larger)


@pattern(96, 512, 4000)
def grow(work: Workload) -> None:
    """a block of the greatest size grows by the least, while small blocks come and go"""
    step, size = work.size_range()
    block, small = work.alloc(size), work.alloc(step)
    for _ in range(work.shape.lifetime):
        size += step
        work.realloc(block, size)
        previous, small = small, work.alloc(step)
        work.free(previous)
    work.free(block, small)


@pattern(3000, 5000, 2)
def coalesce(work: Workload) -> None:
    """neighbours are freed, and their sum is asked for"""
    sizes = [work.size() for _ in range(work.shape.lifetime)]
    work.free(*[work.alloc(size) for size in sizes])
    work.free(work.alloc(sum(sizes)))


@pattern(8, 512, 10)
def ramp(work: Workload) -> None:
    """the heap only grows; one block in every --lifetime is a temporary"""
    temporary = work.alloc(work.size())
    for _ in range(work.shape.lifetime - 1):
        work.alloc(work.size())
    work.free(temporary)


@pattern(8, 512, 1000)
def peaks(work: Workload) -> None:
    """bursts that are freed again, but for one survivor in fifty"""
    burst = [work.alloc(work.size()) for _ in range(work.shape.lifetime)]
    for _ in range(len(burst) - len(burst) // 50):
        work.free_random(burst)


@pattern(8, 512, 1000)
def plateau(work: Workload) -> None:
    """a quick rise; then each new block replaces a random one"""
    blocks = [work.alloc(work.size()) for _ in range(work.shape.lifetime)]
    while True:
        work.free_random(blocks)
        blocks.append(work.alloc(work.size()))


@pattern(8, 64, 5000)
def drain(work: Workload) -> None:
    """many small blocks, all freed in random order; then one block as large as all of them"""
    blocks = [
        work.alloc(work.size())
        for _ in range(max(1, min(work.shape.lifetime, work.room() // 2 - 1)))
    ]
    total = work.writer.payload
    while blocks:
        work.free_random(blocks)
    work.free(work.alloc(total))


@pattern(8, 512, 1000)
def stack(work: Workload) -> None:
    """the newest block is always freed first"""
    blocks: list[int] = []
    while True:
        depth = work.below(work.shape.lifetime + 1)
        while len(blocks) > depth:
            work.free(blocks.pop())
        while len(blocks) <= depth:
            blocks.append(work.alloc(work.size()))


@pattern(8, 512, 1000)
def queue(work: Workload) -> None:
    """the oldest block is always freed first"""
    blocks: deque[int] = deque()
    while True:
        blocks.append(work.alloc(work.size()))
        if len(blocks) >= work.shape.lifetime:
            work.free(blocks.popleft())


@pattern(1, 4000, 300)
def worst_first_fit(work: Workload) -> None:
    """first fit fills the large holes with smaller blocks, and then needs large ones"""
    large = work.size_range()[1]
    medium = large // 2 + 32
    rounds = work.batch(6)
    pairs = [(work.alloc(size), work.alloc(PIN)) for size in [large] * rounds + [medium] * rounds]
    # Last to first, so that a LIFO list and an address-ordered one both start at the large holes.
    work.free(*(hole for hole, _ in reversed(pairs)))
    again = [work.alloc(size) for size in [medium] * rounds + [large] * rounds]
    work.free(*again, *(pin for _, pin in pairs))


@pattern(1, 8000, 60)
def worst_best_fit(work: Workload) -> None:
    """best fit puts small blocks into the gaps that keep large holes apart"""
    size = work.size_range()[1] + 128
    pins = []
    for _ in range(work.shape.lifetime):
        hole, fence = work.alloc(size), work.alloc(size)
        work.free(hole)
        nearly_all = work.alloc(size - 64)
        pins.append(work.alloc(PIN))  # the 64 bytes left are the best fit, but not the first
        work.free(nearly_all, fence)
        size += 128  # no hole so far is large enough again
    work.free(*pins)
