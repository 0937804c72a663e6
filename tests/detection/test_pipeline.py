"""The rules that hold whichever detector runs."""

import io

import numpy as np
import pytest

from detection.beats import Beats
from detection.formats import duration, percent
from detection.pipeline import classify
from detection.recording import Recording
from detection.timeline import Rhythm


def irregular(length_s):
    times_s = np.cumsum(np.random.default_rng(1).uniform(0.4, 1.0, int(3 * length_s)))
    return times_s[times_s < length_s]


def test_unreadable_time_is_never_af_and_has_no_probability():
    times_s = irregular(300)
    result = classify(Recording.from_beats(times_s, 300), Beats(times_s, np.array([[85.0, 125.0]])), "cosen")
    assert list(result.timeline.only(Rhythm.NOISE)) == [(85, 125, Rhythm.NOISE)]
    assert result.timeline.covered_s == 300
    assert len(result.timeline.episodes()) == 1
    assert np.isnan(result.af_probability).tolist() == [False] * 3 + [True] + [False] * 6


def test_a_strip_has_no_shortest_episode_but_a_longer_recording_has():
    for length_s, rhythm in ((60, Rhythm.AF), (100, Rhythm.NORMAL)):
        times_s = irregular(length_s)
        result = classify(Recording.from_beats(times_s, length_s), Beats(times_s), "cosen", min_episode_s=200)
        assert list(result.timeline) == [(0, length_s, rhythm)]


def test_a_wholly_unreadable_recording_says_so():
    result = classify(Recording.from_beats(np.empty(0), 100), Beats(np.empty(0), np.array([[0.0, 100.0]])))
    assert result.timeline.burden_pct is None
    assert result.warnings


def test_beats_come_back_as_they_were_stored():
    file = io.BytesIO()
    Beats(np.array([1.0, 2.0]), np.array([[3.0, 4.0]]), {"p": np.ones(2, np.float32)}, ("é",)).save(file)
    file.seek(0)
    beats = Beats.load(file)
    assert (beats.times_s.tolist(), beats.unreadable_s.tolist(), beats.warnings) == ([1, 2], [[3, 4]], ("é",))
    assert beats.evidence["p"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(None, "–"), (0, "0 s"), (59.6, "1 min"), (75, "1 min 15 s"), (11520, "3 h 12 min"), (1209600, "14 d")],
)
def test_durations(seconds, text):
    assert duration(seconds) == text


def test_a_little_af_never_reads_as_none():
    assert [percent(value) for value in (None, 0, 0.004, 33.56)] == ["–", "0.0%", "<0.1%", "33.6%"]
