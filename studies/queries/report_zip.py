"""Whether the PDFs for a member's zip of reports are made."""

from typing import NamedTuple

from studies.access import Access
from studies.models import Job, Study
from studies.reports import archive
from studies.roles import Can

# This many PDFs are made while the zip downloads. More are left to a worker.
MAX_UNPREPARED = 10


class Readiness(NamedTuple):
    """How many of the PDFs for a member's zip are made."""

    prepared_count: int
    total_count: int
    job: Job | None

    @property
    def ready(self) -> bool:
        return self.total_count - self.prepared_count <= MAX_UNPREPARED


def zip_scope(access: Access) -> tuple[Study, str, bool]:
    """The study, the site, and whether the PDFs show references."""
    return access.study, access.membership.site, access.can[Can.SEE_REFERENCE]


def zip_readiness(access: Access) -> Readiness:
    study, site, with_reference = zip_scope(access)
    total = archive.reported(study, site).count()
    jobs = Job.objects.filter(
        report_batch__study=study, report_batch__site=site, report_batch__with_reference=with_reference
    )
    return Readiness(total - archive.unprepared(*zip_scope(access)).count(), total, jobs.first())
