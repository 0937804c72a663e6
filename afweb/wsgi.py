import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "afweb.settings")
application = get_wsgi_application()
# Import the views once, before the server forks, and not during each process's first request.
get_resolver().url_patterns  # noqa: B018
