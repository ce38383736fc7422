"""Short seeded traces. Most mistakes show within ten requests, so many tiny ones beat one long."""

from __future__ import annotations

import random
from collections.abc import Sequence
from functools import lru_cache

from ..traces.trace import Request

Trace = Sequence[Request]

# Each trace's largest size, in turn. Small ones meet the least block; large ones grow the heap.
SCALES = (40, 130, 600, 24, 3000, 130, 9000, 64, 300, 20_000)


def kinds_in(trace: Trace) -> str:
    return "".join(sorted({"a", *(request.kind for request in trace)}))


def random_trace(chance: random.Random, length: int, largest: int, kinds: str) -> list[Request]:
    """Never passes NULL or size 0, which allocators from older courses need not survive."""
    habits = [chance.randint(1, largest) for _ in range(3)]  # so that some blocks fit exactly

    def size() -> int:
        habit = chance.choice(habits)
        return chance.choice(
            (
                habit,
                max(1, habit + chance.choice((-32, -16, -8, 8, 16))),
                chance.randint(1, largest),
                chance.randint(1, min(largest, 48)),
                max(1, (1 << chance.randrange(largest.bit_length())) - 8 * chance.randrange(5)),
            )
        )

    requests: list[Request] = []
    live: list[int] = []
    wave = max(4, length // 4)  # the heap fills and drains by turns
    for number in range(length):
        draining = number // wave % 2
        roll = chance.random()
        if live and "f" in kinds and roll < (0.6 if draining else 0.2):
            requests.append(Request("f", live.pop(chance.randrange(len(live)))))
        elif live and "r" in kinds and roll > 0.75:
            requests.append(Request("r", chance.choice(live), size()))
        else:
            live.append(number)
            cleared = "c" in kinds and chance.random() < 0.2
            requests.append(
                Request("c", number, size(), 2) if cleared else Request("a", number, size())
            )
    return requests


@lru_cache(maxsize=None)
def random_traces(count: int, length: int, kinds: str, seed: int = 0) -> list[list[Request]]:
    chance = random.Random(f"{length} {kinds}" + "+" * seed)
    return [random_trace(chance, length, SCALES[i % len(SCALES)], kinds) for i in range(count)]


def probes(kinds: str, seed: int = 0) -> list[list[list[Request]]]:
    """Groups of traces with only these kinds of request. Each group asks more than the last."""
    groups = [random_traces(10, 12, "a", seed)]
    if "f" in kinds:
        groups.append(random_traces(30, 24, "af", seed) + combs(5 + seed % 4))
        groups.append(random_traces(10, 200, "af", seed))
    if "r" in kinds or "c" in kinds:
        groups += [random_traces(30, 24, kinds, seed), random_traces(10, 200, kinds, seed)]
    return groups


def comb(chance: random.Random, size: int, teeth: int) -> list[Request]:
    """Frees every other block, so that one list grows long, and then the blocks between."""
    count = 2 * teeth + 1
    requests = [Request("a", i, size + chance.choice((0, 0, 0, 16))) for i in range(count)]
    requests += [Request("f", i) for i in chance.sample(range(1, count, 2), teeth)]
    requests += [Request("a", count, size)]
    requests += [Request("f", i) for i in chance.sample(range(0, count, 2), teeth // 2 + 1)]
    return [*requests, Request("a", count + 1, size), Request("a", count + 2, 3 * size)]


def combs(teeth: int) -> list[list[Request]]:
    chance = random.Random(teeth)
    return [comb(chance, size, teeth) for size in (8, 20, 40, 70, 150, 300, 1100)]


def variations(trace: Trace, count: int) -> list[list[Request]]:
    """With other sizes, and one more block."""
    chance, found = random.Random("variations"), []
    for _ in range(count):
        shifts = {r.size: chance.choice((0, 0, 0, 1, 8, 16, 32, 48, 256)) for r in trace}
        varied = [r._replace(size=r.size + shifts[r.size]) if r.size else r for r in trace]
        extra = Request("a", 1 + max((r.id for r in trace), default=0), chance.randint(1, 200))
        at = chance.choice((0, len(trace), chance.randrange(len(trace) or 1)))
        found.append([*varied[:at], extra, *varied[at:]])
    return found


@lru_cache(maxsize=None)
def lessons() -> list[list[Request]]:
    """Traces to learn a layout from: small blocks of many sizes, and frees."""
    chance = random.Random("lessons")
    sizes = (24, 60, 130, 250, 400, 1500)
    return [*(random_trace(chance, 14, largest, "af") for largest in sizes * 3), *combs(4)]
