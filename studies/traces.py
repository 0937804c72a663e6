from studies.models import Recording


def prepare_trace(recording: Recording) -> None:
    """Called in the transaction that stores a recording's analyses."""
