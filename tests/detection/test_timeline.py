"""The definitions, against a second-by-second recount."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detection.timeline import UNCOVERED, Rhythm, Timeline, grid

NORMAL, AF, OTHER, NOISE = Rhythm.NORMAL, Rhythm.AF, Rhythm.OTHER, Rhythm.NOISE
runs = st.lists(
    st.tuples(st.integers(1, 150), st.sampled_from([UNCOVERED, NORMAL, AF, OTHER, NOISE])), max_size=12
)


def timeline(*lengths_and_rhythms):
    lengths = [length for length, _ in lengths_and_rhythms]
    return Timeline.from_edges(np.cumsum([0, *lengths]), [rhythm for _, rhythm in lengths_and_rhythms])


def by_second(found, length=1800):
    return found.at(np.arange(length) + 0.5)


@given(runs, runs)
def test_overlay_within_and_outside_act_on_each_second(first, second):
    a, b = timeline(*first), timeline(*second)
    covered = by_second(b) != UNCOVERED
    assert (by_second(a.overlay(b)) == np.where(covered, by_second(b), by_second(a))).all()
    assert (by_second(a.within(b)) == np.where(covered, by_second(a), UNCOVERED)).all()
    assert (by_second(a.outside(b)) == np.where(covered, UNCOVERED, by_second(a))).all()


@given(runs)
def test_segments_follow_the_definition_and_add_up(parts):
    found, length = timeline(*parts), sum(length for length, _ in parts)
    segments = found.segments(grid(length))
    assert segments.af_s.sum() == found.af_s
    assert segments.analysable_s.sum() == found.analysable_s
    for index, label in enumerate(segments.label):
        cell = by_second(found, length)[30 * index : 30 * index + 30].tolist()
        normal, af, other = map(cell.count, (NORMAL, AF, OTHER))
        if 2 * (normal + af + other) < len(cell):
            assert label == NOISE
        else:
            assert label == (AF if af >= normal + other else NORMAL if normal >= other else OTHER)


@given(runs)
def test_after_the_episode_rule_all_af_is_in_episodes(parts):
    before = timeline(*parts)
    after = before.without_short_af(30)
    assert after.episodes() == before.episodes(30)
    assert after.af_s == sum(episode.af_s for episode in after.episodes())
    assert after.analysable_s == before.analysable_s


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([(29, AF), (60, NORMAL)], []),
        ([(30, AF), (60, NORMAL)], [(0, 30, 30)]),
        ([(20, AF), (120, NOISE), (20, AF)], [(0, 160, 40)]),
        ([(40, AF), (121, NOISE), (40, AF)], [(0, 40, 40), (161, 201, 40)]),
        ([(10, AF), (60, NOISE), (10, AF)], []),
        ([(40, AF), (10, NOISE), (1, NORMAL), (40, AF)], [(0, 40, 40), (51, 91, 40)]),
    ],
)
def test_episodes(parts, expected):
    assert timeline(*parts).episodes(30) == expected


def test_burden_is_null_and_not_zero_when_nothing_is_analysable():
    assert timeline((600, NOISE)).burden_pct is None
    assert timeline((600, NOISE)).rhythm() == NOISE
    assert timeline((300, NOISE), (100, AF), (300, NORMAL)).burden_pct == 25


def test_later_rows_hold_and_equal_neighbours_join():
    found = Timeline.from_rows([(0, 100, NORMAL), (20, 40, AF), (40, 50, AF), (200, 210, OTHER)])
    assert list(found) == [(0, 20, NORMAL), (20, 50, AF), (50, 100, NORMAL), (200, 210, OTHER)]
