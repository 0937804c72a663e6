"""Evidence from the waveform: does a P wave return before each beat, and is the QRS the usual one?

Atrial activity in AF is not locked to the beat, so the stretch before the QRS differs from beat to beat.
Every measure is a correlation or a ratio, and so means the same in any lead, gain or polarity.
"""

import numpy as np

from detection.arrays import Floats, Samples
from detection.beats.conditioning import CELL_S, RATE_HZ, Stretch
from detection.beats.shapes import (
    SHAPE,
    closest_match,
    compare_with_neighbours,
    cut,
    local_mean,
    nearness,
    standardise,
)

# Its key in `Beats.evidence`, where it is a (measures, beats) array. The first measure is the P match.
MORPHOLOGY = "morphology"
P_MATCH = 0
# The windows before a beat end this many samples (64 ms) before its centre, clear of a narrow QRS.
P_END = 8
# At fast rates only the last 150 ms are free of the previous T wave.
LATE = 19
# The QRS window starts 96 ms before the centre.
QRS_START = 12


def _spread(correlation: Samples) -> Samples:
    """Stretches the values near 1, where the differences that matter lie."""
    return np.asarray(2 - 2.5 * np.sqrt(np.abs(1.01 - correlation)), np.float32)


def _log(ratio: Samples | Floats, usual: float) -> Samples:
    return np.asarray(np.log(np.clip(ratio / usual, 0.01, 100)))


def measure_lead(stretch: Stretch, beats_s: Floats, risk: Floats) -> Samples:
    """`risk` is the lead's, for each beat."""
    # Rounded before the subtraction, so that the result does not depend on where the stretch starts.
    centres = np.round(beats_s * RATE_HZ * 64) / 64 - round(stretch.start_s * RATE_HZ)
    atrial = cut(stretch.samples, centres - (P_END + SHAPE - 1), SHAPE)
    wide_shapes, _ = standardise(atrial, True)
    late_shapes, late_energy = standardise(atrial[-LATE:], True)
    qrs_shapes, qrs_energy = standardise(cut(stretch.samples, centres - QRS_START, SHAPE), True)
    near = nearness(beats_s)
    wide_match, wide_roughness, _ = compare_with_neighbours(wide_shapes, near)
    late_match, _, usual_late_roughness = compare_with_neighbours(late_shapes, near)
    qrs_match, qrs_roughness, usual_qrs_roughness = compare_with_neighbours(qrs_shapes, near)
    before = np.where(near[0, : len(beats_s)], np.roll(qrs_energy, 1), qrs_energy)
    with np.errstate(over="ignore"):
        measures = [
            *(_spread(match) for match in (wide_match, late_match, closest_match(wide_shapes, near))),
            _log(late_energy / qrs_energy, 0.005) / 2,
            _log(wide_roughness, 0.15),
            _log(usual_late_roughness, 0.15),
            _spread(qrs_match),
            _log(qrs_energy / before, 1.0),
            _log(qrs_roughness, 0.2),
            _log(usual_qrs_roughness, 0.2),
            _log(risk.astype(np.float32), 0.05) / 2,
        ]
    return np.array(measures, np.float32)


def measure(stretches: list[Stretch], beats_s: Floats, risk: Floats, weights: Floats) -> Samples:
    """The leads' measures, averaged in favour of those that are clean and show a P wave.

    `risk` and `weights` are (leads, cells).
    """
    cells = np.floor(beats_s / CELL_S).astype(np.int64) - round(stretches[0].start_s / CELL_S)
    leads = [measure_lead(lead, beats_s, row[cells]) for lead, row in zip(stretches, risk, strict=True)]
    if len(leads) == 1 or not len(beats_s):
        return leads[0]
    near = nearness(beats_s)
    clarity = [local_mean(lead[P_MATCH], near) for lead in leads]
    say = weights[:, cells] * np.exp(2 * np.array(clarity))
    shares = (say / say.sum(axis=0)).astype(np.float32)
    return np.asarray(sum(lead * share for lead, share in zip(leads, shares, strict=True)))
