"""Puts the ranked suspects into words. A well-known cause only describes the one that won."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..csource.edits import Edit
from ..csource.effects import Effects
from ..csource.patches import edit_in_words
from ..heap.recording import Event
from ..heap.symbols import Place
from ..heap.verdict import CHECKERS
from .blame import Clue, is_stub
from .pipeline import Mistake
from .ranking import Choice, rank

# By a clue's kind. Each states a rule, so it is true whatever the allocator did.
CAUSES = {
    "unset": "A local variable starts with whatever was on the stack, and not with 0.",
    "no_return": "The result of a function that ends without `return` may be any value at all.",
    "stub": "This function is not written yet.",
    "system_call": "The C library's malloc, realloc and free know nothing of the lab's heap. "
    "Inside your allocator, call your own functions, and get new memory only from `mem_sbrk`.",
    "refusal": "When `mem_sbrk` fails, it returns `(void *)-1`, and not NULL.",
    "null_argument": "free(NULL) must do nothing, and realloc(NULL, n) must act as malloc(n).",
    "null": "A link or a list head may be NULL, as at the end of a list. Test it before its use.",
    "never_set": "A global pointer is NULL until you set it. mm_init is the place for that.",
    "past_break": "Only what `mem_sbrk` has already handed out may be used. Check how much you "
    "ask for, and how you find this address.",
    "before_heap": "The first block has no block below it, unless you make a prologue.",
    "empty_heap": "The heap starts with no bytes at all. Call `mem_sbrk` before you use it.",
    "no_growth": "When no free block is large enough, malloc must ask `mem_sbrk` for more heap. "
    "This request did not call it.",
    "room": "A block must hold its payload and its own tags, and its size must keep the next "
    "payload aligned.",
    "little_growth": "The heap must grow by enough for the payload and the block's tags.",
    "misaligned": "A payload is aligned only if all that lies before it adds up to a multiple of "
    "the alignment.",
    "never_given": "New heap may hold anything. Each list head, and each tag of the prologue and "
    "the epilogue, needs a value before it is read.",
    "unwritten": "Either a store is missing, or this is not the block that the code takes it for. "
    "It may be on no list yet, a flag may be wrong, or the first block may lack a neighbour.",
    "unwritten_part": "A header, a footer or a link must be written before it is read.",
    "misread": "A payload belongs to the program, so your own links and sizes are not there.",
    "overwritten": "A payload belongs to the program until the program frees it.",
    "freed_early": "realloc must copy the old payload before it frees that block, or writes to it.",
    "stale": "The driver runs each trace more than once, on an emptied heap. Variables keep their "
    "values from one run to the next, so mm_init must set them again.",
    "least": "No block may be smaller than its header, its footer and its links, whether malloc "
    "makes it or a split leaves it over.",
    "not_the_size": "Many starter files keep the size just before the payload. Read the old size "
    "in the same way as the rest of your code does.",
    "string_copy": "A payload may hold any bytes, and the string functions stop at the first zero "
    "byte. Use `memcpy`.",
    "short_copy": "realloc must copy as many bytes as the smaller of the two payloads has.",
    "long_copy": "realloc may copy only as many bytes as the smaller of the two payloads has.",
    "not_the_payload": "malloc must return the address of the payload, which follows the header.",
    "wrong_choice": "The search must return a free block that is large enough, or else NULL.",
    "not_unlinked": "A block must leave its free list before it is handed out or merged.",
    "left_in_merged": "Wherever blocks merge, a pointer to one of them, such as next fit's rover, "
    "must move to the start of the merged block.",
    "self_merge": "The block is merged with itself: a size of 0 makes it its own neighbour.",
    "own_check": "This is in your own checking or printing code, and we found nothing wrong "
    "before it. It may have met a real bug, or it may walk too far or ask for too much.",
}


class Suspect(NamedTuple):
    place: Place
    why: str
    level: str = "guess"  # or likely, or confirmed
    edit: str = ""  # the one that was tried there, in a sentence
    event: Event | None = None  # the load, store or call that the line made

    @property
    def confirmed(self) -> bool:
        return self.level == "confirmed"


def suspect_of(clue: Clue, level: str = "guess") -> Suspect:
    return Suspect(clue.place, f"This line {clue.deed}.", level, event=clue.event)


def what_was_changed(edit: Edit) -> str:
    """Says where the edit was, and leaves the edit itself for the student to find."""
    if edit.kind == "moved" and edit.skipped:
        when = "earlier" if edit.site.number < edit.skipped.number else "later"
        return f"ran this statement {when}"
    subject = f"`{edit.subject}`" if 0 < len(edit.subject) < 50 else "one part of this line"
    return {
        "missing": "added one statement here",
        "needless": "took this statement out",
        "guard": "added a test here",
    }.get(edit.kind, f"changed {subject}")


def described(choice: Choice, mistake: Mistake, is_first: bool) -> Suspect:
    """Only the first suspect's fix was tried on further traces."""
    (place, level, clue, fix), evidence = choice, mistake.evidence
    sentences, edit = [], ""
    for told in filter(None, (clue, clue.origin if clue and is_first else None)):
        line = "This line" if told.place == place else f"Line {told.place.line}"
        sentences.append(f"{line} {told.deed}.")
    if fix:
        passed = is_first and evidence.fixed_copy_passes
        result = "every short trace that we tried passed" if passed else "this failure went away"
        sentences.append(f"When we {what_was_changed(fix.edit)}, {result}.")
        if is_first and evidence.all_fixes_pass:  # or it may be one that nobody would write
            edit = edit_in_words(mistake.version.workshop.program, fix.edit)
    elif (again := mistake.location.corrected) and clue is evidence.clues[0]:
        result = "the trace got further" if again.failed else "the trace passed"
        sentences.append(f"When we corrected the heap while it ran, {result}.")
    return Suspect(place, " ".join(sentences), level, edit, clue.event if clue else None)


def describe(mistake: Mistake) -> tuple[str, list[Suspect]]:
    """The cause in plain words, if it is a well-known one, and the suspects."""
    choices = rank(mistake.evidence)
    kinds = (choice.clue.kind for choice in choices[:1] if choice.clue)
    suspects = [described(choice, mistake, choice is choices[0]) for choice in choices]
    return CAUSES.get(next(kinds, ""), ""), suspects


def unfinished(effects: Effects, suspects: Sequence[Suspect]) -> list[str]:
    """Notes on code that is not written yet, or that is written and never called."""
    functions, named = effects.program.functions, {s.place.function for s in suspects[:1]}
    stubs = [
        f"`{function.name}`"
        for function in functions
        if function.name in effects.entries - named and is_stub(function, effects)
        if function.name.endswith(("malloc", "free", "realloc"))
    ]
    called = {word for name, words in effects.mentions.items() for word in words - {name}}
    idle = effects.acting - effects.entries - effects.accessors - called
    idle = {name for name in idle if not CHECKERS.fullmatch(name)}
    unused = [f"`{f.name}`" for f in functions if f.name in idle and f.parameters]
    notes = [f"Not written yet: {', '.join(stubs)}."] if stubs else []
    return [*notes, f"Nothing in this file calls {' or '.join(unused)}."] if unused else notes
