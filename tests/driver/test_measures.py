"""--touch, --latency, the heap's last growth, the placements' digest and --each."""

import json
import re

import pytest
from lab import GALLERY, driver, gallery_with, result, run
from puppet import PUPPET, first_timed, play

NAP = 50_000_000  # the nanoseconds that the puppet sleeps when it is slow


def library(write, source):
    """To be heard while it is timed, it prints on the puppet's LOG, which is 77."""
    path = write(source, "spy.c")
    run("cc", "-w", "-shared", "-fPIC", path, "-o", path.with_suffix(".so"))
    return path.with_suffix(".so")


def test_only_touch_writes_the_payloads_of_a_timed_replay(write):
    trace = write("a 0 1; a 1 5000; r 2 70; r 2 90; a 3 0; f 0; f 1; f 2")
    report, seen = play(trace, "--floor", act="watch", first=first_timed(8))
    assert not report["touch"] and re.findall(r"(\d+) of", seen) == ["0"] * 4
    report, seen = play(trace, "--floor", "--touch", act="watch", first=first_timed(8))
    assert report["touch"] and report["summary"]["speed_vs_floor"] > 0
    assert re.findall(r"(\d+) of \1 written", seen) == ["70", "1", "5000", "90"]


def test_touch_reads_a_payload_before_it_is_freed(write):
    """From the second malloc of a timed replay, a page amid the first block cannot be read."""
    code = f"""if (inits >= {first_timed(3)} && request == 7)
        syscall(SYS_mprotect, (char *)mem_heap_lo() + 65536, 4096, 0);"""
    closer = driver(write(gallery_with(code), "closer.c"))
    trace = write("a 0 200000; a 1 7; f 0")
    run(closer, "--budget", 0, trace)
    assert "crash at request 2" in run(closer, "--budget", 0, "--touch", trace, status=1).stdout


def test_the_system_malloc_is_touched_too(write):
    source = r"""#include <stdio.h>
        #include <string.h>
        void *__libc_malloc(size_t), __libc_free(void *);
        static char *watched;
        void *malloc(size_t size) {
            void *block = __libc_malloc(size);
            return size == 7771 ? watched = memset(block, 0, size) : block;
        }
        void free(void *ptr) {
            if (ptr != NULL && ptr == watched)
                dprintf(77, memchr(ptr, 0, 7771) ? "<not written>" : "<written>", watched = NULL);
            __libc_free(ptr);
        }"""
    spy = library(write, source)
    for options, wanted in (((), "not written"), (("--touch",), "written")):
        _, seen = play(write("a 0 7771; f 0"), *options, ld_preload=spy)
        assert set(re.findall("<(.*?)>", seen)) == {wanted}


def test_the_system_malloc_is_replayed_until_its_pages_are_warm(write):
    """This one lands on a new page in its first 20 replays."""
    source = r"""#include <stdio.h>
        void *__libc_malloc(size_t);
        static volatile char pages[21][1 << 16];
        static long replays;
        void *malloc(size_t size) {
            if (size == 7771)
                pages[replays < 20 ? ++replays : 0][0] = dprintf(77, "<replay>");
            return __libc_malloc(size);
        }"""
    spy = library(write, source)
    trace = write("a 0 7771; f 0")
    _, seen = play(trace, "--budget", 9, ld_preload=spy, act="watch", first=first_timed(2))
    assert 21 <= seen.partition("written")[0].count("<replay>") < 60


def test_latency_finds_the_slow_request_and_its_line(write):
    trace = write("# one in 202 is slow; " + "a 0 8; f 0; " * 100 + "a 5 777; f 5")
    report, _ = play(trace, "-c", "--latency", act="slow", first=first_timed(202) + 1)
    latency = report["traces"][0]["latency_ns"]
    assert (latency["max_op"], latency["max_line"], latency["max_request"]) == (200, 202, "a 5 777")
    assert 0 < latency["median"] <= latency["p99"] < 0.9 * NAP < latency["p999"] == latency["max"]
    assert 0 < report["traces"][0]["libc_latency_ns"]["max"] < 0.9 * NAP
    assert report["summary"]["score"] is None


def test_latency_leaves_out_what_does_not_come_back(write):
    trace, first = write("a 0 777; f 0"), first_timed(2) + 1
    report, _ = play(trace, "-c", "--latency", act="slow", first=first, last=first + 1)
    assert report["traces"][0]["latency_ns"]["max"] < 0.9 * NAP


def test_latency_is_measured_only_when_asked_for(write):
    trace = write("a 0 8")
    assert play(trace)[0]["traces"][0]["latency_ns"] is None
    out = run(driver(PUPPET), "--latency", "--touch", "--budget", 0, trace).stdout
    assert re.search(r"99\.9% +worst +line +request\nt\.rep( +[\d.]+){4} +1 +a 0 8\n", out)
    assert "With --touch" in out and "Perf index" in out


def test_the_last_growth_by_hand(write):
    # The payload peaks at line 4, but line 7 fits in neither hole, and the heap grows again.
    trace = write("a 0 100; a 1 20; a 2 100; a 3 20; f 0; f 2; a 4 150; a 5 8")
    found = result("implicit:CHUNK=0", trace)
    assert (found["peak_payload"], found["heap_size"]) == (240, 544)
    assert found["last_growth"] == {
        "op": 6,
        "line": 7,
        "request": "a 4 150",
        "payload": 190,
        "internal_fragmentation": 16 + 28 + 28 + 26,
        "external_fragmentation": 256,
    }
    out = run(driver("implicit:CHUNK=0"), "-V", "-c", trace).stdout
    assert re.search(r"t\.rep +34\.9% +18\.0% +47\.1% +7 +a 4 150\n", out)


def test_a_heap_that_grew_only_in_mm_init_and_has_no_walk(write):
    report, _ = play(write("a 0 8; a 1 8"), "-c", act="scripted", script="0 16")
    growth = report["traces"][0]["last_growth"]
    assert growth.pop("payload") == 0 and set(growth.values()) == {None}


def test_the_digest_matches_across_prologues_but_not_across_policies(write):
    trace = write("a 0 200; a 1 8; a 2 40; a 3 8; f 0; f 2; a 4 40")

    def digest(spec):
        return result(spec, trace)["placement_digest"]

    assert digest("implicit:CHUNK=0") != digest("implicit:CHUNK=0:FIT=best")
    assert digest(GALLERY) == digest("implicit:CHUNK=0:FIT=best")
    plain, shifted = (play(trace, "-c", act=act)[0]["traces"][0] for act in ("", "wander"))
    assert plain["heap_size"] != shifted["heap_size"]
    assert re.fullmatch("[0-9a-f]{16}", plain["placement_digest"])
    assert plain["placement_digest"] == shifted["placement_digest"]
    assert play(trace, "-c", act="null", status=1)[0]["traces"][0]["placement_digest"] is None


@pytest.mark.parametrize("options", [(), ("--json",)])
def test_each_trace_is_reported_before_the_next_begins(write, options):
    killer = write(gallery_with("if (request == 7) kill(getppid(), SIGKILL);"), "killer.c")
    traces = write("a 0 48\n", "good.rep"), write("a 0 7\n", "last.rep")
    done = run(driver(killer), "--each", "-v0", "-c", *options, *traces, status=-9)
    if options:
        assert json.loads(done.stdout)["utilization"] == 0.6
    else:
        assert done.stdout == "good.rep: valid, utilization 60.0%\n"


def test_what_is_printed_does_not_depend_on_the_budget(write):
    talker = driver(write(gallery_with('if (request == 77) puts("hello");'), "talker.c"))
    for options in (["-c"], ["--budget", 0.01], ["--budget", 0, "--latency"]):
        assert run(talker, "--brief", *options, write("a 0 77")).stderr == "hello\n" * 2
