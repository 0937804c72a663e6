"""Which episodes of a device and a reference meet."""

from typing import NamedTuple

import numpy as np

from detection.arrays import Floats, Ints, Mask
from detection.metrics.comparison import _JUDGED, LEARNING_S, Rules, _touches
from detection.metrics.tally import LENGTH_EDGES_S
from detection.timeline import TOLERANCE_S, Rhythm, Timeline


class EpisodeMatches(NamedTuple):
    reference: Floats
    length_class: Ints
    visible: Mask
    detected: Mask
    device: Floats
    scored: Mask
    confirmed: Mask


def match_episodes(device: Timeline, reference: Timeline, rules: Rules) -> EpisodeMatches:
    skipped_s = LEARNING_S if rules.skip_first_five_minutes else 0.0
    scored = device.only(*_JUDGED).within(reference.only(*_JUDGED)).clip(skipped_s, np.inf)
    device_af, reference_af = scored.only(Rhythm.AF), reference.within(scored).only(Rhythm.AF)
    shared = device_af.within(reference_af)
    truth = np.array([e for e in reference.episodes() if e.end_s > skipped_s]).reshape(-1, 3)
    found = np.array(device.episodes()).reshape(-1, 3)
    length = np.searchsorted(LENGTH_EDGES_S, truth[:, 2] + TOLERANCE_S, side="right") - 1
    return EpisodeMatches(
        truth,
        length,
        _touches(truth, reference_af),
        _touches(truth, shared),
        found,
        _touches(found, device_af),
        _touches(found, shared),
    )
