"""A subject's recordings on one time axis, with time that two of them cover counted once."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property

from django.db.models import QuerySet

from detection.timeline import ANALYSABLE, MAX_BRIDGED_NOISE_S, Episode, Rhythm, Timeline
from studies.models import Analysis, Outcome, Recording, Source, Study, Subject

# Recordings with no start time follow the others, far enough apart that no episode joins two of them.
UNDATED_GAP_S = 2 * MAX_BRIDGED_NOISE_S


@dataclass(frozen=True, eq=False)
class Part:
    """One recording's share. Its timelines count from the recording's own start."""

    analysis: Analysis
    # Where the recording starts on the subject's axis.
    offset_s: float
    timeline: Timeline
    # `timeline` less what an earlier recording could analyse. AF and analysable time are summed from this.
    counted: Timeline
    # `timeline` less what an earlier recording covers at all. Recorded time is summed from this.
    fresh: Timeline

    @property
    def recording(self) -> Recording:
        return self.analysis.recording

    @property
    def duration_s(self) -> float:
        return self.recording.duration_s or 0.0


@dataclass(frozen=True, eq=False)
class History:
    study: Study
    parts: list[Part]
    # In seconds from the start of the first part.
    timeline: Timeline

    @classmethod
    def of(cls, study: Study, analyses: Iterable[Analysis], reviewed: bool = False) -> "History":
        """From one subject's analyses by one detector, as `counted_analyses` gives them."""
        ordered = sorted(
            analyses, key=lambda a: (a.recording.started_at is None, _epoch_s(a.recording), a.recording.pk)
        )
        parts: list[Part] = []
        whole, end_s = Timeline.from_rows(), 0.0
        for analysis in ordered:
            recording = analysis.recording
            if recording.started_at:
                offset_s = round(_epoch_s(recording) - _epoch_s(ordered[0].recording), 6)
            else:
                offset_s = end_s + UNDATED_GAP_S if parts else 0.0
            timeline = reviewed_timeline(study, analysis) if reviewed else analysis.timeline
            earlier = whole.clip(offset_s, end_s).shift(-offset_s)
            counted = timeline.outside(earlier.only(*ANALYSABLE)) if len(earlier) else timeline
            fresh = timeline.outside(earlier) if len(earlier) else timeline
            parts.append(Part(analysis, offset_s, timeline, counted, fresh))
            whole = whole.overlay(counted.shift(offset_s))
            end_s = max(end_s, offset_s + parts[-1].duration_s)
        return cls(study, parts, whole)

    @classmethod
    def load(cls, subject: Subject, detector: str | None = None, reviewed: bool = False) -> "History":
        analyses = counted_analyses().filter(
            recording__subject=subject, detector=detector or subject.study.detector
        )
        return cls.of(subject.study, analyses, reviewed)

    @cached_property
    def episodes(self) -> list[tuple[Part, Episode]]:
        """Each with the part in which it begins, and in that part's time. A strip never joins another recording."""
        found = [
            (part, episode)
            for part in self.parts
            if part.recording.is_strip
            for episode in part.counted.episodes()
        ]
        strips = [
            (start_s + part.offset_s, end_s + part.offset_s)
            for part, _ in found
            for start_s, end_s, _ in part.counted.only(Rhythm.AF)
        ]
        for start_s, end_s, af_s in self.timeline.outside(Timeline.from_spans(strips, Rhythm.AF)).episodes():
            part = self.part_at(start_s)
            found.append((part, Episode(max(start_s - part.offset_s, 0.0), end_s - part.offset_s, af_s)))
        return sorted(found, key=lambda pair: pair[0].offset_s + pair[1].start_s)

    @property
    def outcome(self) -> Outcome:
        if self.episodes:
            return Outcome.POSITIVE
        analysable_s = self.timeline.analysable_s
        enough = (
            analysable_s > 0
            and 100 * analysable_s >= self.study.min_analysable_pct * self.timeline.covered_s - 1e-3
        )
        return Outcome.NEGATIVE if enough else Outcome.INCONCLUSIVE

    @property
    def dated(self) -> bool:
        return all(part.recording.started_at for part in self.parts)

    def part_at(self, time_s: float) -> Part:
        """The recording that stands for this moment of the axis, or else the last one before it."""
        # Just after the moment, so that rounding cannot put an edge into the interval before.
        time_s += 1e-4
        begun = [part for part in self.parts if part.offset_s <= time_s] or self.parts[:1]
        running = [part for part in begun if time_s < part.offset_s + part.duration_s]
        if len(running) > 1:
            running.sort(key=lambda part: part.counted.at(time_s - part.offset_s) not in ANALYSABLE)
        return (running or begun[-1:])[0]

    def clock(self, time_s: float) -> datetime | None:
        """The study's wall clock at this moment of the axis, where the recording has a start time."""
        part = self.part_at(time_s)
        return clock(self.study, part.recording, time_s - part.offset_s)


def counted_analyses() -> QuerySet[Analysis]:
    """The analyses that make up subjects' own figures."""
    return Analysis.objects.filter(
        current=True,
        refusal="",
        recording__source=Source.DEVICE,
        recording__exclusion_reason="",
    ).select_related("recording")


def reviewed_timeline(study: Study, analysis: Analysis) -> Timeline:
    """The detector's output under the clinicians' decisions. What is left of an episode must still be one."""
    recording = analysis.recording
    if not len(recording.review):
        return analysis.timeline
    timeline = analysis.timeline.overlay(recording.review.within(analysis.timeline))
    return timeline if recording.is_strip else timeline.without_short_af(study.min_episode_s)


def clock(study: Study, recording: Recording, time_s: float) -> datetime | None:
    if recording.started_at is None:
        return None
    # In UTC, since adding to a zone's own time would ignore a clock change.
    return (recording.started_at.astimezone(UTC) + timedelta(seconds=time_s)).astimezone(study.zone)


def _epoch_s(recording: Recording) -> float:
    return recording.started_at.timestamp() if recording.started_at else 0.0
