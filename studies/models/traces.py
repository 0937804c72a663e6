"""The job that makes a recording quick to read by the window."""

from django.db import models

from studies.models.jobs import Job
from studies.models.recordings import Recording


class Trace(models.Model):
    """Only a recording that needs copies has one. The copies themselves are under `Recording.folder`."""

    recording = models.OneToOneField(Recording, models.CASCADE, related_name="trace")
    job = models.OneToOneField(Job, models.PROTECT, related_name="trace")

    def __str__(self) -> str:
        return f"trace of recording {self.recording_id}"
