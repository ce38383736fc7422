"""Turns the formula for the score in a course's folder into settings.

Courses keep their numbers in config.h, under a few common names, and the arithmetic in mdriver.c.
Whatever else that arithmetic depends on is named on the score's line, so no mark differs silently.
"""

import re

from .macros import CourseMacros, number_from, preprocessed
from .tokens import spellings

# The scoring code starts where the driver takes the mean utilization, and ends with main.
SCORING_CODE = re.compile(r"\bav\w*util = [^;]*/.*?\b(?=exit|return)", re.DOTALL)
TOTAL_POINTS = re.compile(r"\bperf_?index = \( [^;]* \) \* ([\d.]+) ;")
# In any scoring code: nothing, all, percent, and thousands of requests.
USUAL_NUMBERS = (0, 1, 100, 1000, 0.001)
OTHER_PART = re.compile(r"UTIL_\w+_WEIGHT")
MEANS = {"harm": "harmonic_kops", "geom": "kops"}

COURSES_FORMULA = "your course's formula, with the speed on this machine"
LABS_FORMULA = "this lab's formula: the folder has none that can be read"


class Formula:
    def __init__(self, macros: CourseMacros, driver: str, reference_speeds: str) -> None:
        """`driver` is the text of mdriver.c, and `reference_speeds` that of throughputs.txt."""
        self.macros, self.reference_speeds = macros, reference_speeds
        words = spellings(preprocessed(driver, macros.flags))
        code = " ".join(word for word in words if word[0] not in "\"'")
        self.has_driver, self.uses_weights = bool(code), ". weight" in code
        self.has_own_formula = self.has_driver and "UTIL_WEIGHT" not in words
        self.code = next(iter(SCORING_CODE.findall(code)), "")
        self.total = next(map(float, TOTAL_POINTS.findall(self.code)), 100)
        self.caveats: dict[str, None] = {}  # in order, each once

    def reference_speed(self, suffix: str) -> float:
        """In Kops/s: the median over the machines that the course lists, or 0."""
        import statistics  # which takes long to load

        for key in ("checkpoint" if suffix else "regular", "regular"):
            if speeds := re.findall(rf":{key}:(\d+)", self.reference_speeds):
                return statistics.median(map(float, speeds))
        return 0

    def speed_thresholds(self, suffix: str) -> tuple[str, float, float]:
        """The measure, and the speeds that get no points and all points."""
        number = self.macros.number
        mean = next((name for word, name in MEANS.items() if word in self.code), "total_kops")
        for low, high, unit in (
            ("MIN_SPEED", "MAX_SPEED", 1000),
            ("MIN_THROUGHPUT", "MAX_THROUGHPUT", 1),
            ("", "AVG_LIBC_THRUPUT", 1000),
        ):
            zero, full = number(low + suffix, low), number(high + suffix, high)
            if zero < full:
                return mean, zero / unit, full / unit
        zero, full = number("MIN_SPEED_RATIO" + suffix), number("MAX_SPEED_RATIO" + suffix)
        if zero < full:
            self.caveats["the speed points are an estimate, without its reference allocator"] = None
            reference = self.reference_speed(suffix)
            return (mean, zero * reference, full * reference) if reference else ("", zero, full)
        if full := number("LIBC_MULTIPLIER"):
            self.caveats["the speed points are an estimate"] = None
            return "vs_libc", 0, full
        self.caveats["the speed points are by this lab's formula"] = None
        return "", 0, 1

    def ramps(self, suffix: str) -> dict[str, object]:
        number = self.macros.number
        share = number("UTIL_WEIGHT" + suffix, "UTIL_WEIGHT")
        other_parts = list(filter(OTHER_PART.fullmatch, self.macros.names))
        for name in other_parts:
            self.caveats[f"the part that {name} weights is left out"] = None
        low, high = number("MIN_SPACE" + suffix), number("MAX_SPACE" + suffix)
        measure, zero, full = self.speed_thresholds(suffix)
        values = {
            "utilization_weight": share * self.total,
            "utilization_zero": low if low < high <= 1 else 0,
            "utilization_full": high if low < high <= 1 else 1,
            "speed_weight": max(0, 1 - share - sum(map(number, other_parts))) * self.total,
            "speed_zero": zero,
            "speed_full": full,
        }
        prefix = "checkpoint_" if suffix else ""
        rounded = {prefix + name: f"{value:.10g}" for name, value in values.items()}
        return {"speed_measure": measure or "vs_baseline", **rounded}

    def unknown_terms(self) -> list[str]:
        """The numbers, macros and functions in the scoring code that no setting stands for."""
        terms = []
        for word in dict.fromkeys(self.code.split()):
            if word[0] in "0123456789." and word != ".":
                is_known = number_from(word) in (*USUAL_NUMBERS, self.total)
            elif word in self.macros.names:
                is_known = word in self.macros.asked_for or not self.macros.number(word)
            else:
                is_known = word not in ("sqrt", "log", "log2", "log10", "exp")
            if not is_known:
                terms.append(word)
        return terms

    def settings(self) -> dict[str, object]:
        """Also fills in `caveats`. Empty if there is no formula."""
        if self.has_own_formula or not 0 < self.macros.number("UTIL_WEIGHT") <= 1:
            return {}
        settings = self.ramps("")
        if self.macros.number("MAX_SPACE_CHECKPOINT"):
            settings = {**self.ramps("_CHECKPOINT"), **settings}
        if allowance := self.macros.number("MEM_ALLOWANCE"):
            settings["utilization_allowance"] = int(allowance)
        if self.has_driver and not self.uses_weights:
            settings["trace_weights"] = "equal"
        if unreadable := sorted(self.macros.unreadable):
            self.caveats[f"the lab cannot read the value of {', '.join(unreadable)}"] = None
        if not self.code:
            self.caveats["taken from config.h, and not checked against a driver"] = None
        if terms := self.unknown_terms():
            self.caveats[f"left out: what its driver does with {', '.join(terms[:4])}"] = None
        return settings
