from django.http import HttpResponse
from django.urls import path


def todo(request, **_):
    return HttpResponse(status=501)


urlpatterns = [
    path("studies/<slug:slug>/recordings/", todo, name="recordings"),
    path("studies/<slug:slug>/attention/", todo, name="attention"),
    path("studies/<slug:slug>/recordings/<int:pk>/", todo, name="recording"),
]
