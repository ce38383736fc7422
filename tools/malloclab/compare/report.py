"""The tables of `mlab compare`, and report.html, which has them with the figures."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..base.text import number, percent, ratio
from ..running import host
from ..running.driver import Json
from . import difference
from .comparison import SPEED_MEASURES, Entry, counts_for, ranking_rows, scored_for
from ..views.names import subtitle_for, tell_apart
from ..views.pages import Cell, embedded_figure, escape, html_table, link, page, paragraph, section
from ..views.tables import latex_table, markdown_table

# The sections of the page after the ranking. Each has the table and the figure of its name.
HEADINGS = {
    "difference": "What changed",
    "pareto": "Space against speed",
    "utilization": "Utilization for each trace",
    "speed": "Speed for each trace",
    "throughput": "Requests a second for each trace",
    "fragmentation": "Where the heap goes",
    "tails": "Slow requests",
    "timeline": "Over time",
}
FIGURE_CAPTIONS = {
    "pareto": "Up and to the right is better. No allocator beats one on the front at both.",
    "utilization": "The same as a figure.",
    "fragmentation": "At the peak of the payload, as the mean over the scored traces.",
    "tails": "One request in 100 takes longer than the 99th percentile. Work that an allocator"
    " puts off shows at the right.",
    "timeline": "One trace, with up to six allocators from the top to the bottom of the ranking.",
}
TABLE_FORMS = {"md": markdown_table, "tex": latex_table}
FILE_FORMS = {"svg": "SVG", "png": "PNG", "gp": "gnuplot script", "md": "Markdown", "tex": "LaTeX"}
CSV_FILES = ("results.csv", "traces.csv", "peers.csv")


class Table(NamedTuple):
    rows: list[list[str]]
    left: Sequence[int]
    caption: str
    totals: int = 0
    failed: Collection[int] = ()  # rows
    unscored: Collection[int] = ()


def how_it_is_scored(settings: Json) -> str:
    def ramp(measure: str, what: str, scale: int = 1, unit: str = "") -> str:
        weight, zero, full = (settings[f"{measure}_{end}"] for end in ("weight", "zero", "full"))
        ends = f"from none at {scale * zero:g}{unit} to all at {scale * full:g}{unit}"
        return f"up to {weight:g} points for {what}, {ends}"

    speed = SPEED_MEASURES[settings["speed_measure"]]
    parts = [ramp("utilization", "the mean utilization", 100, "%"), ramp("speed", speed)]
    if settings["speed_scale"] == "log":
        parts[-1] += ", on a logarithmic scale"
    if settings["correctness_weight"]:
        parts.append(f"{settings['correctness_weight']:g} points for passing the traces")
    return f"The score is {'; plus '.join(parts)}. Only the scored traces count."


def where_it_ran(entry: Entry) -> str:
    report = entry.runs[0]
    touching = ", with the payloads written and read" if report["touch"] else ""
    return (
        f"`vs libc` is the speed over that of the system's malloc ({report['system_malloc']}),"
        f" which is timed in turns with each allocator{touching}. It is steadier than `Mops/s`,"
        f" millions of requests a second. Measured on: {host.description()}."
    )


def trace_table(
    entries: Sequence[Entry], field: str, show: Callable[[float | None], str], caption: str
) -> Table:
    """A row for each trace, and a column for each allocator, which ends with its mean."""
    names, shared = tell_apart([entry.label for entry in entries], whole_max=0)
    traces = entries[0].traces
    counted = counts_for(traces, "utilization" if field == "utilization" else "speed")
    rows = [
        [
            *(trace["name"], scored),
            *(show(e.traces[i][field]) if e.traces[i]["valid"] else "failed" for e in entries),
        ]
        for i, (trace, scored) in enumerate(zip(traces, scored_for(traces)))
    ]
    mean = ["scored mean", "", *(show(entry.figure(field)) for entry in entries)]
    return Table(
        [["trace", "scored", *names], *rows, mean],
        left=(0, 1),
        caption=f"{caption} {subtitle_for(shared)}".strip(),
        totals=1,
        unscored=[row for row, counts in enumerate(counted, 1) if not counts],
    )


def tables_of(ranking: list[Entry], measured: list[Entry], settings: Json) -> dict[str, Table]:
    """`measured` has the same entries, in the order in which the user named them."""
    failed = [rank for rank, entry in enumerate(ranking, 1) if entry.failure]
    tables = {"ranking": Table(ranking_rows(ranking), (1, 6), "", failed=failed)}
    ran = [entry for entry in ranking if entry.traces]
    if not ran:
        return tables
    caption = f"{how_it_is_scored(settings)} {where_it_ran(ran[0])}"
    tables["ranking"] = tables["ranking"]._replace(caption=caption)
    tables["utilization"] = trace_table(
        ran, "utilization", percent, "The peak payload over the peak size of the heap."
    )
    tables["speed"] = trace_table(
        ran, "speed_vs_libc", ratio, "As `vs libc`. The mean is geometric."
    )
    in_millions = partial(number, scale=1e-6)
    tables["throughput"] = trace_table(
        ran, "ops_per_second", in_millions, "As `Mops/s`. The mean is geometric."
    )
    if len(measured) == len(ran) == 2:
        rows = difference.difference_rows(measured[0], measured[1], settings["speed_measure"])
        tables["difference"] = Table(
            rows,
            difference.TEXT_COLUMNS,
            difference.difference_caption(*measured),
            totals=1,
            unscored=[i for i, row in enumerate(rows) if row[1] == "no"],
        )
    return tables


def write_tables(folder: Path, tables: dict[str, Table]) -> None:
    for name, table in tables.items():
        for ending, written in TABLE_FORMS.items():
            (folder / f"{name}.{ending}").write_text(written(table.rows, table.left), "utf-8")


def table_html(name: str, table: Table) -> str:
    def styled(row: int, text: str) -> Cell:
        is_faint = row in table.unscored or text.endswith("(noise)")
        return Cell(text, style="bad" if text == "failed" else "faint" if is_faint else "")

    rows = [[styled(i, text) for text in row] for i, row in enumerate(table.rows)]
    return html_table(rows, table.left, table.failed, sort=name, totals=table.totals)


def links_to(folder: Path, files: dict[str, str]) -> str:
    """`files` has each one's text, by its name."""
    found = [link(text, name) for name, text in files.items() if (folder / name).exists()]
    return f'<p class="caption screen-only">Beside this page: {", ".join(found)}</p>'


def report_page(folder: Path, tables: dict[str, Table]) -> str:
    """The figures are in `folder` already."""

    def forms_of(name: str) -> dict[str, str]:
        return {f"{name}.{ending}": form for ending, form in FILE_FORMS.items()}

    # The reasons of failures go below the ranking, where they cannot squeeze its columns.
    ranking = tables["ranking"]
    failed = [ranking.rows[index] for index in ranking.failed]
    rows = [[*row[:-1], "FAILED"] if row in failed else row for row in ranking.rows]
    body = [
        table_html("ranking", ranking._replace(rows=rows)),
        *(f'<p class="error">{escape(f"{row[1]} {row[-1]}")}</p>' for row in failed),
        paragraph(ranking.caption, "caption"),
        links_to(folder, {**{name: name for name in CSV_FILES}, **forms_of("ranking")}),
    ]
    for name, heading in HEADINGS.items():
        parts = []
        if name in tables:
            parts += [paragraph(tables[name].caption), table_html(name, tables[name])]
        if (folder / f"{name}.svg").exists():
            parts.append(embedded_figure(folder / f"{name}.svg", FIGURE_CAPTIONS[name]))
        if parts:
            body.append(section(heading, *parts, links_to(folder, forms_of(name))))
    return page("Allocators compared", "\n".join(body))
