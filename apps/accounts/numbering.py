from django.db import transaction
from django.utils import timezone

from apps.accounts.models import Counter


@transaction.atomic
def next_numbers(prefix: str, count: int = 1, digits: int = 4) -> list[str]:
    """Numbers such as J-2026-0001. A transaction that rolls back gives its numbers back."""
    series = f"{prefix}-{timezone.localdate().year}"
    counter, _ = Counter.objects.select_for_update().get_or_create(series=series)
    first = counter.last + 1
    counter.last += count
    counter.save()
    return [f"{series}-{number:0{digits}d}" for number in range(first, first + count)]
