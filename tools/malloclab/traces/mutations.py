"""Random traces, and random edits of them, for the search of `mlab gen against`.

A request is one number here, so that a trace is quick to copy and send: its size, a bit that marks
a realloc, and its id. Size 0 frees. An edit may leave a request that makes no sense, such as the
free of a block that is not live, and a replay skips those.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable
from math import floor  # several times as fast as int

from .trace import Request
from .workload import Shape

ID_BITS = 16
ID_MASK = (1 << ID_BITS) - 1
IS_REALLOC = 1 << ID_BITS
SIZE_SHIFT = ID_BITS + 1
END_OF_TRACE = 2**64 - 1

Words = list[int]

# A block this small is there to keep two holes apart.
PIN_MAX = 64
# Near enough to another size to share its class, or to pass for a good fit.
NEAR = 1 / 12
# Each edit is followed by another with this chance: some steps pay only together.
ONE_MORE_EDIT = 0.5


def size_of(word: int) -> int:
    return word >> SIZE_SHIFT


def id_of(word: int) -> int:
    return word & ID_MASK


def with_size(word: int, size: int) -> int:
    return size << SIZE_SHIFT | word & (IS_REALLOC | ID_MASK)


def sensible(words: Iterable[int]) -> Words:
    """Without the requests that a replay skips."""
    live: set[int] = set()
    kept = []
    for word in words:
        block = word & ID_MASK
        if (block in live) == (word < 1 << SIZE_SHIFT or word & IS_REALLOC != 0):
            kept.append(word)
            (live.add if word >> SIZE_SHIFT else live.remove)(block)
    return kept


def as_requests(words: Iterable[int]) -> list[Request]:
    return [
        Request("f" if not size_of(w) else "r" if w & IS_REALLOC else "a", id_of(w), size_of(w))
        for w in sensible(words)
    ]


class Mutator:
    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.least, self.most, self.sizes = shape.min_size, shape.max_size, shape.sizes
        # Python promises the same sequence in every version for random() alone.
        self.chance = random.Random(str(shape.seed)).random
        self.edits: list[Callable[[Words], None]] = [
            *[self.resize] * 4,
            *[self.add_block] * 3,
            *[self.add_free] * 2,
            *[self.move] * 2,
            *[self.remove] * 2,
            self.add_hole,
            self.free_and_ask,
            self.scale,
            self.repeat,
        ]

    def below(self, bound: int) -> int:
        return floor(self.chance() * bound)

    def swing(self) -> float:
        return 2 * self.chance() - 1

    def allowed(self, size: float) -> int:
        if self.sizes:
            return min(self.sizes, key=lambda listed: abs(listed - size))
        return self.least if size < self.least else self.most if size > self.most else floor(size)

    def any_size(self) -> float:
        """Each power of two is as likely as the next."""
        return float(self.least * ((self.most + 1) / self.least) ** self.chance())

    def used_size(self, words: Words) -> int:
        for _ in range(len(words)):
            if size := words[self.below(len(words))] >> SIZE_SHIFT:
                return size
        return int(self.any_size())

    def size(self, words: Words) -> int:
        """Policies differ where a request just fits a hole, or just fails to."""
        draw = self.below(8)
        if draw == 0:
            return self.allowed(self.any_size())
        if draw == 1:
            return self.allowed(self.chance() * PIN_MAX)
        size: float = self.used_size(words)
        if draw in (3, 4):
            size *= 1 + NEAR * self.swing() * self.chance()
        elif draw == 5:
            size += self.used_size(words)
        elif draw == 6:
            size = abs(size - self.used_size(words))
        elif draw == 7:
            size *= 2 * self.chance()
        return self.allowed(size)

    def new_block(self, size: int) -> int:
        return size << SIZE_SHIFT | self.below(ID_MASK)

    def place(self, words: Words) -> int:
        """Later ones are likelier, because an edit there changes less."""
        return len(words) - floor(self.chance() ** 2 * (len(words) + 1))

    def resize(self, words: Words) -> None:
        place = self.below(len(words))
        if size := size_of(words[place]):
            nudged = self.allowed(size * (1 + self.swing() ** 3))
            words[place] = with_size(words[place], self.size(words) if self.below(2) else nudged)

    def add_block(self, words: Words) -> None:
        word = self.new_block(self.size(words))
        if self.chance() < self.shape.realloc:
            word = word & ~ID_MASK | IS_REALLOC | id_of(words[self.below(len(words))])
        words.insert(self.place(words), word)

    def add_free(self, words: Words) -> None:
        place = self.place(words)
        words.insert(place, id_of(words[self.below(place)]))

    def add_hole(self, words: Words) -> None:
        hole, place = self.new_block(self.size(words)), self.place(words)
        words.insert(place + self.below(len(words) - place + 1), id_of(hole))
        words[place:place] = hole, self.new_block(self.allowed(self.chance() * PIN_MAX))

    def free_and_ask(self, words: Words) -> None:
        """Where the two have put a block apart, only one then has a hole that is large enough."""
        share = self.chance()
        live = {word & ID_MASK: word >> SIZE_SHIFT for word in words}
        large_share = 1 - share**4
        freed = [
            block
            for block, size in live.items()
            if size and self.chance() < (share if size <= PIN_MAX else large_share)
        ]
        total = sum(live[block] for block in freed)
        words += [*freed, self.new_block(self.allowed(total * self.chance() ** 0.3))]

    def move(self, words: Words) -> None:
        word = words.pop(self.below(len(words)))
        words.insert(self.below(len(words) + 1), word)

    def remove(self, words: Words) -> None:
        if len(words) > 1:
            del words[self.below(len(words))]

    def scale(self, words: Words) -> None:
        """All blocks from some size up, or all below it, so that they still fit each other."""
        line, upper = self.used_size(words), self.below(2)
        factor = 4 ** self.swing()
        for place, word in enumerate(words):
            if (size := word >> SIZE_SHIFT) and (size >= line) == upper:
                words[place] = with_size(word, self.allowed(size * factor))

    def repeat(self, words: Words) -> None:
        """The end once more, with new blocks that are a little larger."""
        factor, shift = 1 + self.chance() ** 3, 1 + self.below(ID_MASK)
        end = words[self.below(len(words)) :]
        born = {word & ID_MASK for word in end if word >> SIZE_SHIFT}
        for word in end:
            size, block = word >> SIZE_SHIFT, word & ID_MASK
            size = size and self.allowed(size * factor)
            block = (block + shift) & ID_MASK if block in born else block
            words.append(size << SIZE_SHIFT | word & IS_REALLOC | block)

    def mutant(self, parent: Words) -> Words:
        words = parent.copy()
        while True:
            self.edits[floor(self.chance() * len(self.edits))](words)
            if self.chance() >= ONE_MORE_EDIT:
                del words[self.shape.ops :]
                return words

    def random_trace(self, length: int) -> Words:
        """Blocks of about one size, with small ones between them, and frees in bursts."""
        usual = self.most / 4 ** (1 + self.chance())
        spread = 2 ** -self.below(6)
        words: Words = []
        live: list[int] = []
        frees = False
        while len(words) < length:
            frees ^= self.chance() < (0.4 if frees else 0.2)
            if frees and live:
                words.append(live.pop(self.below(len(live))))
                continue
            is_pin = self.chance() < 0.35
            size = self.chance() * PIN_MAX if is_pin else usual * (1 + spread * self.swing())
            words.append(self.new_block(self.allowed(size)))
            if live and self.chance() < self.shape.realloc:
                words[-1] = words[-1] & ~ID_MASK | IS_REALLOC | live[self.below(len(live))]
            elif not is_pin or self.chance() < 0.3:
                live.append(id_of(words[-1]))
        return words
