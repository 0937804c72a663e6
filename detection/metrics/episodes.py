"""Episode and duration statistics in the manner of ANSI/AAMI EC57."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detection.metrics.intervals import Estimate, pooled_rate, pooled_share
from detection.metrics.tally import LENGTH_EDGES_S, Tally

DAY_S = 86_400.0


class LengthClass(NamedTuple):
    from_s: float
    to_s: float | None
    reference_count: int
    detected_count: int
    sensitivity: Estimate


class EpisodeAgreement(NamedTuple):
    # Gross figures weigh each episode or second alike; averages weigh each subject alike.
    gross: dict[str, Estimate]
    average: dict[str, Estimate]
    reference_count: int
    detected_count: int
    device_count: int
    false_count: int
    unreadable_count: int
    # For each 24 h of compared time.
    false_per_day: Estimate
    by_length: list[LengthClass]
    subject_count: int


def episode_agreement(tallies: Sequence[Tally]) -> EpisodeAgreement:
    scored = [tally for tally in tallies if tally.scored_s > 0]
    reference = np.array([t.reference_episodes for t in scored]).reshape(-1, len(LENGTH_EDGES_S))
    detected = np.array([t.detected_episodes for t in scored]).reshape(reference.shape)
    device = np.array([t.device_episodes for t in scored])
    false = device - [t.confirmed_episodes for t in scored]
    shared_s = [t.scored_shared_af_s for t in scored]
    shares: dict[str, tuple[ArrayLike, ArrayLike]] = {
        "episode_sensitivity": (detected.sum(axis=1), reference.sum(axis=1)),
        "episode_ppv": (device - false, device),
        "duration_sensitivity": (shared_s, [t.scored_reference_af_s for t in scored]),
        "duration_ppv": (shared_s, [t.scored_device_af_s for t in scored]),
    }
    classes = zip(LENGTH_EDGES_S, (*LENGTH_EDGES_S[1:], None), reference.T, detected.T, strict=True)
    return EpisodeAgreement(
        gross={name: pooled_share(*pair) for name, pair in shares.items()},
        average={name: _average(*pair) for name, pair in shares.items()},
        reference_count=int(reference.sum()),
        detected_count=int(detected.sum()),
        device_count=int(device.sum()),
        false_count=int(false.sum()),
        unreadable_count=sum(tally.unreadable_episodes for tally in tallies),
        false_per_day=pooled_rate(false, [t.scored_s / DAY_S for t in scored]),
        by_length=[
            LengthClass(from_s, to_s, int(total.sum()), int(found.sum()), pooled_share(found, total))
            for from_s, to_s, total, found in classes
        ],
        subject_count=len(scored),
    )


def _average(parts: ArrayLike, wholes: ArrayLike) -> Estimate:
    """The mean over the subjects for whom the share is defined."""
    whole = np.asarray(wholes, np.float64)
    return pooled_share(np.asarray(parts) / np.where(whole > 0, whole, 1.0), whole > 0)
