"""Beat F1 of sleepecg, NeuroKit2 and XQRS on `mitdb` and `svdb`, from the first lead.

    AFWEB_DATA=... python -m benchmarks.detector_rivals

afweb's own figures on these records come from `afweb evaluate`, which refits it without each subject.
"""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from detection.arrays import Floats, Ints
from detection.metrics import Counts
from detection.training.datasets import records
from detection.training.papers.scoring import matched_beats


def rivals() -> dict[str, Callable[[Floats, float], Ints]]:
    """Each gives the sample numbers of the beats. Their imports are done here, outside any timing."""
    import neurokit2
    import sleepecg
    from wfdb import processing

    def neurokit(lead: Floats, rate_hz: float) -> Ints:
        return np.asarray(neurokit2.ecg_findpeaks(neurokit2.ecg_clean(lead, rate_hz), rate_hz)["ECG_R_Peaks"])

    return {
        "sleepecg": sleepecg.detect_heartbeats,
        "NeuroKit2": neurokit,
        "XQRS": lambda lead, rate_hz: processing.xqrs_detect(lead, rate_hz, verbose=False),
    }


def main() -> None:
    data = Path(os.environ["AFWEB_DATA"])
    print("| Detector | `mitdb` | without record 207 | `svdb` |\n| --- | --- | --- | --- |")
    for name, detect in rivals().items():
        counts = {}
        for record in records(data, "mitdb") + records(data, "svdb"):
            recording = record.open()
            lead = np.nan_to_num(recording.read(0, recording.sample_count)[0]).astype(np.float64)
            found_s = detect(lead, recording.rate_hz) / recording.rate_hz
            counts[record.dataset, record.name] = matched_beats(found_s, record.annotated_beats()[0])
        totals = (
            sum((one for key, one in counts.items() if key[0] == dataset and key[1] != without), Counts())
            for dataset, without in (("mitdb", None), ("mitdb", "207"), ("svdb", None))
        )
        print(f"| {name} |", " | ".join(f"{total.scores()['f1']:.4f}" for total in totals), "|", flush=True)


if __name__ == "__main__":
    main()
