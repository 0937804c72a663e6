import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detection import rates
from detection.timeline import Rhythm, Timeline

whole_seconds = st.lists(st.integers(0, 60), max_size=30)


@given(
    whole_seconds,
    st.lists(st.tuples(st.integers(0, 60), st.integers(1, 20), st.sampled_from(Rhythm)), max_size=6),
)
def test_an_interval_is_within_a_timeline_when_all_of_it_is_covered(beats, rows):
    times_s = np.unique(np.array(beats, float))
    timeline = Timeline.from_rows((start, start + length, rhythm) for start, length, rhythm in rows)
    expected = timeline.seconds_between(times_s, *Rhythm) == np.diff(times_s)
    assert rates.intervals_within(times_s, timeline).tolist() == expected.tolist()


def test_a_rate_needs_ten_seconds_of_chosen_intervals():
    times_s = np.concatenate([np.arange(0, 30, 1.0), np.arange(30, 90.1, 0.5)])
    found = rates.segment_rates(times_s, times_s[:-1] < 65, 90.0)
    assert found.segment.tolist() == [0, 1]
    assert found.rate_bpm == pytest.approx([60, 120])


def test_a_ten_second_strip_has_a_rate():
    times_s = np.arange(0.5, 10, 1.2)
    assert rates.segment_rates(times_s, np.ones(len(times_s) - 1, bool), 10.0).rate_bpm == pytest.approx([50])


def test_a_pause_is_over_three_seconds_and_readable():
    times_s = np.array([0, 1, 4, 5, 8.5, 9.5, 15, 16])
    readable = times_s[:-1] != 9.5
    assert rates.pauses(times_s, readable).tolist() == [[5, 8.5]]
    assert rates.brief_gaps(times_s, readable).tolist() == [[9.5, 15]]
    assert not len(rates.brief_gaps(times_s, times_s[:-1] < 1))


@pytest.mark.parametrize(("inside", "quiet"), [(0.01, True), (0.5, False), (0.0, False), (np.nan, False)])
def test_a_gap_is_quiet_when_the_lead_is_alive_and_free_of_artefact(inside, quiet):
    times_s = np.arange(0, 8, 0.004)
    values = inside * np.random.default_rng(0).normal(size=len(times_s))
    values[(times_s < 1.3) | (times_s > 6.8)] = 0
    values[[250, 1750]] = 1
    assert rates.is_quiet(times_s, values, (1.0, 7.0)) == quiet


def test_a_steady_rhythm_is_a_dot_and_bigeminy_two():
    steady = rates.change_density(np.full(100, 1.0), np.ones(100, bool), 80, 41)
    bigeminy = rates.change_density(np.tile([0.6, 1.2], 50), np.ones(100, bool), 80, 41)
    assert steady[20, 20] == steady.sum() == 98
    assert np.argwhere(bigeminy).tolist() == [[7, 33], [33, 7]]
