from django.http import HttpResponse
from django.urls import path


def todo(request, **_):
    return HttpResponse(status=501)


urlpatterns = [
    path("studies/<slug:slug>/roster/", todo, name="roster"),
]
