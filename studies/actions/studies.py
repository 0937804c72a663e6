"""Creating studies and changing their settings."""

from typing import Any

from django.contrib.auth.models import User
from django.db import IntegrityError, transaction

from studies import audit
from studies.errors import Conflict
from studies.jobs.queue import requeue
from studies.models import Job, Membership, Study
from studies.roles import Role

# The settings that stored results or sums depend on.
RESULT_SETTINGS = (
    "time_zone",
    "detector",
    "further_detectors",
    "beat_detector",
    "channel",
    "min_episode_s",
    "min_analysable_pct",
    "paf_risk",
    "flutter",
    "comparison_segment_s",
    "skip_first_five_minutes",
    "reviews_as_reference",
    "double_reading",
)
SETTINGS = ("name", *RESULT_SETTINGS)


@transaction.atomic
def create_study(*, user: User, slug: str, **settings: Any) -> Study:
    study = Study(slug=slug, **settings)
    study.full_clean(validate_unique=False, validate_constraints=False)
    try:
        study.save()
    except IntegrityError as error:
        raise Conflict(f"The short name {slug} is taken. Choose another.") from error
    Membership.objects.create(study=study, user=user, role=Role.OWNER)
    audit.record(
        user=user, study=study, action="study.created", after={n: getattr(study, n) for n in SETTINGS}
    )
    return study


@transaction.atomic
def change_settings(*, user: User, study: Study, **settings: Any) -> Study:
    """Results follow in the background. Until they have, pages say so."""
    study = Study.objects.select_for_update(no_key=True).get(pk=study.pk)
    before, after = audit.assign(study, settings)
    if not after:
        return study
    study.full_clean(validate_constraints=False)
    study.save()
    audit.record(user=user, study=study, action="study.settings_changed", before=before, after=after)
    if after.keys() & set(RESULT_SETTINGS):
        # Behind new uploads, whose senders are waiting.
        requeue(Job.objects.filter(study=study, kind="analyse"), priority=-1)
    return study
