"""CPU time and peak memory for opening a long waveform CSV and reading every sample.

    python -m benchmarks.read_csv [--hours 24 240] [--forms seconds iso german]

The files are synthetic, at 250 Hz. A day takes up to 0.7 GB in the temporary folder.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

RATE_HZ = 250
START = datetime(2026, 3, 14, 9, 30)
READ_ALL = """
import sys
from detection.readers import open_recording
recording = open_recording(sys.argv[1])
assert (recording.rate_hz, recording.duration_s) == (250, int(sys.argv[2])), recording
for start in range(0, recording.sample_count, 150_000):
    recording.read(start, min(start + 150_000, recording.sample_count))
"""


class Form(NamedTuple):
    header: str
    separator: str
    decimal_mark: str
    stamp: Callable[[int], str]


FORMS = {
    "seconds": Form("time_s,ecg_mv", ",", ".", str),
    "iso": Form("timestamp,ECG", ",", ".", lambda s: (START + timedelta(seconds=s)).isoformat()),
    "german": Form("Zeit;EKG [mV]", ";", ",", lambda s: f"{START + timedelta(seconds=s):%d.%m.%Y %H:%M:%S}"),
}


def write(path: Path, form: Form, duration_s: int) -> None:
    rows = (f"@.{i * 1000 // RATE_HZ:03}{form.separator}{math.sin(i / 9):.3f}\n" for i in range(RATE_HZ))
    one_second = "".join(rows).replace(".", form.decimal_mark)
    with path.open("w") as file:
        file.write(f"{form.header}\n")
        file.writelines(one_second.replace("@", form.stamp(second)) for second in range(duration_s))


def measure(name: str, hours: float) -> str:
    duration_s = round(hours * 3600)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.csv")
        write(path, FORMS[name], duration_s)
        child = subprocess.Popen([sys.executable, "-c", READ_ALL, str(path), str(duration_s)])
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit(f"Reading the {name} file failed.")
        size_mb, cpu_s = path.stat().st_size / 1e6, usage.ru_utime + usage.ru_stime
    return f"{name:8} {hours:5g} h {size_mb:7,.0f} MB file {cpu_s:6.1f} s CPU {usage.ru_maxrss / 1024:5.0f} MB peak"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[24.0])
    parser.add_argument("--forms", choices=FORMS, nargs="+", default=list(FORMS))
    arguments = parser.parse_args()
    for hours in arguments.hours:
        for name in arguments.forms:
            print(measure(name, hours), flush=True)
