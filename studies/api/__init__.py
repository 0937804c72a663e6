"""The REST API. Its routes are public: add freely, never rename or remove."""

from ninja import Swagger

from studies.api.auth import TokenAuth
from studies.api.base import Api
from studies.api.errors import handle_errors

_DESCRIPTION = """
Make a token on the site's *API tokens* page, and send it as `Authorization: Bearer TOKEN`.
To try the routes here, give it to *Authorize*.

Lists take `limit` and `offset`, and answer with `items`, `count` and the address of the `next` page.
Every error has `code` for programs, `detail` for people, and `errors` by field.
"""
_AREAS = (
    "studies",
    "subjects",
    "recordings",
    "analyses",
    "references",
    "statistics",
    "reports",
    "exports",
    "freezes",
)

api = Api(
    title="afweb",
    version="1",
    description=_DESCRIPTION,
    urls_namespace="api",
    auth=TokenAuth(),
    # Swagger would otherwise send the schema's address to a validator on another host.
    docs=Swagger(settings={"validatorUrl": None}),
)
handle_errors(api)
for _area in _AREAS:
    api.add_router("", f"studies.api.{_area}.router")
