from django.db import transaction
from django.utils import timezone

from apps.accounts.numbering import next_numbers


def test_a_rolled_back_number_is_given_out_again(db):
    year = timezone.localdate().year
    assert next_numbers("J", 2) == [f"J-{year}-0001", f"J-{year}-0002"]
    with transaction.atomic():
        next_numbers("J")
        transaction.set_rollback(True)
    assert next_numbers("J") == [f"J-{year}-0003"]
