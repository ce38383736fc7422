"""What the page says above the heap: the verdict, and a tab for each suspect or piece of advice."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..pages import escape, paragraph, prose
from ...advice import Advice
from ...diagnose.blame import Suspect
from ...diagnose.diagnosis import Diagnosis
from ...heap.symbols import Place
from ...diagnose.text import LEVEL_WORDS, verdict_line
from .subject import Showing

NOT_REACHED = (
    "The heap cannot be shown at that request: watching every store, the allocator is too slow to "
    "get there."
)


class Finding(NamedTuple):
    name: str
    badge: str  # how sure it is, or what it costs
    text: str  # HTML
    showing: Showing | None
    place: Place | None = None
    opens: str = "scene"  # or before or after the marked request, or the start
    lead: str = ""  # for the line
    group: str = ""  # a heading before it


def of_suspect(name: str, suspect: Suspect, showing: Showing | None, source: bool) -> Finding:
    text = f"In <code>{escape(suspect.place.function)}</code>: {prose(suspect.why)}"
    if suspect.edit and source:
        text += f' <span class="edit"><b>The edit:</b> {prose(suspect.edit)}</span>'
    return Finding(name, LEVEL_WORDS[suspect.level], text, showing, suspect.place, lead="Suspect")


def of_suspects(found: Diagnosis, showing: Showing | None, source: bool) -> Iterator[Finding]:
    files = {suspect.place.file for suspect in (*found.suspects, *found.later)}

    def where(place: Place) -> str:
        return (
            f"{os.path.basename(place.file)}:{place.line}"
            if len(files) > 1
            else f"line {place.line}"
        )

    if not found.suspects:
        yield Finding("No line is suspected", "", "Step through the trace that fails.", showing)
    for number, suspect in enumerate(found.suspects, 1):
        finding = of_suspect(f"{number}. {where(suspect.place)}", suspect, showing, source)
        yield finding._replace(group="Suspects:" * (number == 1))
    for number, suspect in enumerate(found.later, 1):
        finding = of_suspect(where(suspect.place), suspect, showing, source)
        text = f"{finding.text} It shows once the first is mended, and not in the heap below."
        group = "More mistakes follow:" * (number == 1)
        yield finding._replace(text=text, group=group, lead="A later mistake")


def of_cautions(found: Diagnosis) -> Iterator[Finding]:
    for number, caution in enumerate(found.cautions):
        place = caution.suspects[0].place if caution.suspects else None
        name, group = caution.kind.replace("_", " "), "Warnings:" * (number == 0)
        yield Finding(name, "", prose(caution.words), None, place, lead="See", group=group)


def of_advice(number: int, advice: Advice, showing: Showing | None) -> Finding:
    more = f"{advice.moment} {advice.more} {'' if showing else NOT_REACHED}"
    return Finding(
        f"{number}. {advice.name}",
        f"{advice.points:.1f}",
        f"<b>{prose(advice.headline)}</b> {prose(more.strip())}",
        showing,
        advice.place,
        "before" if advice.sight.is_before else "after",
        "The line behind it",
        "Points lost:" * (number == 1),
    )


def of_trace(showing: Showing) -> Finding:
    text = "The trace from its start, store by store."
    return Finding(f"Step through {showing.label}", "", text, showing, opens="start")


def verdict(found: Diagnosis, summary: str) -> str:
    """What passes with another alignment comes first, as the suspects may then be innocent."""
    parts = [paragraph(found.variant, "notice")] if found.variant else []
    line = f"{verdict_line('It', found.error)} {summary}".strip()
    parts.append(paragraph(line, "verdict"))
    parts += [paragraph(found.cause, "error")] if found.cause else []
    parts += [paragraph(" ".join(found.notes), "caption")] if found.notes else []
    return "\n".join(parts)


def tab(finding: Finding) -> str:
    badge = f' <span class="badge">{escape(finding.badge)}</span>' * bool(finding.badge)
    button = f'<button role="tab">{escape(finding.name)}{badge}</button>'
    heading = f'<span class="heading">{escape(finding.group)}</span>'
    return f'<span class="first">{heading} {button}</span>' if finding.group else button


def tabs(findings: Sequence[Finding]) -> str:
    buttons = "\n".join(map(tab, findings))
    texts = "\n".join(f'<p role="tabpanel" hidden>{each.text}</p>' for each in findings)
    return f'<div id="findings"><div role="tablist">\n{buttons}</div>\n{texts}</div>\n'
