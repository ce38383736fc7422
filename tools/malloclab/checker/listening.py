"""Tells a checker's complaint from its ordinary output, by what it does on correct heaps."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from .calling import Response

# Addresses and sizes differ from heap to heap. `bad` is a word, though it is a number too.
NUMBERS = re.compile(r"\(nil\)|\b(?:0x)?(?!bad\b)[0-9a-f]+\b")
WORD = re.compile(r"[^\W\d_]{2,}")

# For a checker that prints about every heap, only such words show a false alarm. That costs the
# whole mark, so a line that may be a heading, a question or good news does not count.
ALARMING = re.compile(
    r"\b(error|bad|invalid|corrupt\w*|inconsistent|wrong|mismatch|does not match|not aligned)\b"
)
CALMING = re.compile(r"\?|\b(no|none|0|without|if|whether|count|(check|test|verify)(ing|s|ed)?)\b")


def words_in(text: str) -> set[str]:
    return set(WORD.findall(NUMBERS.sub(" ", text.lower())))


def sign(number: int) -> int:
    return (number > 0) - (number < 0)


class Listener:
    """Knows one checker's habits. Its answers are phrases that go on from `It`, or else empty."""

    def __init__(self, on_correct_heaps: Sequence[Response]) -> None:
        # Courses differ on whether an int is 0 or not 0 when all is well.
        numbers = Counter(sign(r.value) for r in on_correct_heaps if r.form == "number")
        self.usual = numbers.most_common(1)[0][0] if numbers else 1
        self.is_quiet = 2 * sum(not r.lines for r in on_correct_heaps) > len(on_correct_heaps)
        self.ordinary = {word for r in on_correct_heaps for word in words_in(r.said)}
        outputs = {r.said for r in on_correct_heaps}
        self.constant_output = outputs.pop() if len(outputs) == 1 else None

    def verdict(self, response: Response) -> str:
        """What it does, apart from printing, to reject a heap."""
        is_unusual = response.form != "void" and sign(response.value) != self.usual
        return response.how if is_unusual or response.ending in ("aborted", "exited") else ""

    def complaint(self, response: Response) -> str:
        """How it rejects a damaged heap. A crash or an endless loop alone is no complaint."""
        news = [x for x in response.lines if self.is_quiet or words_in(x) - self.ordinary]
        if how := self.verdict(response) or ("printed a complaint" if news else ""):
            return how
        # Such as `1 errors` for `0 errors`, or silence for `ok`.
        if response.ending == "returned" and self.constant_output not in (None, response.said):
            return "did not print what it prints for every correct heap"
        return ""

    def acceptance(self, response: Response) -> str:
        """Its author may have meant that very number as a rejection."""
        is_number = response.form == "number"
        return f"{response.how}, as for a correct heap" if is_number else "accepted the heap"

    def alarming_line(self, response: Response) -> str:
        """Of those that it prints about a correct heap."""
        for line in response.lines:
            is_alarming = ALARMING.search(line.lower()) and not CALMING.search(line.lower())
            if self.is_quiet or is_alarming:
                return line
        return ""

    def false_alarm(self, response: Response) -> str:
        if response.ending != "returned" or self.verdict(response):
            return response.how
        return "printed a complaint" if self.alarming_line(response) else ""
