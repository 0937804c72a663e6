"""A study's reports as one zip, which is streamed and never stored."""

import zipfile
from collections.abc import Iterator
from contextlib import suppress

from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from studies.errors import Conflict
from studies.exports.pipe import Pipe
from studies.models import Study, Subject
from studies.models.reports import ReportCache
from studies.queries.reports import standing_sign_offs
from studies.reports.cache import pdf_part
from studies.reports.pdf import current_pdf


def reported(study: Study, site: str) -> QuerySet[Subject]:
    """The subjects who have a report, at one site or at all."""
    found = study.subjects.filter(summaries__detector=study.detector)
    return found.filter(site=site) if site else found


def unprepared(study: Study, site: str, with_reference: bool) -> QuerySet[Subject]:
    """Those of them whose PDF is yet to be made."""
    signed = standing_sign_offs().filter(subject=OuterRef("pk"))
    kept = ReportCache.objects.filter(
        summary__subject=OuterRef("pk"), summary__detector=study.detector, part=pdf_part(with_reference)
    )
    signed = signed if with_reference else signed.filter(shows_reference=False)
    return reported(study, site).filter(~Exists(signed), ~Exists(kept))


def zipped_reports(study: Study, site: str, with_reference: bool) -> Iterator[bytes]:
    """The zip's directory comes last, so a download that breaks off cannot be opened as if it were whole."""
    pipe = Pipe()
    made = timezone.now().astimezone(study.zone).timetuple()[:6]
    archive = zipfile.ZipFile(pipe, "w")
    for subject in reported(study, site):
        # Their recordings may have been erased or excluded since the list was read.
        with suppress(Conflict):
            pdf = current_pdf(subject, with_reference)
            folder = "signed" if pdf.sign_off else "not-reviewed"
            entry = zipfile.ZipInfo(f"{folder}/{subject.code}.pdf", made)
            # PDFs are compressed already, but some readers refuse a stored entry whose size comes after it.
            archive.writestr(entry, pdf.content, zipfile.ZIP_DEFLATED, compresslevel=0)
        yield pipe.drain()
    archive.close()
    yield pipe.drain()
