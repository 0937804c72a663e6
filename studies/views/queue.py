from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from studies.queries.queue import pending_job_count, queue_by_study
from studies.queries.services import worker_count
from studies.views.base import current_user


@login_required
def queue(request: HttpRequest) -> HttpResponse:
    context = {
        "worker_count": worker_count(),
        "pending_count": pending_job_count(),
        "rows": queue_by_study(current_user(request)),
    }
    return render(request, "studies/queue.html", context)


urlpatterns = [path("queue/", queue, name="queue")]
