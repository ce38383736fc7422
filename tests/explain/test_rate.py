"""A sample of the rate that rate.py measures: three seeded mistakes in each style."""

from itertools import islice

import pytest
from mutator import allocators
from rate import describe, explained, failing_mutants


@pytest.mark.full
def test_most_planted_mistakes_are_named_first_and_no_confirmed_line_is_wrong(tmp_path):
    outcomes = [
        explained([mutant], tmp_path)
        for source in allocators("tuning")
        for mutant in islice(failing_mutants(source, 7, tmp_path), 3)
    ]
    misses = [outcome for outcome in outcomes if outcome.rank != 1]
    report = "\n".join(map(describe, misses))
    assert len(outcomes) == 18 and len(misses) <= 4, report
    assert not any(each.suspects and each.suspects[0]["confirmed"] for each in misses), report
