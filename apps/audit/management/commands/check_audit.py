from django.core.management.base import BaseCommand, CommandError

from apps.audit.models import Event
from apps.audit.seals import tampering


class Command(BaseCommand):
    help = "Checks the audit trail's seals, and every record against the trail. Exit 1 on tampering."

    def handle(self, *_: object, **__: object) -> None:
        if found := list(tampering()):
            raise CommandError("\n".join(["The records have been tampered with.", *found]))
        total, unsealed = Event.objects.count(), Event.objects.filter(position=None).count()
        self.stdout.write(f"The records agree with the trail of {total} events; {unsealed} await their seal.")
