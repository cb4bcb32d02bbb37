from django.apps import AppConfig

from apps.standards.registry import serve_lab


class ProgrammesConfig(AppConfig):
    name = "apps.programmes"

    def ready(self) -> None:
        from apps.programmes.catalogue import Catalogue

        serve_lab(Catalogue())
