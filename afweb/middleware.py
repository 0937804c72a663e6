"""What every request passes through."""

import logging
import time
from collections.abc import Callable

from django.conf import settings
from django.contrib import auth, messages
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django_htmx.http import HttpResponseClientRefresh

Handler = Callable[[HttpRequest], HttpResponse]
log = logging.getLogger(__name__)

# Plotly writes styles into the page, and saves figures through data and blob addresses.
CONTENT_SECURITY_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
# Recording every request would write the session each time.
ACTIVITY_RESOLUTION_S = 30


def log_requests(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        started = time.monotonic()
        response = get_response(request)
        fields = {
            "method": request.method,
            # The pattern, since the address itself holds subject codes.
            "route": request.resolver_match.route if request.resolver_match else None,
            "status": response.status_code,
            "duration_ms": round(1000 * (time.monotonic() - started)),
        }
        if fields["route"] != "healthz":
            log.info("request", extra={"fields": fields})
        return response

    return middleware


def protective_headers(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response.headers.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        # Ward computers are shared, so results stay out of the browser's cache.
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    return middleware


def refuse_nul(get_response: Handler) -> Handler:
    """Postgres cannot compare text that holds a NUL character."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return HttpResponseBadRequest(
                '{"code": "invalid", "detail": "The address holds a NUL character.", "errors": []}',
                content_type="application/json",
            )
        return get_response(request)

    return middleware


def idle_timeout(get_response: Handler) -> Handler:
    """Signs out someone who has done nothing for a while. A page that polls is not someone doing something."""

    def middleware(request: HttpRequest) -> HttpResponse:
        polling = request.method == "GET" and "HX-Request" in request.headers
        if request.user.is_authenticated:
            now = int(time.time())
            idle_s = now - request.session.setdefault("active_at", now)
            if idle_s > settings.IDLE_TIMEOUT_S:
                auth.logout(request)
                messages.info(request, "You were signed out after a time without activity.")
            elif idle_s > ACTIVITY_RESOLUTION_S and not polling:
                request.session["active_at"] = now
        if "HX-Request" in request.headers and not request.user.is_authenticated:
            return HttpResponseClientRefresh()
        return get_response(request)

    return middleware
