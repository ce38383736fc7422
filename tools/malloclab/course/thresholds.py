"""Chooses the thresholds of a score so that a few known allocators are spread out between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

# The share of a part's points that the weakest allocator gets, so that a weaker one has less.
WEAKEST_SHARE = 0.25

# On a straight line, one allocator that is 100 times slower would squeeze the others together at
# the top. The next weakest therefore gets no more than this, whatever that leaves the weakest.
NEXT_WEAKEST_SHARE_MAX = 0.7

# The thresholds are at least this far apart, or they would turn noise into marks.
UTILIZATION_SPAN_MIN = 0.1
SPEED_FACTOR_MIN = 2


class Ramp(NamedTuple):
    """The thresholds of one part of the score. Only the driver turns them into points."""

    zero: float
    full: float
    scale: str = "linear"


def two_digits(value: float, rounding: Callable[[float], int]) -> float:
    if value <= 0:
        return 0
    step = math.pow(10, math.floor(math.log10(value)) - 1)
    return float(f"{rounding(round(value / step, 6)) * step:.2g}")


def zero_that_gives(share: float, value: float, full: float) -> float:
    return (value - share * full) / (1 - share)


def utilization_ramp(shares: Sequence[float]) -> Ramp:
    """In whole percent."""
    full = max(math.floor(100 * max(shares)) / 100, 0.01)
    zero = min(zero_that_gives(WEAKEST_SHARE, min(shares), full), full - UTILIZATION_SPAN_MIN)
    return Ramp(max(0, round(zero, 2)), full)


def speed_ramp(values: Sequence[float], scale: str, fewer_is_better: bool) -> Ramp:
    """The best of two or more values gets full marks. Thresholds have two significant digits."""
    weakest, next_weakest, *_ = ordered = sorted(values, reverse=fewer_is_better)
    # Each of these leans towards the slow end of the measure, or the fast.
    slower, faster = (max, min) if fewer_is_better else (min, max)
    rounding = math.ceil if fewer_is_better else math.floor

    full = two_digits(ordered[-1], rounding)
    if scale == "log":
        zero = math.exp(zero_that_gives(WEAKEST_SHARE, math.log(weakest), math.log(full)))
    else:
        zero = zero_that_gives(WEAKEST_SHARE, weakest, full)
        if len(values) > 2:
            zero = faster(zero, zero_that_gives(NEXT_WEAKEST_SHARE_MAX, next_weakest, full))
    zero = slower(zero, full * SPEED_FACTOR_MIN if fewer_is_better else full / SPEED_FACTOR_MIN)
    return Ramp(two_digits(zero, rounding), full, scale)
