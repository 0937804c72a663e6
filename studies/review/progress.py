"""Brings what follows from a subject's decisions up to date: the settled layers, and the worklist's rows."""

from collections import defaultdict

from detection.metrics import Counts
from detection.timeline import Rhythm, Timeline
from studies.history import reviewed_timeline
from studies.models import Recording, Subject
from studies.models.reviews import Decision, ReviewProgress, ReviewStatus, Stake, reader_key
from studies.review import layers
from studies.review.case import Case, Seat, is_read_twice
from studies.review.sheet import Item, ItemKind


def rebuild_review(subject: Subject) -> None:
    """`summarise` calls this first, with the subject locked."""
    _settle(subject)
    ReviewProgress.objects.filter(subject=subject).delete()
    sources = subject.recordings.order_by().values_list("source", flat=True).distinct()
    cases = [Case.load(subject, source) for source in sources]
    ReviewProgress.objects.bulk_create(_progress(subject, case) for case in cases if case.sheets)


def _settle(subject: Subject) -> None:
    by_recording: dict[int, list[Decision]] = defaultdict(list)
    for decision in Decision.objects.filter(recording__subject=subject):
        by_recording[decision.recording_id].append(decision)
    for recording in Recording.objects.filter(pk__in=list(by_recording)):
        standing = [decision for decision in by_recording[recording.pk] if decision.undone_at is None]
        review = layers.settled(standing, is_read_twice(subject.study, recording.source))
        if list(review) != list(recording.review):
            recording.review = review
            recording.save(update_fields=["review"])


def _progress(subject: Subject, case: Case) -> ReviewProgress:
    items = [item for sheet in case for item in sheet.items(sheet.recording.review)]
    waiting = [item for item in items if item.verdict is None]
    disputed_count = sum(item.verdict is None for item in case.items(Seat.ADJUDICATOR, 0))
    # Once two have read it, whatever they left unsettled is either disputed or too short to matter.
    complete = not disputed_count if case.read_twice else not waiting
    status = ReviewStatus.COMPLETE if complete else ReviewStatus.PARTIAL
    return ReviewProgress(
        subject=subject,
        source=case.source,
        status=status if case.decisions else ReviewStatus.NONE,
        stake=Stake.NOTHING if complete else _stake(case, waiting),
        af_s=sum(sheet.detected.af_s for sheet in case),
        item_count=len(items),
        open_count=0 if complete else len(waiting),
        left_by_reader={reader_key(reader): left for reader, left in case.left_by_reader.items()},
        reader_count=len(case.left_by_reader),
        finished_count=len(case.finished),
        disputed_count=disputed_count,
        agreement=_agreement(case) if case.read_twice else None,
    )


def _stake(case: Case, waiting: list[Item]) -> Stake:
    for sheet in case:
        confirmed = reviewed_timeline(case.study, sheet.analysis).within(sheet.recording.review)
        if confirmed.episodes(0.0 if sheet.recording.is_strip else case.study.min_episode_s):
            return Stake.BURDEN
    if any(item.kind == ItemKind.EPISODE for item in waiting):
        return Stake.UNCONFIRMED_AF
    return Stake.POSSIBLE_AF if case.close_call or not waiting else Stake.ROUTINE


def _agreement(case: Case) -> list[int]:
    """AF or not for each item, by the first two who finished. What only one added, the other left as it was."""
    pair = case.finished[: layers.READERS_NEEDED]
    calls: list[list[bool]] = [[], []]
    for sheet in case:
        marked = [d.row for d in sheet.decisions if d.reader_id in pair and not d.adjudication]
        for reader, own in zip(pair, calls, strict=True):
            said = sheet.readings.get(reader, Timeline.from_rows())
            own += [item.verdict == Rhythm.AF for item in sheet.items(said, marked)]
    return [int(count) for count in Counts.of(*calls).cells]
