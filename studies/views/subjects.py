from django.http import HttpResponse
from django.urls import path


def todo(request, **_):
    return HttpResponse(status=501)


urlpatterns = [
    path("studies/<slug:slug>/subjects/<str:code>/recordings/", todo, name="subject_recordings"),
    path("studies/<slug:slug>/subjects/<str:code>/details/", todo, name="subject_details"),
]
