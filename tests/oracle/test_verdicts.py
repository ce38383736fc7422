"""A small sample of verdicts.py, which docs/measuring.md reports in full."""

from itertools import islice

import pytest
from lab import ROOT
from verdicts import Judges, mutants

CORRECT = ROOT / "tests/explain/tuning/implicit_macros.c"


@pytest.mark.full
def test_the_driver_rejects_what_the_harness_calls_broken(tmp_path):
    judges = Judges(str(CORRECT), tmp_path)
    assert (judges.harness_says(judges.text), judges.driver_says(judges.text)) == (
        "correct",
        "valid",
    )
    subtle = (
        (change, text)
        for kind, _, change, text in mutants(judges.text, 1)
        if kind in ("payload_as_tag", "string_copy") and judges.harness_says(text) == "broken"
    )
    verdicts = {change: judges.driver_says(text) for change, text in islice(subtle, 8)}
    assert len(verdicts) > 5 and set(verdicts.values()) == {"rejected"}, verdicts
