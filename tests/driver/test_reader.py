"""Traces as they come: every dialect reads the same, and nothing is misread in silence."""

import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab import driver, report, result, run

BODY = "a 0 64\na 1 30\nr 0 500\nf 1\nf 0\n"


@pytest.mark.parametrize(
    "text, ops, peak, weight, warning",
    [
        (f"20000\n2\n5\n1\n{BODY}", 5, 530, 1, None),
        (f"3\n2\n5\n0\n{BODY}", 5, 530, 3, None),
        (f"0\n# ids\n2\n\n5 # requests\n530\n{BODY}", 5, 530, 0, None),
        (f"2\n5\n{BODY}", 5, 530, 1, None),
        ("4096\n1\n4\n1\na 0 9\nw 0 9\nw 0 4\nf 0\n", 2, 9, 1, None),
        ("f -1\nr 4 70\na 1 0\nr 4 0\na 4 9\nf 1\n", 6, 70, 1, None),
        ("a 18446744073709551615 5\nf 18446744073709551615\na 010 010\nf 10\n", 4, 10, 1, None),
        ("c 0 3 7\nm 1 64 9\n", 2, 30, 1, None),
        (
            f"A trace for week 5\n1\n2\n5\n530\n{BODY}",
            5,
            530,
            1,
            ":1: the line that starts `A` is taken as a title",
        ),
        (f"1\n2\n4\n530\n{BODY}", 5, 530, 1, ":3: the header says 4 requests"),
        (
            f"1\n999999999999999\n5\n530\n{BODY}",
            5,
            530,
            1,
            ":2: the header says 999999999999999 ids",
        ),
        (f"0\n2\n5\n{BODY}", 5, 530, 1, ":1: a header has 2 or 4 numbers"),
        ("a 0 50\na 1\na 2\n", 3, 150, 1, ":2: the size is missing"),
        ("a 0 8\nf 0\nf 0\nf 9\n", 4, 8, 1, ":3: id 0 is freed but is not live"),
        ("a 0 8\na 0 20\nf 0\n", 3, 28, 1, ":2: id 0 is allocated but is still live"),
    ],
)
def test_dialect(write, text, ops, peak, weight, warning):
    trace = write(text, "t.rep")
    found = result("segregated", trace)
    assert (found["ops"], found["peak_payload"], found["weight"]) == (ops, peak, weight)
    warnings = run(driver(), "-c", trace).stderr.splitlines()
    assert [warning in line for line in warnings] == ([True] if warning else [])
    assert (warning or "") in run(
        driver(), "-c", "--strict", trace, status=2 if warning else 0
    ).stderr


@pytest.mark.parametrize(
    "text, words",
    [
        (b"", "t.rep: the trace has no requests"),
        (b"# nothing\n1\n0\n0\n0\n", "no requests"),
        (b"x 0 8\na 0 8\n", ":1: unknown request `x`"),
        (b"a0 8\na 1 8\n", ":1: unknown request `a0`"),
        (b"a,0,8\n", ":1: unknown request"),
        (b"a 0 8\na 1 -8\n", ":2: the size `-8` is negative"),
        (b"a 0 1.5\n", ":1: the size `1.5` is not a whole number"),
        (b"a 0 0x10\n", ":1: the size `0x10`"),
        (b"a 0 1,024\n", ":1: the size `1,024`"),
        ("a 0 1\u202f024\n".encode(), ":1: too many fields"),
        (b"a 0 18446744073709551616\n", ":1: the size `18446744073709551616` does not fit"),
        (b"a 0 18446744073709551615\na 1 1\n", ":2: the live sizes add up"),
        (b"c 0 4294967296 4294967296\n", ":1: the count times the size"),
        (b"m 0 48 8\n", ":1: the alignment 48 is not a power of two"),
        (b"a 0\n", ":1: the size is missing"),
        (b"a 0 8\nf\n", ":2: too few fields"),
        (b"a -1 8\n", ":1: the id `-1` is negative"),
        (b"a 0 8\x009\n", ":1: the size"),
        (b"a 0 8\n12\n", ":2: unknown request `12`"),
        (b"1\n2\n3\n4\n5\na 0 8\n", ":5: a header has at most 4"),
        (b"just\n" * 20, ":9: still no header or request"),
        (b"a 0 8\n#" + b"x" * 70000, ":2: the line is longer than the limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusal_names_the_line_and_the_cause(write, text, words):
    assert words in run(driver(), "-c", write(text), status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
def test_a_long_wide_file_with_broken_characters(write, encoding):
    """Pairs of surrogates lie across every buffer's end, one is alone, and the last unit is cut."""
    text = (
        "".join(f"a {id} 8 # {'😀' * (id % 7)}\n" for id in range(9000)) + "# \ud800 x\na 9000 8 #"
    )
    saved = text.encode(encoding, "surrogatepass") + b"\x00"
    assert result("segregated", write(saved))["ops"] == 9001


def test_an_unknown_format_is_refused_by_name(write):
    assert ".dmas format" in run(driver(), write("r 0 8\n", "t.dmas"), status=2).stderr


def test_endless_input_is_refused_at_once():
    assert "longer than the limit" in run(driver(), "-f", "/dev/zero", status=2).stderr


def test_a_folder_gives_its_traces_whatever_their_names(write, tmp_path):
    for name in (
        "a.rep",
        "b.script",
        "trace_c0_v0",
        "d.txt",
        "README",
        "notes.md",
        ".hidden",
        "a.rep~",
        "sub/e.rep",
    ):
        write(BODY, name)
    write("all:\n\tcc -o x x.c\n", "Makefile")
    for folder in (str(tmp_path), f"{tmp_path}/"):
        names = [trace["name"] for trace in report("segregated", "-c", "-t", folder)["traces"]]
        assert names == ["a.rep", "b.script", "d.txt", "trace_c0_v0"]


@st.composite
def traces(draw):
    """Requests whose ids count up from 0, as --rewrite gives them, and their peak."""
    live, requests, peak, ids = {}, [], 0, 0
    for kind, size, pick in draw(
        st.lists(
            st.tuples(st.sampled_from("aarfcm"), st.integers(1, 2**40), st.integers(0, 99)),
            min_size=1,
            max_size=25,
        )
    ):
        if kind in "rf" and live:
            block = list(live)[pick % len(live)]
        else:
            kind, block, ids = kind.replace("f", "a"), ids, ids + 1
        extra = {"c": [pick + 1], "m": [1 << pick % 20]}.get(kind, [])
        requests.append([kind, block, *extra, size][: 2 if kind == "f" else 4])
        live[block] = size * (pick + 1) if kind == "c" else size
        if kind == "f":
            del live[block]
        peak = max(peak, sum(live.values()))
    return requests, ids, peak


@given(traces(), st.data())
def test_any_dialect_reads_back_the_same(trace, data):
    requests, ids, peak = trace

    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    weight = pick(0, 1, 2, 3)
    header, weight = pick(
        ([], 1),
        ([ids, len(requests)], 1),
        ([9999, ids, len(requests), 0], 1),
        ([weight, ids, len(requests), peak], weight),
    )
    encoding, mark = pick(
        ("latin-1", ""),
        *(
            (name, mark)
            for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")
            for mark in ("", "\ufeff")
        ),
    )
    space, end, zeros, case = (
        pick(" ", "\t", "\xa0", "  "),
        pick("\n", "\r\n", "\r"),
        pick("", "00"),
        pick(str.lower, str.upper),
    )
    comments = ["", space, " # caf\xe9 \xff a 1 2", f"{end}#{end}"]
    lines = [
        space.join(case(word) if isinstance(word, str) else f"{zeros}{word}" for word in words)
        + pick(*comments)
        for words in [*([number] for number in header), *requests]
    ]
    saved = (mark + end.join(lines) + pick("", end)).encode(encoding)

    done = subprocess.run(
        [driver(), "--rewrite", "--strict", "-"], input=saved, capture_output=True
    )
    plain = [str(number) for number in (weight, ids, len(requests), peak)] + [
        " ".join(map(str, words)) for words in requests
    ]
    assert done.stdout.decode().splitlines() == plain, done.stderr
