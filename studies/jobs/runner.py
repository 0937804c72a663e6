"""Runs one job so that it ends exactly once, whatever happens to the process."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import ModuleType

from django.db import InterfaceError, OperationalError, connection, transaction
from django.db.models import QuerySet
from django.db.models.functions import Now

from detection.errors import NeedsInput
from studies.errors import REFUSALS, Refused, explain
from studies.jobs.queue import claim_next
from studies.models import Job, Status
from studies.storage import is_store_error

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 4
HEARTBEAT_S = 1.0
KILLS_WORKERS = (
    f"The worker stopped {MAX_ATTEMPTS} times while on this. It may need more memory than the server has. "
    "Try again, and tell the server's operator if it fails once more."
)
UNEXPECTED = (
    "afweb met an error of its own ({}). What you uploaded is kept. Tell the server's operator, who will find "
    "job {} in the log."
)


class ClaimLost(Exception):
    """The job was queued again, or given to another worker."""


class Claim:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._share = 0.0

    @property
    def row(self) -> QuerySet[Job]:
        return Job.objects.filter(pk=self.job.pk, claim=self.job.claim)

    def progress(self, share: float) -> None:
        self._share = share

    @contextmanager
    def finishing(self, status: Status = Status.DONE, reason: str = "") -> Iterator[None]:
        """A transaction that also ends the job, and is undone if the job is no longer this worker's."""
        with transaction.atomic():
            yield
            if not self.row.update(status=status, reason=reason, claim=None, progress=1, finished_at=Now()):
                raise ClaimLost

    @contextmanager
    def kept_alive(self) -> Iterator[None]:
        done = threading.Event()

        def beat() -> None:
            while not done.wait(HEARTBEAT_S):
                try:
                    self.row.update(heartbeat_at=Now(), progress=self._share)
                except (OperationalError, InterfaceError):
                    connection.close()
            connection.close()

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            done.set()


def run_next(lane: str) -> bool:
    """Run the job whose turn it is, and say whether there was one."""
    try:
        job = claim_next(lane)
        if job is None:
            return False
        started, claim = time.monotonic(), Claim(job)
        with claim.kept_alive(), suppress(ClaimLost):
            _attempt(claim, import_module(f"studies.jobs.{job.kind}"))
    except (OperationalError, InterfaceError):
        # The lease runs out, and the job is taken up again once the database is back.
        log.warning("database unreachable", exc_info=True)
        connection.close()
        return False
    fields = {"job": job.pk, "kind": job.kind, "attempt": job.attempts}
    log.info("job ended", extra={"fields": fields | {"duration_s": round(time.monotonic() - started, 2)}})
    return True


def _attempt(claim: Claim, handler: ModuleType) -> None:
    limit = getattr(handler, "MAX_ATTEMPTS", MAX_ATTEMPTS)
    try:
        if claim.job.attempts > limit:
            raise Refused(KILLS_WORKERS)
        handler.run(claim)
    except (ClaimLost, OperationalError, InterfaceError):
        raise
    except Exception as error:
        if not isinstance(error, REFUSALS):
            log.exception("job failed", extra={"fields": {"job": claim.job.pk}})
        if is_store_error(error) and claim.job.attempts < limit:
            # A full disk or an unreachable store may pass. Letting the lease run out is the pause before a retry.
            return
        status = Status.NEEDS_INPUT if isinstance(error, NeedsInput) else Status.FAILED
        with claim.finishing(status, _reason(claim.job, error)):
            _tidy_up(handler, claim.job, error)


def _tidy_up(handler: ModuleType, job: Job, error: Exception) -> None:
    """The job must end even if this fails too."""
    try:
        with transaction.atomic():
            if hasattr(handler, "failed"):
                handler.failed(job, error)
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        log.exception("tidying after a job failed", extra={"fields": {"job": job.pk}})


def _reason(job: Job, error: Exception) -> str:
    if isinstance(error, REFUSALS):
        # A message may quote a file's bytes, and Postgres stores neither NUL nor half a character.
        return explain(error).replace("\0", "?").encode(errors="replace").decode()
    if is_store_error(error):
        cause = getattr(error, "strerror", None) or type(error).__name__
        return f"The server could not read or write its files ({cause}). Tell its operator, then try again."
    return UNEXPECTED.format(type(error).__name__, job.pk)
