"""The part of a report that needs only the timelines, and so is quick."""

from typing import Any, TypedDict

from studies.models import Summary
from studies.models.references import Comparison
from studies.reports import findings, listings, notes
from studies.reports.basis import Basis
from studies.reports.content import Chart, Table, Value
from studies.reports.rhythm_charts import RhythmCharts

# The longest are listed, and the rest are a click away.
LISTED_EPISODES = 15


class Overview(TypedDict):
    finding: dict[str, Any]
    cautions: list[str]
    key_figures: list[Value]
    side_by_side: Table | None
    reference: str
    timeline: Chart | None
    calendar: listings.Calendar | None
    days: list[Chart]
    patterns: list[Chart]
    episodes: Table | None
    episode_count: int
    paf_scores: list[Value]
    review: str
    method: list[Value]
    definitions: str
    other_detectors: Table | None
    warnings: list[str]


def overview(basis: Basis, with_reference: bool) -> Overview:
    """For a subject with at least one analysed recording."""
    subject, detector, history = basis.subject, basis.study.detector, basis.history
    summaries = {summary.detector: summary for summary in Summary.objects.filter(subject=subject)}
    comparison = None
    if with_reference and basis.references:
        comparisons = Comparison.objects.filter(subject=subject, detector=detector)
        comparison = comparisons.defer("tally", "longest").first()
    charts = None if basis.strips_only else RhythmCharts(basis)
    figures = findings.key_figures(basis, history)
    review = notes.review_words(notes.review_progress(basis))
    longest = sorted(enumerate(history.episodes, start=1), key=listings.length_s, reverse=True)
    listed = sorted(longest[:LISTED_EPISODES], key=lambda numbered: numbered[0])
    return Overview(
        finding=findings.finding(basis)._asdict(),
        cautions=notes.cautions(basis),
        key_figures=figures,
        side_by_side=findings.side_by_side(basis, figures, comparison),
        reference=notes.reference_words(basis, comparison) if comparison else "",
        timeline=charts.timeline(with_reference) if charts else None,
        calendar=listings.calendar(basis),
        days=charts.days() if charts else [],
        patterns=charts.patterns() if charts else [],
        episodes=listings.episode_table(history, listed) if charts and listed else None,
        episode_count=len(longest),
        paf_scores=notes.paf_scores(basis, summaries[detector]) if detector in summaries else [],
        review=review,
        method=notes.method(basis, review),
        definitions=notes.definitions(basis),
        other_detectors=notes.other_detectors(basis, summaries),
        warnings=notes.warnings(basis),
    )
