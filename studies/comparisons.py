from studies.history import History
from studies.models import Subject


def rebuild_comparisons(subject: Subject, histories: dict[str, History]) -> None:
    """Called with the subject locked, with each detector's own (never reviewed) history."""
