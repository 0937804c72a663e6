"""Removes the files and jobs that deleted rows leave behind."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from django.db import transaction
from django.db.models import OneToOneRel, QuerySet
from django.db.models.functions import Now

from studies.errors import Conflict
from studies.jobs.queue import LEASE, enqueue
from studies.models import Disposal, Job, Lane, Status, Study
from studies.queries.files import hashes_in_use


@contextmanager
def disposing(study: Study, folders: Sequence[str] = ()) -> Iterator[None]:
    """Delete rows in this block. A job then deletes `folders` and the rows' files, so that a crash leaves none."""
    with transaction.atomic():
        hashes, ownerless = hashes_in_use(), list(_ownerless_jobs(study).values_list("pk", flat=True))
        yield
        _drop(_ownerless_jobs(study).exclude(pk__in=ownerless))
        dispose_of(study, sorted(hashes - hashes_in_use()), folders)


def dispose_of(study: Study, hashes: Sequence[str] = (), folders: Sequence[str] = ()) -> None:
    if hashes or folders:
        job = enqueue(study, "dispose", Lane.SHORT, priority=1)
        Disposal.objects.create(job=job, hashes=list(hashes), folders=list(folders))


def _ownerless_jobs(study: Study) -> QuerySet[Job]:
    owners = [
        link.name for link in Job._meta.get_fields(include_hidden=True) if isinstance(link, OneToOneRel)
    ]
    return Job.objects.filter(study=study, **{f"{name}__isnull": True for name in owners})


def _drop(jobs: QuerySet[Job]) -> None:
    locked = Job.objects.filter(pk__in=list(jobs.select_for_update(of=["self"]).values_list("pk", flat=True)))
    # A worker could write a file after the others had been deleted.
    if locked.filter(status=Status.RUNNING, heartbeat_at__gte=Now() - LEASE).exists():
        raise Conflict("A worker is busy with this now. Try again in a moment.")
    locked.delete()
