from django.http import HttpResponse
from django.urls import path


def todo(request, **_):
    return HttpResponse(status=501)


urlpatterns = [
    path("queue/", todo, name="queue"),
]
