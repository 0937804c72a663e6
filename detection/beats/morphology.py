"""Evidence from the waveform: does a P wave return before each beat, and is the QRS the usual one?

Atrial activity in AF is not locked to the beat, so the stretch before the QRS differs from beat to beat.
Every measure is a correlation or a ratio, and so means the same in any lead, gain or polarity.
"""

import numpy as np

from detection.arrays import Floats, Samples
from detection.beats.conditioning import CELL_S, RATE_HZ, Stretch
from detection.beats.shapes import SHAPE, WHOLE, compare_with_neighbours, cut_shapes, window

# Its key in `Beats.evidence`, where it is a (ROWS, beats) array.
MORPHOLOGY = "morphology"
ROWS = 11
P_MATCH, QRS_MATCH, RISK = 0, 6, 10
NEIGHBOURS, REACH_S = 4, 10.0
# The windows before a beat end this many samples (64 ms) before its centre, clear of a narrow QRS.
P_END = 8
# At fast rates only the last 150 ms are free of the previous T wave.
_LATE = window(19)
# The QRS window starts 96 ms before the centre.
QRS_START = 12


def _spread(correlation: Samples) -> Samples:
    """Stretches the values near 1, where the differences that matter lie."""
    return np.asarray(2 - 2.5 * np.sqrt(np.abs(1.01 - correlation)), np.float32)


def _log(ratio: Samples, usual: float) -> Samples:
    return np.log(np.clip(ratio / usual, 0.01, 100))


def measure_lead(stretch: Stretch, beats_s: Floats, risk: Floats) -> Samples:
    """`risk` is the lead's, for each beat."""
    # Rounded before the subtraction, so that the result does not depend on where the stretch starts.
    centres = np.round(beats_s * RATE_HZ * 64) / 64 - round(stretch.start_s * RATE_HZ)
    rows, energies = [], []
    for first, weights in ((P_END + SHAPE - 1, WHOLE), (P_END + SHAPE - 1, _LATE), (QRS_START, WHOLE)):
        shapes, energy = cut_shapes(stretch.samples, centres - first, weights)
        rows.append(compare_with_neighbours(shapes, beats_s, NEIGHBOURS, REACH_S))
        energies.append(energy)
    (wide, late, qrs), (_, late_energy, qrs_energy) = rows, energies
    before = np.append(qrs_energy[:1], qrs_energy[:-1])
    with np.errstate(over="ignore"):
        measures = [
            *(_spread(match) for match in (wide[0], late[0], wide[1])),
            _log(late_energy / qrs_energy, 0.005) / 2,
            _log(wide[2], 0.15),
            _log(late[3], 0.15),
            _spread(qrs[0]),
            _log(qrs_energy / before, 1.0),
            _log(qrs[2], 0.2),
            _log(qrs[3], 0.2),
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
    around = np.clip(np.arange(len(beats_s))[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS + 1), 0, None)
    clarity = [lead[P_MATCH].take(around, mode="clip").mean(axis=1) for lead in leads]
    say = weights[:, cells] * np.exp(2 * np.array(clarity))
    shares = (say / say.sum(axis=0)).astype(np.float32)
    return np.asarray(sum(lead * share for lead, share in zip(leads, shares, strict=True)))
