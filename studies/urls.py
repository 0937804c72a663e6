"""Each module of views lists its own routes."""

from django.urls import include, path

_AREAS = (
    "sign_in",
    "accounts",
    "tokens",
    "studies",
    "subjects",
    "roster",
    "uploads",
    "recordings",
    "references",
    "agreement",
    "subject_agreement",
    "clocks",
    "cohort",
    "report",
    "report_list",
    "viewer",
    "review",
    "exports",
    "freezes",
    "team",
    "audit",
    "queue",
)
urlpatterns = [path("", include(f"studies.views.{area}")) for area in _AREAS]
