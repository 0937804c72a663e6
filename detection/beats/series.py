"""The beats of one recording. They are found once, stored, and shared by all detectors."""

from dataclasses import dataclass, field
from typing import IO

import numpy as np

from detection.arrays import Floats, Mask, Samples
from detection.timeline import Rhythm, Timeline

_EVIDENCE = "evidence_"


@dataclass(frozen=True, eq=False)
class Beats:
    # Increasing, in seconds from the recording's start.
    times_s: Floats
    # (n, 2) spans that no detector may judge: artefact, lead-off, gaps, stretches with no beats.
    unreadable_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    # Named measurements made in the same pass over the signal, such as P-wave and QRS shape.
    evidence: dict[str, Samples] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def noise(self) -> Timeline:
        return Timeline.from_spans(self.unreadable_s, Rhythm.NOISE)

    def readable_intervals(self) -> Mask:
        """Whether each interval between neighbouring beats is free of unreadable time."""
        readable: Mask = self.noise.seconds_between(self.times_s, Rhythm.NOISE) == 0
        return readable

    def save(self, file: IO[bytes]) -> None:
        evidence = {_EVIDENCE + name: values for name, values in self.evidence.items()}
        np.savez(
            file,
            allow_pickle=False,
            times_s=self.times_s,
            unreadable_s=self.unreadable_s,
            warnings=np.array(self.warnings, str),
            **evidence,
        )

    @classmethod
    def load(cls, file: IO[bytes], evidence: bool = True) -> "Beats":
        with np.load(file) as stored:
            names = [name for name in stored.files if evidence and name.startswith(_EVIDENCE)]
            return cls(
                stored["times_s"],
                stored["unreadable_s"],
                {name.removeprefix(_EVIDENCE): stored[name] for name in names},
                tuple(stored["warnings"].tolist()),
            )
