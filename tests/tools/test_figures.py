"""The textbook figures of mlab view, and the text of the figures of mlab stats."""

import re
import shutil
import struct
from xml.etree import ElementTree

import in_process
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab import AWKWARD, GALLERY, TRACES, driver, mlab, offsets, refusal
from malloclab import LabError
from malloclab.commands import view
from malloclab.running import timeline
from malloclab.views.shapes import Outline, Text
from malloclab.views.frames import Frame, Part
from malloclab.views.svg import Scale, heap_drawing, label_of
from malloclab.running.driver import settings_under

CLASSIC = TRACES / "classic"


def texts_in(svg):
    found = ElementTree.parse(svg).getroot().iterfind(".//{*}text")
    return [("".join(text.itertext()).strip(), text) for text in found]


@pytest.fixture
def figure(tmp_path):
    def lines_of(trace, *arguments, **options):
        """The figure as it reads, a line for each height that has text."""
        mlab("view", *arguments, "-f", trace, "-o", tmp_path / "heap.svg", **options)
        lines = {}
        texts = texts_in(tmp_path / "heap.svg")
        for words, text in sorted(texts, key=lambda pair: float(pair[1].get("x"))):
            middle = float(text.get("y")) - 0.36 * float(text.get("font-size"))
            near = next((y for y in lines if abs(y - middle) < 1), middle)
            lines.setdefault(near, []).append(words)
        return [" ".join(lines[y]).strip() for y in sorted(lines)]

    return lines_of


def test_the_four_cases_of_coalescing_with_their_tags(figure, tmp_path):
    lines = figure(CLASSIC / "coalescing.rep", "explicit:CHUNK=0", "--requests", "5-9")
    used = "32/1 p{} 32/1".format
    assert [line for line in lines if line.startswith("free(")] == [
        f"free(p1) 0/1 {used(0)} 32/0 32/0 {used(2)} {used(3)} {used(4)} 0/1 45.5%",
        f"free(p0) 0/1 64/0 64/0 {used(2)} {used(3)} {used(4)} 0/1 45.5%",
        f"free(p2) 0/1 96/0 96/0 {used(3)} {used(4)} 0/1 45.5%",
        f"free(p4) 0/1 96/0 96/0 {used(3)} 32/0 32/0 0/1 45.5%",
        "free(p3) 0/1 160/0 160/0 0/1 45.5%",
    ]
    assert "tag: size/allocated" in lines[-2] + lines[-1]
    curves = re.findall(r'<polyline points="(?:\S+ ){9}[^>]*>', (tmp_path / "heap.svg").read_text())
    assert sorted("dasharray" in curve for curve in curves) == [False, True]  # next, and prev


def test_each_fit_chooses_its_own_hole_and_equal_heaps_share_a_strip(figure):
    lines = figure(CLASSIC / "fits.rep", "explicit:FIT=first,best,worst:CHUNK=0")
    assert sum(" p1 " in line for line in lines) == 7 + 3
    last = {line.split()[-1]: line for line in lines if "p5" in line}
    orders = {fit: "".join(re.findall(r"(?<=/1 p)\d", line)) for fit, line in last.items()}
    assert orders == {"FIT=first": "513", "FIT=best": "153", "FIT=worst": "135"}


def test_the_other_classic_traces_show_what_they_say(tmp_path):
    def places(spec, name):
        (tmp_path / name).write_bytes((CLASSIC / name).read_bytes())
        return offsets(f"{spec}:CHUNK=0", tmp_path / name)

    split = places("explicit", "split.rep")
    assert [split[block] for block in (2, 3, 4)] == [split[0], split[0] + 48, split[0] + 112]
    first, next_ = (places(f"explicit:FIT={fit}", "next-fit.rep") for fit in ("first", "next"))
    assert first[4] == first[0] and next_[4] == next_[3] + 64
    suite = settings_under(driver("explicit:CHUNK=0"), [])["traces"]
    assert {path.parent.name for path in suite} == {"traces"}


def test_a_buddy_heap_is_drawn_from_its_walk(figure):
    lines = figure(CLASSIC / "buddy.rep", "buddy:START=64K")
    assert "mm_init() 64K free" in lines
    assert "p0 = malloc(1536) p0 in 2K 2K free 4K free 8K free 16K free 32K free 2.3%" in lines


def test_a_students_file_beside_a_broken_one_with_the_traces_ids(figure, write, tmp_path):
    trace = write("a 50 32; a 1 16; f 50; a 2 32; a 3 32")
    source = write(GALLERY.read_text(), f"{AWKWARD}.c")
    lines = figure(trace, source, f"{GALLERY}:BUG=missed_unlink", cwd=tmp_path)
    assert any("48/1 p2 48/1 32/1 p1 32/1 48/1 p3 48/1 0/1 55.6%" in line for line in lines)
    assert any("fails here: overlap" in line for line in lines)
    assert any("48/1 p50 48/1" in line for line in lines) and any(AWKWARD in x for x in lines)
    assert "coalesce" not in (tmp_path / "heap.svg").read_text()

    mlab("view", source, "-f", trace, "-o", "heap.png", cwd=tmp_path)
    png = (tmp_path / "heap.png").read_bytes()
    assert png.startswith(b"\x89PNG") and min(struct.unpack(">2I", png[16:24])) > 400
    assert not list(tmp_path.rglob("pwned"))


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("-f traces/tiny.rep -o heap.svg", "--requests 0-9"),
        ("-f traces/classic/fits.rep -o heap.svg --requests 3-9", "its last is 8"),
        ("-f traces/classic/fits.rep -o heap.svg --requests 3-1", "a range such as"),
        ("-f traces/classic/fits.rep -o heap.html --requests 3", "is for a figure"),
    ],
)
def test_what_cannot_be_a_figure_is_refused(tmp_path, arguments, words):
    arguments = arguments.replace("traces/", f"{TRACES}/").split()
    assert words in refusal("view", "explicit", *arguments, cwd=tmp_path)
    assert list(tmp_path.iterdir()) == []


def tiling(sizes):
    starts = [8 + sum(sizes[:i]) for i in range(len(sizes))]
    blocks = [Part(start, size, "free", target=start + 8) for start, size in zip(starts, sizes)]
    tags = [Part(at, 8, "header", f"{b.size}/0") for b in blocks for at in (b.offset, b.end - 8)]
    return Frame([Part(0, blocks[-1].end, "heap")], blocks, tags)


@given(st.lists(st.lists(st.sampled_from([16, 32, 48, 4096, 1 << 30]), min_size=1), min_size=1))
def test_every_text_fits_its_part_in_every_strip(heaps):
    frames = list(map(tiling, heaps))
    scale = Scale(frames)
    for word in (word for frame in frames for word in frame.words):
        assert scale.x(word.end) - scale.x(word.offset) > label_of(word).width


def test_a_link_leads_from_its_word_to_its_block_or_says_that_there_is_none():
    frame = tiling([32, 48, 32])
    frame.words += [Part(16, 8, "link", target=96), Part(96, 8, "link", target=50)]
    drawing, scale = heap_drawing(frame), Scale([frame])
    curves = [s.points for s in drawing.shapes if isinstance(s, Outline) and len(s.points) > 20]
    margin = min(x for x, _ in drawing.shapes[1].points)
    assert scale.x(16) < curves[0][0][0] - margin < scale.x(24)
    assert scale.x(88) < curves[0][-1][0] - margin < scale.x(96)
    assert "no block" in [shape.text for shape in drawing.shapes if isinstance(shape, Text)]
    assert "var(--link)" in drawing.svg(in_page=True) and "var(" not in drawing.svg()


def test_each_call_is_written_with_its_own_arguments(figure, write):
    lines = figure(write("c 7 3 8; m 8 32 16; r 9 8; r 9 24; f -1"), "explicit:CHUNK=0")
    assert [line.partition(")")[0] for line in lines if re.match(r"p\d =|free\(", line)] == [
        "p7 = calloc(3, 8",
        "p8 = aligned_alloc(32, 16",
        "p9 = realloc(NULL, 8",
        "p9 = realloc(p9, 24",
        "free(NULL",
    ]


def test_stats_follows_blocks_of_no_bytes_and_every_kind_of_request(write):
    trace = write("a 0 0; m 1 32 9; r 0 17; r 1 0; f -1; c 2 3 1; f 0; f 1")
    for alignment, ceiling in (8, "65.0%"), (16, "54.2%"):
        said = " ".join(mlab("stats", trace, "--alignment", alignment).stdout.split())
        assert f"ceiling {ceiling}" in said and "26 bytes, at request 2" in said
    assert "(bytes) 0 3 9 9 17" in said and "(requests) 2 2 2 2 4" in said
    assert "2 at most; 1 never freed" in said and "aligned_alloc 1 12.5%" in said


def test_stats_names_the_folder_of_a_missing_trace(tmp_path):
    assert f"{tmp_path}/no/t.rep" in refusal("stats", tmp_path / "no/t.rep")


def test_the_figures_of_stats_say_just_what_they_should(tmp_path, write):
    mlab("stats", write("a 0 24; a 1 300; f 0; f 1"), "-o", tmp_path / "out")
    said = {
        svg.stem: {words for words, _ in texts_in(svg) if re.search("[a-z]", words)}
        for svg in (tmp_path / "out").glob("*.svg")
    }
    assert said == {
        "sizes": {"Request sizes: t.rep", "size, up to (bytes)", "share of the requests (%)"},
        "lifetimes": {
            "Lifetimes: t.rep",
            "lifetime, up to (requests)",
            "share of the freed blocks (%)",
        },
        "payload": {"Live payload: t.rep", "request k", "payload P_k (bytes)"},
    }


def test_the_largest_id_is_not_null(write, tmp_path):
    largest = 2**64 - 1
    run = timeline.replay(driver("gnu"), write(f"a {largest} 8; f -1; f {largest}"), [], tmp_path)
    assert [row.id for row in run.steps()] == [largest, timeline.NOWHERE, largest]


def test_stats_of_a_size_that_overflows_when_it_is_rounded_up(write):
    said = in_process.mlab("stats", write(f"a 0 {2**64 - 1}; f 0")).stdout
    assert re.search("ceiling +100.0%", said)


def test_a_trace_too_long_for_a_figure_is_not_replayed(tmp_path, monkeypatch):
    monkeypatch.delattr(view, "replay")
    said = in_process.refusal("view", "gnu", "-f", TRACES / "lua.rep", "-o", tmp_path / "h.svg")
    assert "room for 40 requests" in said


def test_a_full_temporary_folder_is_named_as_the_cause(write, tmp_path, monkeypatch):
    full = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: full)
    with pytest.raises(LabError, match="needs 1 MB.*TMPDIR"):
        timeline.replay(driver("gnu"), write("a 0 8"), ["--timeline=/dev/full"], tmp_path)


def test_a_figure_keeps_the_ids_of_a_trace_that_allocates_one_twice(figure, write):
    lines = figure(write("a 5 10; a 7 8; a 5 20; f 5; r 7 40"), "explicit:CHUNK=0")
    assert set(re.findall(r"\bp\d+", " ".join(lines))) == {"p5", "p7"}
