"""Beats from sleepecg's QRS detector on the first lead."""

import numpy as np

from detection.beats import Beats, Progress
from detection.recording import Recording

# No living rhythm pauses for this long, so the signal was lost.
MAX_INTERVAL_S = 10.0


def find(recording: Recording, progress: Progress) -> Beats:
    times_s = recording.beat_times_s
    if recording.kind != "rr":
        from sleepecg import detect_heartbeats

        lead = np.nan_to_num(recording.read(0, recording.sample_count)[0]).astype(np.float64)
        if lead.std() > 0:
            times_s = detect_heartbeats(lead, recording.rate_hz) / recording.rate_hz
    edges = np.concatenate([[0.0], times_s, [recording.duration_s]])
    lost = np.column_stack([edges[:-1], edges[1:]])[np.diff(edges) > MAX_INTERVAL_S]
    progress(1.0)
    return Beats(times_s, np.concatenate([lost, recording.gaps_s]))
