"""The state of the background work, as far as a user may see it."""

from datetime import timedelta
from typing import Any

from django.contrib.auth.models import User
from django.db.models import Count, Min, Q
from django.db.models.functions import Now

from studies.access import memberships
from studies.models import Job, Status
from studies.models.jobs import PENDING


def queue_by_study(user: User) -> list[dict[str, Any]]:
    studies = memberships(user).filter(deidentified_only=False).values("study")
    recent = Q(finished_at__gte=Now() - timedelta(hours=1))
    jobs = Job.objects.filter(Q(status__in=PENDING) | recent, study__in=studies)
    rows = jobs.values("study__slug", "study__name").annotate(
        queued_count=Count("pk", filter=Q(status=Status.QUEUED)),
        running_count=Count("pk", filter=Q(status=Status.RUNNING)),
        done_count=Count("pk", filter=Q(status=Status.DONE)),
        failed_count=Count("pk", filter=Q(status=Status.FAILED)),
        oldest=Min("queued_at", filter=Q(status=Status.QUEUED)),
    )
    return [dict(row) for row in rows.order_by("study__name")]


def pending_job_count() -> int:
    return Job.objects.filter(status__in=PENDING).count()
