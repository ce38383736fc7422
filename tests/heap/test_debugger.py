"""The heap commands, in a real gdb."""

import re

import pytest
from lab import AWKWARD, ROOT, mlab, run
from malloclab.debugger.launch import debug, stop_before
from malloclab.heap.lessons import frees, mallocs
from malloclab.heap.tracer import Tracer, build_tracer
from malloclab.running.spec import single
from malloclab.traces.trace import trace_text

PLAIN = ROOT / "tests/checker/explicit.c"
TRACE = mallocs([40] * 5) + frees([1, 3, 2])


def answers(folder, *commands):
    """What each command printed, errors too."""
    script = [word for each in commands for word in ("-ex", r"echo @@\n", "-ex", each)]
    start = ["gdb", "-nx", "-batch", "-x", folder / "commands.gdb"]
    merged = ["sh", "-c", 'exec "$@" 2>&1', "sh"]
    printed = run(*merged, *start, *script, folder / "mdriver", status=None).stdout
    assert "Traceback" not in printed and "Python Exception" not in printed, printed
    return printed.split("@@\n")[1:]


def blocks_in(text):
    found = re.findall(r"(?m)^ *heap\+(0x\w+) +(allocated|free) +(\d+|BAD)", text)
    return [(int(offset, 16), state, size) for offset, state, size in found]


def prepared(folder, source):
    trace = folder / f"{AWKWARD}.rep"
    trace.write_text(trace_text(TRACE))
    debug(folder / "gdb", single(str(source)), ["-c", str(trace)])
    return folder / "gdb"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return prepared(tmp_path_factory.mktemp("gdb"), PLAIN)


AT_LAST_FREE = ["break mm_free", "ignore 1 2", "run"]


def test_blocks_lists_and_words_between_requests(plain):
    *_, blocks, lists, block, word, head, outside, check = answers(
        plain,
        *AT_LAST_FREE,
        *("heap", "heap lists", "heap block", "heap heap+0x90", "heap &head", "heap 5"),
        "heap check",
    )
    states = ["allocated", "free", "allocated", "free", "allocated", "free"]
    sizes = ["64"] * 5 + ["3776"]
    assert blocks_in(blocks) == list(zip(range(0x20, 0x180, 0x40), states, sizes))
    assert [offset for offset, _, _ in blocks_in(lists)] == [0xE0, 0x60, 0x160]
    assert blocks_in(block) == [(0xA0, "allocated", "64")] and "payload of 40" in block
    assert word.startswith("heap+0x90: footer 0x40") and blocks_in(word) == [(0x60, "free", "64")]
    assert head.startswith("head: list head heap+0xe0") and "not in the heap" in outside
    assert "no rule" in check


def test_in_mid_request_and_on_a_damaged_heap(plain):
    *_, middle, _, _, blocks, check, _, _, lists = answers(
        plain,
        *AT_LAST_FREE,
        *("break push", "continue", "heap check"),
        *("set var *(long *)($heap + 0x18) = 0x41414141", "up", "heap", "heap check"),
        *("set var *(long *)($heap + 0x18) = 0x41", "set var head->next = head", "heap lists"),
    )
    assert "heap+0x60 is on no list" in middle and "request is running" in middle
    assert blocks_in(blocks)[:2] == [(0x20, "allocated", "BAD"), (0x120, "allocated", "64")]
    assert check.startswith("The header at heap+0x18")
    assert "CYCLE" in lists and [at for at, _, _ in blocks_in(lists)] == [0x160, 0x60]


def test_stop_at_shows_the_real_arguments(tmp_path):
    (tmp_path / "t.rep").write_text(trace_text(TRACE))
    options = ["--", "-c", tmp_path / "t.rep", "--stop-at", "2"]
    mlab("run", PLAIN, "--gdb-files", tmp_path / "gdb", *options)
    _, request, blocks = answers(tmp_path / "gdb", "run", "print request", "heap")
    assert request == "$1 = 40\n" and len(blocks_in(blocks)) == 3


def test_a_wrong_use_gets_one_line(plain):
    early, *_, unknown, syntax, literal = answers(
        plain, "heap", *AT_LAST_FREE, "heap nothing", "heap 1 +", "heap {1, 2, 3}"
    )
    assert "not running" in early and "nothing" in unknown
    assert all(len(text.splitlines()) == 1 for text in (early, unknown, syntax, literal))


def test_it_stops_before_the_very_store_with_the_locals(tmp_path):
    """The second of the two calls of take_out in the last free."""
    with Tracer(build_tracer(single(str(PLAIN)))) as tracer:
        recording = tracer.record(TRACE)
        store = [s for s in recording.steps[-1].stores if s.stack[0].function == "take_out"][2]
    debug(tmp_path, single(str(PLAIN)), [], stop_before(recording, store, "This is the store."))
    stopped, node, before, _, after, end = answers(
        tmp_path, "run", "heap node", "heap &head", "next", "heap &head", "continue"
    )
    assert "This is the store." in stopped and f"explicit.c:{store.stack[0].line}" in stopped
    assert blocks_in(node) == [(0x60, "free", "64")]
    assert "heap+0x60" in before and "heap+0x160" in after and "exited normally" in end


def test_after_a_crash_in_an_allocator_with_a_table_of_lists(tmp_path):
    source = ROOT / "tests/explain/tuning/mini_functions.c"
    folder = prepared(tmp_path, source)
    *_, lists, _, _, crash, check = answers(
        folder,
        *("break mm_free", "ignore 1 1", "run", "heap lists"),
        *("set var lists[2] = 64", "delete", "continue", "heap check"),
    )
    assert re.findall(r"(?m)^(\S+):$", lists) == ["lists[2]", "lists[7]"]
    assert "SIGSEGV" in crash and "0x40, which is not in the heap" in check


def test_the_far_end_of_a_large_payload_is_payload_too(tmp_path):
    (tmp_path / "t.rep").write_text(trace_text(mallocs([1 << 20, 40]) + frees([1])))
    debug(tmp_path / "gdb", single(str(PLAIN)), ["-c", str(tmp_path / "t.rep")])
    damage = "set var *(long *)($heap + 0x18) = 0x80001"
    *_, near, far, _, check = answers(
        tmp_path / "gdb",
        *("break mm_free", "run", "heap heap+0x100", "heap heap+0x80100", damage, "heap check"),
    )
    assert far.splitlines()[0] == near.splitlines()[0].replace("0x100", "0x80100")
    assert "heap+0x18" in check
