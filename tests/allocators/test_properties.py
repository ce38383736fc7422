"""The shared property test, for every allocator and every pair of knob values."""

import itertools
import random
import re

import pytest
from lab import FURTHER_ALLOCATORS, ROOT, TRACES, report, run
from placing import sampled

UBSAN = ["-fsanitize=undefined", "-fno-sanitize-recover=all", f"-I{ROOT}"]
KNOBS_H = (ROOT / "allocators/parts/knobs.h").read_text()
KNOBS = {
    "ALLOCATOR": ["MM_IMPLICIT", "MM_EXPLICIT", "MM_SEGREGATED"],
    **{
        knob: re.findall(rf"#define (MM_{knob}_\w+) ", KNOBS_H)
        for knob in ("FIT", "ORDER", "COALESCE", "SPLIT_END", "FOOTERS", "CLASSES")
    },
    "SPLIT_MIN": [0, 200],
    "CHUNK": [0, 5000],
    "TRIM": [0, 2000],
    "MAP_MIN": [0, 10000],
    "GUARD": [0, 1],
    "ALIGNMENT": [16, 8],
}


def pairs_in(setting):
    """Only knobs that the allocator has: a pair under one that ignores it proves nothing."""
    ignored = {"MM_IMPLICIT": ("ORDER", "CLASSES"), "MM_EXPLICIT": ("CLASSES",)}.get(
        setting["ALLOCATOR"], ()
    )
    return set(
        itertools.combinations([item for item in setting.items() if item[0] not in ignored], 2)
    )


def covering_settings():
    """Greedily, from a seeded pool, until every pair that can occur is covered."""
    choose = random.Random(1).choice
    pool = [{knob: choose(values) for knob, values in KNOBS.items()} for _ in range(1500)]
    pairs = [pairs_in(setting) for setting in pool]
    missing = set().union(*pairs)
    while missing:
        best = max(range(len(pool)), key=lambda i: len(pairs[i] & missing))
        missing -= pairs[best]
        yield pool[best]


SETTINGS = list(covering_settings())


@pytest.fixture(scope="session")
def run_property(tmp_path_factory):
    folder = tmp_path_factory.mktemp("property")

    def link_and_run(source, flags, alignment=16, reuses=True):
        common = [*UBSAN, f"-DMM_ALIGNMENT={alignment}", f"-DNEVER_REUSES={int(not reuses)}"]
        objects = []
        for shared in ("memlib.c", "tests/allocator_property.c"):
            objects.append(folder / f"{shared.replace('/', '-')}-{alignment}-{reuses}.o")
            if not objects[-1].exists():
                run("cc", *common, "-c", ROOT / shared, "-o", objects[-1])
        run("cc", *common, *flags, ROOT / source, *objects, "-lcmocka", "-o", folder / "test")
        run(folder / "test", len(source) + len(flags))  # the seed

    return link_and_run


def test_the_settings_cover_every_pair():
    values = [(knob, value) for knob, choices in KNOBS.items() for value in choices]
    wanted = {(a, b) for a, b in itertools.combinations(values, 2) if a[0] != b[0]}
    impossible = wanted - set().union(*map(pairs_in, SETTINGS))
    assert {(a[1], b[0]) for a, b in impossible} == {
        ("MM_IMPLICIT", "ORDER"),
        ("MM_IMPLICIT", "CLASSES"),
        ("MM_EXPLICIT", "CLASSES"),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    sampled(SETTINGS, every=5),
    ids=lambda s: "-".join(str(v).split("_")[-1].lower() for v in s.values()),
)
def test_knob_combination(run_property, setting):
    flags = [f"-DMM_{knob}={value}" for knob, value in setting.items()]
    run_property("allocators/tunable.c", flags, setting["ALIGNMENT"])


@pytest.mark.parametrize(
    "source, knobs",
    [
        ("mm.c", ""),
        ("mm.c", "ALLOCATOR=MM_IMPLICIT FIT=MM_FIT_NEXT"),
        ("mm.c", "ALLOCATOR=MM_EXPLICIT FIT=MM_FIT_NEXT COALESCE=MM_COALESCE_NONE CHUNK=0"),
        ("allocators/tunable.c", "FIT=MM_FIT_GOOD"),
        ("allocators/tunable.c", "GUARD=1"),
        ("allocators/tunable.c", "TRIM=100"),
        ("allocators/buddy.c", "START=65536"),
    ],
)
def test_near_the_defaults(run_property, source, knobs):
    run_property(source, [f"-DMM_{knob}" for knob in knobs.split()])


@pytest.mark.slow
@pytest.mark.parametrize("alignment", sampled([16, 8], every=2))
@pytest.mark.parametrize("name", FURTHER_ALLOCATORS)
def test_further_allocator(run_property, name, alignment):
    run_property(f"allocators/{name}.c", [], alignment, reuses=name not in ("minimal", "pad"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["explicit", "segregated", *FURTHER_ALLOCATORS])
@pytest.mark.parametrize(
    "suite", sampled([TRACES / "mixed.rep", TRACES], every=2), ids=["one", "all"]
)
def test_passes_the_suite_and_the_edge_cases(name, suite):
    traces = report(name, "-c", "--strict", suite, TRACES / "edge")["traces"]
    assert len(traces) > 3
    for trace in traces:
        assert trace["internal_fragmentation"] >= 0 and trace["external_fragmentation"] >= 0


def test_memlib(tmp_path):
    run(
        "cc",
        *UBSAN,
        ROOT / "tests/allocators/memlib_test.c",
        ROOT / "memlib.c",
        "-lcmocka",
        "-o",
        tmp_path / "t",
    )
    run(tmp_path / "t")
