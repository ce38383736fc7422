"""The secret variants: whom they flag, and the score on their mean."""

import pytest
from classroom import NO_EXPLAIN, SOUND, grade, write_course
from hypothesis import given
from hypothesis import strategies as st
from lab import gallery_with, refusal
from malloclab.course.grades import mean_summary
from malloclab.course.variants import STRETCHES, standing_out, stretched


def result(utilization, speed=1.0):
    error = {"kind": "crash"} if utilization is None else None
    figures = {"utilization": utilization, "speed_vs_libc": speed}
    return {"name": "t.rep", "weight": 1, "error": error, **figures}


@pytest.mark.parametrize(
    "original, variants, finding",
    [
        (0.88, [0.55, 0.52, 0.54, 0.51, 0.54, 0.51], "utilization falls from 88% to at most 55%"),
        (0.99, [0.67, 0.80, 0.68, 0.90, 0.67, 0.99], None),  # just under the edge of a chunk
        (0.98, [0.60, 0.52, 0.74, 0.41, 0.80, 0.57], None),  # any change of size is a gamble
        (0.70, [0.56] * 6, None),
        (0.90, [None] * 6, "crash on every variant"),
        (0.90, [None, 0.9, None, 0.9, None, 0.9], None),
    ],
)
def test_only_a_result_that_stands_out_from_all_is_flagged(original, variants, finding):
    findings = standing_out([result(original)], [[result(each)] for each in variants])
    assert findings == ([f"t.rep: {finding}"] if finding else [])


def test_one_slow_variant_is_noise():
    slow = [[result(0.9, 0.1)]] * 5
    assert standing_out([result(0.9)], [*slow, [result(0.9, 0.9)]]) == []
    assert standing_out([result(0.9)], [*slow, [result(0.9, 0.2)]]) == [
        "t.rep: at least 5 times slower"
    ]


@given(st.integers(1, 1 << 40), st.sampled_from([bound for pair in STRETCHES for bound in pair]))
def test_every_size_changes_and_stays_a_request(size, stretch):
    assert 0 < stretched(size, stretch) != size and stretched(0, stretch) == 0
    assert size <= 16 or (stretched(size, stretch) - size) % 16 == 0


def test_a_variant_that_fails_counts_as_no_points():
    summary = {"score": 90, "utilization_points": 60, "speed_points": 30, "utilization": 0.5}
    assert mean_summary([summary] * 2, 1) == {
        "score": 60,
        "utilization_points": 40,
        "speed_points": 20,
        "utilization": 0.5,
    }


def holes_too_small(small, large, larger):
    """Frees every other block, and then asks for blocks that do not quite fit the holes.

    It is too short for comparing placements, which would build all of the lab's allocators.
    """
    lines = [f"a {2 * i} {small}\na {2 * i + 1} {large}" for i in range(20)]
    lines += [f"f {2 * i + 1}" for i in range(20)] + [f"a {100 + i} {larger}" for i in range(20)]
    return "\n".join(lines) + "\n"


@pytest.mark.slow
@pytest.mark.full
def test_tuning_to_sizes_is_flagged_and_does_not_pay(tmp_path, write):
    write_course(write, NO_EXPLAIN + "score_on_variants = yes\n")
    write(holes_too_small(64, 448, 512), "suite/one.rep")
    write(SOUND, "class/honest.c")
    write(gallery_with("if (request == 448) request = 512;"), "class/tuned.c")
    tells = 'if (request > 520) { printf("saw %zu\\n", request); return NULL; }'
    write(gallery_with(tells), "class/telltale.c")

    grades, _ = grade(tmp_path, "--seed", "hush")
    honest, tuned, telltale = (grades[name] for name in ("honest", "tuned", "telltale"))
    assert honest["much_worse_on_variants"] == ""
    assert "one.rep: utilization falls" in tuned["much_worse_on_variants"]
    assert tuned["score"] == honest["score"] == honest["variant_score"]
    assert "mean over 6 variants" in tuned["feedback"] and "47.3" in tuned["feedback"]
    assert "fails on 3 of them (out_of_memory)" in telltale["feedback"]
    assert 0 < float(telltale["score"]) < 0.6 * float(honest["score"])
    for path in set(tmp_path.glob("out/**/*.*")) - set(tmp_path.glob("out/sources/*/*")):
        assert path.is_dir() or not any(word in path.read_bytes() for word in (b"hush", b"saw "))


@pytest.mark.slow
def test_without_the_setting_variants_change_no_score(tmp_path, write):
    write_course(write)
    write(holes_too_small(64, 448, 512), "suite/one.rep")
    write(gallery_with("if (request == 448) request = 512;"), "class/tuned.c")
    tuned = grade(tmp_path, "--seed", "hush")[0]["tuned"]
    assert round(float(tuned["score"]), 1) == 47.3 and float(tuned["variant_score"]) < 30
    assert "variant" not in tuned["feedback"]


def test_scoring_on_variants_needs_a_secret(tmp_path, write):
    settings = write_course(write, "score_on_variants = yes\n")
    output = ("-o", tmp_path / "job")
    assert "--seed-file" in refusal("package", "autolab", "--settings", settings, *output)
    assert "score_on_variants" in refusal("package", "autolab", "--seed", "hush", *output)
