"""The page of `mlab explain`: a tab for each finding, above the heap and the source."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..heap.symbols import Place
from .pages import escape, page, paragraph, player_part, prose, section
from .showings import Showing
from .stepping import SourceLines, stepper_part

# What may stay in `backticks` on a page without source: a name, a number, a request or a command.
NOT_SOURCE = re.compile(r"[\w./:=-]+(\[\d+\])?|[afrcm]( -?\d+)+|(mlab|make|\./mdriver) [^`]*")


class Tab(NamedTuple):
    """Its texts are plain, with all source in `backticks`."""

    name: str
    text: str
    showing: Showing | None = None
    place: Place | None = None
    lead: str = ""  # what to call the place
    badge: str = ""  # how sure it is, or what it costs
    group: str = ""  # a heading before the first of several tabs
    edit: str = ""


def without_source(text: str) -> str:
    def blanked(quoted: re.Match[str]) -> str:
        return quoted[0] if NOT_SOURCE.fullmatch(quoted[1]) else "(code left out)"

    return re.sub("`([^`]+)`", blanked, text)


def tabs_html(tabs: Sequence[Tab]) -> str:
    buttons, panels = [], []
    for tab, before in zip(tabs, ["", *(tab.group for tab in tabs)]):
        badge = f" <b>{escape(tab.badge)}</b>" if tab.badge else ""
        heading = f"<strong>{escape(tab.group)}</strong> " if tab.group not in ("", before) else ""
        edit = f'<span class="edit"><b>The edit:</b> {prose(tab.edit)}</span>' if tab.edit else ""
        buttons.append(
            f'<span>{heading}<button role="tab">{escape(tab.name)}{badge}</button></span>'
        )
        panels.append(f'<p role="tabpanel" hidden>{prose(tab.text)} {edit}</p>')
    return "\n".join(
        ['<div id="findings"><div role="tablist">', *buttons, "</div>", *panels, "</div>"]
    )


def findings_page(
    title: str,
    intro: Sequence[tuple[str, str]],
    tabs: Sequence[Tab],
    more: str,
    report: str,
    with_source: bool,
) -> str:
    """`intro` has texts with their styles, as for `paragraph`; empty ones are left out.

    `more` is HTML for below the first screen, and `report` all that the terminal showed.
    """
    if not with_source:
        intro = [(without_source(text), style) for text, style in intro]
        tabs = [tab._replace(text=without_source(tab.text), edit="") for tab in tabs]
    showings = {id(t.showing): t.showing for t in tabs if t.showing and t.showing.recording.length}
    numbers, lines = {key: number for number, key in enumerate(showings)}, SourceLines()
    findings = [
        {
            "showing": numbers.get(id(t.showing)),
            "place": t.place and lines.place(t.place),
            "lead": t.lead,
        }
        for t in tabs
    ]
    stepper, data = stepper_part(showings.values(), lines, with_source)
    said = [paragraph(text, style) for text, style in intro if text]
    body = ['<div id="first-screen">', *said, tabs_html(tabs), stepper, "</div>", more]
    if with_source:
        quoted = "\n".join(map(escape, report.split("\n")))
        body.append(section("The whole report", f'<pre class="report">{quoted}</pre>'))
    return page(title, "\n".join([*body, player_part({**data, "findings": findings})]))
