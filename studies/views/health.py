from django.http import HttpRequest, JsonResponse

from studies.queries.services import broker_answers, database_answers


def healthz(request: HttpRequest) -> JsonResponse:
    answers = {"database": database_answers(), "broker": broker_answers()}
    return JsonResponse(answers, status=200 if all(answers.values()) else 503)
