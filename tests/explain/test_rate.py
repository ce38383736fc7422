"""A quick sample of the rate that rate.py measures: one seeded mistake in each style."""

import pytest
from mutator import allocators
from rate import describe, explained, failing_mutants


@pytest.mark.slow
@pytest.mark.parametrize("source", allocators("tuning"), ids=lambda source: source.stem)
def test_a_planted_mistake_is_among_the_suspects(source, tmp_path):
    outcome = explained([next(failing_mutants(source, 7, tmp_path))], tmp_path)
    assert outcome.rank, describe(outcome)
