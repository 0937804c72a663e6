"""What django-ninja leaves to us: one error shape on every route, and in the schema."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.urls import URLPattern, re_path
from django.views.decorators.csrf import csrf_exempt
from ninja import NinjaAPI
from ninja.operation import Operation

from studies.api.errors import ERROR_MEANINGS, ErrorOut, error_response
from studies.api.exports import row_schemas

View = Callable[..., HttpResponseBase]


class Api(NinjaAPI):
    def _get_urls(self) -> list[Any]:
        routes = [route for route in super()._get_urls() if isinstance(route, URLPattern)]
        for route in routes:
            route.callback = _to_docs if route.name == "api-root" else _with_json_405(route.callback)
        return [*routes, re_path("", _not_found, name="not_found")]

    def get_openapi_operation_id(self, operation: Operation) -> str:
        return operation.view_func.__name__

    def get_openapi_schema(self, **options: Any) -> Any:
        schema = super().get_openapi_schema(**options)
        error = ErrorOut.model_json_schema(ref_template="#/components/schemas/{model}")
        schema["components"]["schemas"] |= error.pop("$defs") | {"ErrorOut": error} | row_schemas()
        content = {"application/json": {"schema": {"$ref": "#/components/schemas/ErrorOut"}}}
        schema["components"]["responses"] = {
            f"Error{status}": {"description": meaning, "content": content}
            for status, (_, meaning) in ERROR_MEANINGS.items()
        }
        for methods in schema["paths"].values():
            for operation in methods.values():
                errors = {
                    status: {"$ref": f"#/components/responses/Error{status}"} for status in ERROR_MEANINGS
                }
                operation["responses"] = dict(sorted((errors | operation["responses"]).items()))
        return schema


def _with_json_405(view: View) -> View:
    @wraps(view)
    def wrapper(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
        response = view(request, **arguments)
        if response.status_code != 405:
            return response
        allowed = ", ".join(sorted(response["Allow"].split(", ")))
        refusal = error_response(405, f"This address takes only {allowed}.")
        refusal["Allow"] = allowed
        return refusal

    return wrapper


@csrf_exempt
def _not_found(request: HttpRequest) -> HttpResponseBase:
    return error_response(404, "There is nothing at this address. /api/v1/docs lists the routes.")


@csrf_exempt
def _to_docs(request: HttpRequest) -> HttpResponseBase:
    return redirect("api:openapi-view")
