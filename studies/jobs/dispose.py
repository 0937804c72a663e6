"""Deletes files whose rows have gone."""

from django.core.files.storage import default_storage
from django.db import transaction

from studies import storage
from studies.jobs.runner import Claim
from studies.models import Disposal
from studies.models.recordings import original_key
from studies.queries.files import is_in_use

# An erased subject's files must go, so this outlasts a week of the store being out of reach.
MAX_ATTEMPTS = 25_000


def run(claim: Claim) -> None:
    disposal = Disposal.objects.get(job=claim.job)
    for folder in disposal.folders:
        storage.delete_under(folder)
    for sha256 in disposal.hashes:
        with transaction.atomic():
            # The same bytes may have been uploaded again since, or be on their way in now.
            storage.lock_original(sha256)
            if not is_in_use(sha256):
                default_storage.delete(original_key(sha256))
    with claim.finishing():
        disposal.delete()
