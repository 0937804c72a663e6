"""How far a study's analyses have got."""

from typing import NamedTuple

from django.db.models import Count, Q

from studies.access import Access
from studies.models.jobs import PENDING


class Backlog(NamedTuple):
    pending_count: int
    # Those of them that were analysed before, so that figures still show their earlier results.
    outdated_count: int


def backlog(access: Access) -> Backlog:
    pending = access.recordings().filter(job__study=access.study, job__status__in=PENDING)
    return Backlog(
        **pending.aggregate(pending_count=Count("pk"), outdated_count=Count("pk", filter=~Q(beats_key="")))
    )
