"""A property is tried on a few fixed examples, unless the search profile is loaded."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st

from gpframe.testing.strategies import for_all


@pytest.fixture
def load_profile():
    """Load a profile for the length of one test."""
    settings.register_profile("before", settings.default)
    searching = settings.default is settings.get_profile("gpframe-search")
    yield settings.load_profile
    settings.load_profile("gpframe-search" if searching else "before")


def tried(examples):
    seen = []

    @for_all(st.integers(), examples=examples)
    def _(number):
        seen.append(number)

    return seen


def test_the_examples_are_few_and_the_same_every_time(load_profile):
    load_profile("quick")
    assert len(tried(5)) == 5
    assert tried(5) == tried(5)


def test_a_search_draws_afresh_and_in_proportion(load_profile):
    load_profile("gpframe-search")
    assert len(tried(15)) == settings.default.max_examples
    assert len(tried(3)) < len(tried(15))
    assert tried(15) != tried(15)


def test_a_search_shrinks_a_failure(load_profile):
    load_profile("gpframe-search")
    with pytest.raises(AssertionError, match=r"^1000\b"):

        @for_all(st.integers(0, 10**6))
        def _(number):
            assert number < 1000, number
