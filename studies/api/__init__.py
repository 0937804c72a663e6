"""The REST API. Its routes are public: add freely, never rename or remove."""

from ninja import NinjaAPI

from studies.api.auth import TokenAuth
from studies.api.errors import handle_errors

api = NinjaAPI(title="afweb", version="1", urls_namespace="api", auth=TokenAuth())
handle_errors(api)
for _area in ("studies", "subjects", "recordings", "references", "statistics", "reports", "exports"):
    api.add_router("", f"studies.api.{_area}.router")
