"""Uploading recordings, following their analysis, and correcting mix-ups."""

from datetime import datetime
from typing import Any, Literal

from ninja import Field, File, Form, Router, Schema, Status, UploadedFile

from studies.actions.uploads import add_recording
from studies.api.auth import ApiRequest, recording_access, study_access
from studies.models import Recording, Source
from studies.roles import Can
from studies.storage import Incoming

router = Router(tags=["recordings"])


class UploadIn(Schema):
    source: Source = Source.DEVICE
    channel: str | None = Field(None, max_length=80)
    sampling_rate_hz: float | None = Field(None, gt=0, le=1e6)
    beats: str | None = Field(None, pattern=r"^\w{1,10}$")
    date_order: Literal["dmy", "mdy"] | None = None
    kind: Literal["ecg", "ppg", "rr"] | None = None


class RecordingOut(Schema):
    id: int
    subject: str = Field(validation_alias="subject.code")
    name: str
    status: str = Field(validation_alias="job.status")
    reason: str = Field(validation_alias="job.reason")
    progress: float = Field(validation_alias="job.progress")
    started_at: datetime | None
    duration_s: float | None
    question: dict[str, Any] | None


@router.post("/studies/{slug}/subjects/{code}/recordings", response={200: RecordingOut, 201: RecordingOut})
def upload(
    request: ApiRequest, slug: str, code: str, files: File[list[UploadedFile]], form: Form[UploadIn]
) -> Status[Recording]:
    access = study_access(request, slug, Can.EDIT_DATA)
    incoming = [Incoming.from_upload(file) for file in files]
    options = form.model_dump(exclude={"source"})
    recording, created = add_recording(
        access=access, code=code, files=incoming, source=form.source, options=options
    )
    return Status(201 if created else 200, recording)


@router.get("/recordings/{id}", response=RecordingOut)
def recording(request: ApiRequest, id: int) -> Recording:
    return recording_access(request, id, Can.VIEW)[1]
