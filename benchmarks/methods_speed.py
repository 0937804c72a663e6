"""Time and memory of each published method on a day of ECG, from a new process to its result.

    AFWEB_DATA=... python -m benchmarks.methods_speed

The record is that of `detector_speed.py`: one lead at 250 Hz, half of it AF. Times are CPU seconds.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.detector_speed import MEASURE, two_hours, write_record
from detection.beats import BEAT_FINDERS, DEFAULT_BEAT_FINDER
from detection.detectors import DETECTORS

START = """
import sys, time
from pathlib import Path
from detection.beats import find_beats
from detection.readers import open_recording
recording = open_recording(Path(sys.argv[1]))
beats = find_beats(recording, {finder!r})
beats_s = time.process_time()
"""
CLASSIFY = "from detection.pipeline import classify; classify(recording, beats, {!r})"
PAF_RISK = "from detection.paf_risk import assess; assess(recording, beats)"


def measure(header: Path, finder: str, step: str) -> str:
    script = f"{START.format(finder=finder)}{step}\nprint(beats_s)"
    command = [sys.executable, "-c", MEASURE, sys.executable, "-c", script, str(header)]
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    beats_s, total_s, peak_kb = map(float, subprocess.check_output(command, env=one_core, text=True).split())
    return f"{beats_s:.1f} | {total_s:.1f} | {peak_kb / 1024:.0f}"


def main() -> None:
    steps = {name: CLASSIFY.format(name) for name in DETECTORS if name != "afweb"} | {"paf-risk": PAF_RISK}
    runs = [(name, DEFAULT_BEAT_FINDER, step) for name, step in steps.items()]
    runs += [("cosen", finder, steps["cosen"]) for finder in BEAT_FINDERS if finder != DEFAULT_BEAT_FINDER]
    print("| Method | Beat detector | Beats, s | In all, s | Peak MB |\n| --- | --- | --- | --- | --- |")
    with TemporaryDirectory() as folder:
        header = write_record(Path(folder), two_hours(Path(os.environ["AFWEB_DATA"])), 1)
        measure(header, DEFAULT_BEAT_FINDER, steps["kennedy-rf"])  # The first run ever compiles the kernels.
        for name, finder, step in runs:
            print(f"| `{name}` | `{finder}` | {measure(header, finder, step)} |", flush=True)


if __name__ == "__main__":
    main()
