"""Adds one group of files from a bulk upload or an import: a recording, its reference, or both."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from detection.readers import Group
from studies.access import Access
from studies.actions.references import add_references
from studies.actions.uploads import add_recording
from studies.errors import REFUSALS, DiskFull, explain
from studies.intake.sorting import is_reference_only
from studies.models import Recording, Source
from studies.storage import Incoming


class Outcome(NamedTuple):
    recording: Recording | None
    created: bool
    problem: str


def add_group(
    *,
    access: Access,
    code: str,
    group: Group,
    files: Mapping[str, Incoming],
    take_references: bool,
    source: str = Source.DEVICE,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Safe to repeat. What is refused is reported, so that the other groups go on."""
    recording, created = None, False
    try:
        if not is_reference_only(group):
            members = [files[path] for path in group.files]
            recording, created = add_recording(
                access=access, code=code, files=members, name=group.name, source=source, options=options
            )
        if recording is None or (take_references and group.references and source == Source.DEVICE):
            header = [group.main] if group.main.lower().endswith(".hea") else []
            members = [files[path] for path in (*group.references, *header)]
            add_references(access=access, code=code, files=members, recording=recording or group.name)
    except DiskFull:
        raise
    except REFUSALS as error:
        return Outcome(recording, created, f"{'Its reference: ' if recording else ''}{explain(error)}")
    return Outcome(recording, created, "")
