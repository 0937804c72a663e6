from django.http import HttpRequest, JsonResponse

from studies.queries.services import database_answers, worker_count


def healthz(request: HttpRequest) -> JsonResponse:
    answers = {"database": database_answers(), "broker": worker_count() is not None}
    return JsonResponse(answers, status=200 if all(answers.values()) else 503)
