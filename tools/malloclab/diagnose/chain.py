"""Several mistakes: keeps the edit that mends the first, and looks into the mended copy.

Once the later ones are mended, the first is looked for again. It is then the only one, and only
then can an edit for it pass every trace.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .blame import Suspect
from .experiments.evidence import Mend
from ..csource.patches import Patch
from .experiments.ranking import cost, is_near
from .inquiry import Inquiry
from .survey import Survey
from ..heap.tracer import Watch
from .verdict import shrink_in_tracer

LINKS_MAX = 3


class Answer(NamedTuple):
    cause: str
    suspects: list[Suspect]
    later: list[Suspect]  # one for each further mistake
    has_more: bool  # the copy with all those edits still fails


class Link(NamedTuple):
    inquiry: Inquiry
    mend: Mend
    patch: Patch
    mended: Survey  # with this patch and those before it, probed with traces not seen before


def link_from(inquiry: Inquiry, kinds: str, seed: int) -> Link | None:
    if inquiry.link is None:
        return None
    inquiry.budget.progress("looking for a further mistake")
    patch = Patch(inquiry.survey.workshop.program, inquiry.link.edit)
    mended = inquiry.survey.with_patches([patch])
    if mended is None or mended.tracer.watch(inquiry.shortest, Watch.NOTHING).failed:
        return None
    mended.probe(kinds, seed)
    return Link(inquiry, inquiry.link, patch, mended)


def next_inquiry(link: Link) -> Inquiry | None:
    budget = link.inquiry.budget
    for recording in link.mended.earliest_failures():
        shortest = shrink_in_tracer(link.mended.tracer, recording, budget.effort)
        inquiry = Inquiry(link.mended, shortest, budget)
        if inquiry.scene:
            if not budget.is_spent:
                inquiry.experiment(is_thorough=False)
            return inquiry
    return None


def answer_of(link: Link) -> tuple[str, list[Suspect]]:
    inquiry = link.inquiry
    is_best = inquiry.search is not None and link.mend is inquiry.search.mends[0]
    return inquiry.answer(is_best and link.mended.passes(inquiry.kinds))


def revisit(links: Sequence[Link], kinds: str) -> Link | None:
    """The first failure again, with all the other mistakes mended."""
    first = links[0].inquiry
    others = first.survey.with_patches([link.patch for link in links[1:]])
    if others is None or first.budget.is_late:
        return None
    others.probe(kinds)
    again = Inquiry(others, first.shortest, first.budget)
    again.experiment(is_thorough=False, leads=first.answer()[1])
    return link_from(again, kinds, LINKS_MAX + 1)


def later_suspect(inquiry: Inquiry, chain_ends_well: bool) -> list[Suspect]:
    words, suspects = inquiry.answer()
    is_certain = bool(inquiry.cause and inquiry.cause.is_certain)
    return [
        suspect._replace(
            why=words if is_certain else suspect.why,
            level=suspect.level if chain_ends_well or is_certain else "guess",
        )
        for suspect in suspects[:1]
    ]


def pursue(first: Inquiry, kinds: str) -> Answer:
    """`kinds` are those of the requests that the allocator must serve."""
    first.experiment(is_thorough=True)
    links: list[Link] = []
    inquiries = [first]
    while len(links) < LINKS_MAX and (link := link_from(inquiries[-1], kinds, 1 + len(links))):
        links.append(link)
        following = next_inquiry(link)
        if following is None:
            break
        inquiries.append(following)
    if not links:
        return Answer(*first.answer(), [], False)

    lead = links[0]
    needed = next((n for n, link in enumerate(links, 1) if link.mended.passes(first.kinds)), 0)
    if needed > 1 and (again := revisit(links[:needed], kinds)):
        is_same = is_near(again.mend.edit.place, lead.mend.edit.place)
        if is_same or cost(again.mend) < cost(lead.mend):  # or the later edits only hid something
            lead = again
            first.adopt_layout(again.inquiry)
    cause, suspects = answer_of(lead)
    ends_well = links[-1].mended.passes(kinds)
    named = suspects[:1]
    if not any(is_near(s.place, link.mend.edit.place) for s in named for link in (lead, links[0])):
        if not (first.cause and first.cause.is_certain):
            return Answer(cause, suspects, [], False)  # what was mended is not what is said
    for suspect in (s for inquiry in inquiries[1:] for s in later_suspect(inquiry, ends_well)):
        named += [suspect] * (not any(is_near(suspect.place, s.place) for s in named))
    return Answer(cause, suspects, named[1:], not ends_well)
