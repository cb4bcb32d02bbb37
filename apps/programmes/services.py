"""A programme's life: a draft, its versions, and retirement."""

from copy import deepcopy

from django.db import transaction

from apps.accounts.errors import save_checked
from apps.accounts.models import User
from apps.programmes.catalogue import published
from apps.programmes.models import Programme, Version
from apps.standards import programme as defined
from apps.standards.plan import Test
from apps.standards.product import Product
from apps.standards.programme.copying import copy_test
from apps.standards.programme.file import checked_tables, dump_tables, parse_tables
from apps.standards.programme.reading import Table
from apps.traces.errors import InputError


def working_tables(programme: Programme) -> Table:
    """A copy of the draft or, with none, of the newest version."""
    if programme.draft is not None:
        return deepcopy(programme.draft)
    return deepcopy(published(programme.versions.latest("number").key).tables)


def create_programme(name: str, tables: Table | None = None) -> Programme:
    name = " ".join(name.split())
    programme = Programme(name=name, draft={**(tables or {"tests": []}), "name": name})
    save_checked(programme)
    return programme


@transaction.atomic
def import_programme(data: bytes, source: str) -> Programme:
    """The file becomes the draft of the programme that it names, or of a new one."""
    tables = parse_tables(data, source)
    programme = Programme.objects.select_for_update().filter(name__iexact=tables["name"]).first()
    if programme is None:
        return create_programme(tables["name"], tables)
    if programme.draft is not None:
        raise InputError(
            f"{programme} has a draft, which this file would replace. Publish or discard it first."
        )
    return save_draft(programme, tables, programme.revision)


@transaction.atomic
def save_draft(programme: Programme, tables: Table, revision: int) -> Programme:
    """`revision` is that of the programme on which the change was made."""
    programme = _locked(programme, revision)
    programme.draft = tables
    programme.save()
    return programme


def add_copy(programme: Programme, test: Test, product: Product) -> Programme:
    """The first test that a programme takes also brings its standard's tolerances."""
    tables, copied = working_tables(programme), copy_test(test, product)
    if not tables["tests"]:
        for name in ("voltage", "current", "time"):
            tables.setdefault(f"{name}_tolerance_percent", round(getattr(test.tolerances, name) * 100, 6))
    if any(each.get("id") == copied["id"] for each in tables["tests"]):
        copied["id"] += f"-{len(tables['tests']) + 1}"
    tables["tests"].append(copied)
    return save_draft(programme, tables, programme.revision)


@transaction.atomic
def publish(programme: Programme, by: User, change: str = "") -> Version:
    """New jobs take this version. Those already planned keep theirs."""
    programme = _locked(programme, programme.revision)
    if programme.draft is None:
        raise InputError(f"{programme} has no draft to publish.")
    newest = programme.versions.last()
    number = newest.number + 1 if newest else 1
    tables = checked_tables(programme.draft | {"version": number})
    if newest and dump_tables(tables | {"version": newest.number}) == newest.text:
        raise InputError(f"The draft does not differ from version {newest.number}. Change it, or discard it.")
    programme.name, programme.draft = tables["name"], None
    save_checked(programme)
    # Read back from its text, as every later use will be.
    made = defined.Programme.from_text(dump_tables(tables))
    version = Version(
        programme=programme, number=number, key=made.key, text=made.text, change=change.strip(), created_by=by
    )
    save_checked(version)
    return version


@transaction.atomic
def discard_draft(programme: Programme) -> None:
    """A programme that was never published goes with its draft."""
    programme = _locked(programme, programme.revision)
    if programme.versions.exists():
        programme.draft = None
        programme.save()
    else:
        programme.delete()


def set_retired(programme: Programme, retired: bool) -> None:
    """A retired programme is not offered for new jobs."""
    programme.retired = retired
    programme.save(update_fields=["retired"])


def _locked(programme: Programme, revision: int) -> Programme:
    current = Programme.objects.select_for_update().filter(pk=programme.pk, revision=revision).first()
    if current is None:
        raise InputError(f"{programme} has been changed since this page was opened. Look at it again.")
    current.revision += 1
    return current
