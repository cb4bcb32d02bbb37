"""Lets the registry of standards answer with the lab's programmes and its confirmed values."""

from functools import lru_cache

from django.db.models import Exists, OuterRef

from apps.programmes.confirmation import confirmed_values
from apps.programmes.models import Version
from apps.standards.iec61960_3 import Iec61960
from apps.standards.programme import Programme
from apps.standards.registry import Standard


class Catalogue:
    def programme(self, key: str) -> Standard | None:
        try:
            return published(key)
        except Version.DoesNotExist:
            return None

    def offered(self) -> list[Standard]:
        newer = Version.objects.filter(programme=OuterRef("programme"), number__gt=OuterRef("number"))
        current = Version.objects.filter(~Exists(newer), programme__retired=False)
        return [Iec61960(confirmed_values()), *map(published, current.values_list("key", flat=True))]


@lru_cache(maxsize=1024)
def published(key: str) -> Programme:
    """A key is a digest of a version's text, so what is remembered here cannot go stale."""
    return Programme.from_text(Version.objects.get(key=key).text, key)
