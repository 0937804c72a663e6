from django.apps import AppConfig


class SiteConfig(AppConfig):
    name = "afweb"

    def ready(self) -> None:
        # Here and not in the package itself, so that `afweb analyze` loads no Celery.
        import afweb.celery  # noqa: F401
