"""The tables of `mlab compare`, and report.html, which has them with the figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..base.text import csv_text, number, percent
from ..running.driver import Json
from ..running.machine import description
from ..running.measures import SPEED_FIELD, measure_of
from ..views.gnuplot import subtitle_for, tell_apart
from ..views.pages import Cell, embedded_figure, escape, html_table, link, page, paragraph, section
from ..views.tables import latex_table, markdown_table
from .comparison import NOISE_FLOOR, Contender, front_notes, scored_for, speed_ties, standings_of
from .difference import difference_rows
from .figures import LATENCY_FIELDS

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
    "pareto": "Up and to the right is better. No allocator beats those on the front at both.",
    "utilization": "The same numbers as a figure.",
    "fragmentation": "At the peak of the payload, as the mean over the scored traces.",
    "tails": "One request in 100 takes longer than the 99th percentile. Work that an allocator"
    " delays shows at the right.",
    "timeline": "One trace, with up to six allocators from the top to the bottom of the ranking.",
}
NOISE_RULE = (
    "A difference in speed is noise unless every run of one beat every run of the other by"
    f" {NOISE_FLOOR - 1:.0%}. Close speeds are timed again, in turns, and the middle run is shown."
)
TABLE_FORMS = {"md": markdown_table, "tex": latex_table}
FILE_FORMS = {"svg": "SVG", "png": "PNG", "gp": "gnuplot script", "md": "Markdown", "tex": "LaTeX"}
CSV_FILES = ("results.csv", "traces.csv", "peers.csv")

SUMMARY_FIELDS = ("score", "utilization", "ops_per_second", "speed_vs_libc")
TRACE_FIELDS = """valid weight ops peak_payload heap_size utilization ops_per_second speed_vs_libc
    internal_fragmentation external_fragmentation sbrk_calls map_calls unmap_calls""".split()


class ReportTable(NamedTuple):
    rows: list[list[str]]
    left: Sequence[int]
    caption: str


def how_it_is_scored(settings: Json) -> str:
    def ramp(measure: str, what: str, scale: int = 1, unit: str = "") -> str:
        weight, zero, full = (settings[f"{measure}_{end}"] for end in ("weight", "zero", "full"))
        ends = f"from none at {scale * zero:g}{unit} to all at {scale * full:g}{unit}"
        return f"up to {weight:g} points for {what}, {ends}"

    measure = measure_of(settings)
    speed = f"`{measure.label}` ({measure.meaning})"
    parts = [ramp("utilization", "the mean utilization", 100, "%"), ramp("speed", speed)]
    if settings["speed_scale"] == "log":
        parts[-1] += ", on a logarithmic scale"
    if settings["correctness_weight"]:
        parts.append(f"{settings['correctness_weight']:g} points for passing the traces")
    return f"The score is {'; plus '.join(parts)}. Only the scored traces count."


def ranking_table(entries: Sequence[Contender], settings: Json) -> ReportTable:
    ties, ranks = speed_ties(entries), {e.label: str(rank) for rank, e in enumerate(entries, 1)}
    front, measure = front_notes(standings_of(entries), ties), measure_of(settings)
    rows = [["rank", "allocator", "score", "utilization", "Mops/s", measure.label, "note"]]
    for entry in entries:
        tied = ", ".join(ranks[other] for other in ties.get(entry.label, ()))
        notes = [front.get(entry.label), tied and f"speed within noise of {tied}"]
        rows.append(
            [
                "-" if entry.failure else ranks[entry.label],
                entry.label,
                number(entry.figure("score"), 1),
                percent(entry.figure("utilization")),
                number(entry.figure("ops_per_second"), 2, 1e-6),
                measure.text(entry.figure(SPEED_FIELD)),
                f"FAILED: {entry.failure}" if entry.failure else "; ".join(filter(None, notes)),
            ]
        )
    is_touched = any(run["touch"] for entry in entries for run in entry.runs)
    touching = " The payloads were written and read." if is_touched else ""
    caption = (
        f"{how_it_is_scored(settings)} `Mops/s` is millions of requests a second."
        f" {NOISE_RULE if measure.is_timed else ''}{touching} Measured on: {description()}."
    )
    return ReportTable(rows, (1, 6), caption)


def ranking_csv(entries: Sequence[Contender]) -> str:
    front, ties = front_notes(standings_of(entries), {}), speed_ties(entries)
    rows: list[list[object]] = [["rank", "allocator", "valid", *SUMMARY_FIELDS, "pareto", "error"]]
    rows[0] += [SPEED_FIELD, "as_fast_as"]
    for rank, entry in enumerate(entries, 1):
        row: list[object] = [None if entry.failure else rank, entry.label, not entry.failure]
        row += [*map(entry.figure, SUMMARY_FIELDS), entry.label in front, entry.failure]
        rows.append([*row, entry.figure(SPEED_FIELD), " ".join(ties.get(entry.label, ()))])
    return csv_text(rows)


def traces_csv(entries: Sequence[Contender]) -> str:
    latencies = [f"latency_{name}_ns" for name in LATENCY_FIELDS] + ["latency_max_line"]
    rows = [["allocator", "trace", *TRACE_FIELDS, "error", *latencies, SPEED_FIELD]]
    for entry in (entry for entry in entries if entry.runs):
        for trace, first in zip(entry.traces, entry.runs[0]["traces"]):
            row = [entry.label, trace["name"], *(trace[name] for name in TRACE_FIELDS)]
            row.append(trace["error"]["kind"] if trace["error"] else "")
            row += map((first["latency_ns"] or {}).get, (*LATENCY_FIELDS, "max_line"))
            rows.append([*row, trace[SPEED_FIELD]])
    return csv_text(rows)


def trace_table(
    entries: Sequence[Contender], field: str, show: Callable[[float | None], str], caption: str
) -> ReportTable:
    """A row for each trace, and a column for each allocator, which ends with its mean."""
    names, shared = tell_apart([entry.label for entry in entries], whole_max=0)
    rows = [["trace", "scored", *names]]
    for scored, results in zip(
        scored_for(entries[0].traces), zip(*(entry.traces for entry in entries))
    ):
        cells = (show(result[field]) if result["valid"] else "failed" for result in results)
        rows.append([results[0]["name"], scored, *cells])
    rows.append(["scored mean", "", *(show(entry.figure(field)) for entry in entries)])
    return ReportTable(rows, (0, 1), f"{caption} {subtitle_for(shared)}".strip())


def tables_of(
    ranking: list[Contender], measured: list[Contender], settings: Json
) -> dict[str, ReportTable]:
    """`measured` has the same entries, in the order in which the user named them."""
    tables = {"ranking": ranking_table(ranking, settings)}
    ran = [entry for entry in ranking if entry.runs]
    if not ran:
        return tables
    speed, in_millions = ran[0].measure, partial(number, scale=1e-6)
    tables["utilization"] = trace_table(ran, "utilization", percent, "Peak payload over peak heap.")
    tables["speed"] = trace_table(ran, SPEED_FIELD, speed.text, f"As `{speed.label}`.")
    tables["throughput"] = trace_table(ran, "ops_per_second", in_millions, "As `Mops/s`.")
    if len(measured) == len(ran) == 2:
        caption = f"Before is {measured[0].label}, and after is {measured[1].label}."
        if any(entry.failure for entry in measured):
            caption += " Speeds and points are compared only if both pass every trace."
        tables["difference"] = ReportTable(difference_rows(*measured), (0, 1), caption)
    return tables


def write_tables(folder: Path, tables: dict[str, ReportTable]) -> None:
    for name, table in tables.items():
        for ending, written in TABLE_FORMS.items():
            (folder / f"{name}.{ending}").write_text(written(table.rows, table.left), "utf-8")


def ranking_html(table: ReportTable) -> list[str]:
    """The reasons of failures go below it, where they cannot squeeze its columns."""
    failed = {index: row for index, row in enumerate(table.rows) if row[0] == "-"}
    rows = [[*row[:-1], "FAILED"] if row[0] == "-" else row for row in table.rows]
    return [
        html_table(rows, table.left, failed, sort="ranking"),
        *(f'<p class="error">{escape(f"{row[1]} {row[-1]}")}</p>' for row in failed.values()),
        paragraph(table.caption, "caption"),
    ]


def trace_table_html(name: str, table: ReportTable) -> str:
    def styled(row: list[str], text: str) -> Cell:
        is_faint = row[1] == "no" or text.endswith("(noise)")
        return Cell(text, style="bad" if text == "failed" else "faint" if is_faint else "")

    rows = [[styled(row, text) for text in row] for row in table.rows]
    return html_table(rows, table.left, sort=name, totals=1)


def links_to(folder: Path, name: str, more: Sequence[str] = ()) -> str:
    """To each form of a table or figure that is there, after `more` files."""
    files = {**dict(zip(more, more)), **{f"{name}.{end}": form for end, form in FILE_FORMS.items()}}
    found = [link(text, file) for file, text in files.items() if (folder / file).exists()]
    return f'<p class="caption screen-only">Beside this page: {", ".join(found)}</p>'


def report_page(folder: Path, tables: dict[str, ReportTable]) -> str:
    """The figures are in `folder` already."""
    body = [*ranking_html(tables["ranking"]), links_to(folder, "ranking", CSV_FILES)]
    for name, heading in HEADINGS.items():
        parts = []
        if name in tables:
            parts += [paragraph(tables[name].caption), trace_table_html(name, tables[name])]
        if (folder / f"{name}.svg").exists():
            parts.append(embedded_figure(folder / f"{name}.svg", FIGURE_CAPTIONS[name]))
        if parts:
            body.append(section(heading, *parts, links_to(folder, name)))
    return page("Allocators compared", "\n".join(body))
