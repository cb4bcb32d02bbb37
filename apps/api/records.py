"""What the API shows of each model, and to whom. A field that is not named here never leaves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any, NotRequired

from django.core.exceptions import ValidationError
from django.db.models import Model, QuerySet
from django.http import Http404
from typing_extensions import TypedDict

from apps.accounts.models import User
from apps.api.inputs import annotation_of, id_of, is_model, replaced

# An annotation, and a function of the row or a dotted path from it.
Derived = tuple[Any, str | Callable[[Any], object]]
RECORDS: dict[type[Model], "Record"] = {}


@dataclass
class Record:
    """`fields` and `internal` name the model's fields. Customers never get what `internal` names."""

    model: type[Model]
    fields: str
    internal: str = ""
    derived: Mapping[str, Derived] = field(default_factory=dict)
    # The rows that a user may see. Unless it is given, staff see all and customers none.
    visible: Callable[[User], QuerySet[Any]] | None = None
    prefetch: tuple[Any, ...] = ()
    # Given only for a second view of a model, which an operation must then ask for.
    name: str = ""

    def __post_init__(self) -> None:
        if not self.name:
            self.name, RECORDS[self.model] = self.model.__name__, self

    @cached_property
    def own(self) -> dict[str, Any]:
        names = ["id", *self.fields.split(), *self.internal.split()]
        return {name: self.model._meta.get_field(name) for name in names}

    @cached_property
    def columns(self) -> dict[str, tuple[Any, Callable[[Any], object]]]:
        columns = {name: _column(each) for name, each in self.own.items()}
        for name, (annotation, source) in self.derived.items():
            columns[name] = (annotation, attrgetter(source) if isinstance(source, str) else source)
        return columns

    @cached_property
    def shape(self) -> Any:
        shown = {}
        for name, (annotation, _) in self.columns.items():
            kind = replaced(annotation, lambda each: id_of(each) if is_model(each) else each)
            shown[name] = NotRequired[kind] if name in self.internal.split() else kind
        return TypedDict(f"{self.name}Record", shown)  # type: ignore[operator]

    def rows(self, user: User) -> QuerySet[Any]:
        rows = self.model._default_manager.all()
        rows = self.visible(user) if self.visible else rows if user.is_lab_staff else rows.none()
        joined = [name for name, each in self.own.items() if each.many_to_many or each.related_model is User]
        return rows.prefetch_related(*joined, *self.prefetch)

    def find(self, user: User, pk: object) -> Any:
        """A row that the user may not see is answered like one that does not exist."""
        try:
            found = self.rows(user).filter(pk=pk).first()
        except (ValueError, ValidationError):
            found = None
        if found is None:
            raise Http404(f"There is no such {self.model._meta.verbose_name}.")
        return found

    def show(self, row: Model, user: User) -> dict[str, object]:
        hidden = () if user.is_lab_staff else self.internal.split()
        return {name: read(row) for name, (_, read) in self.columns.items() if name not in hidden}


def _column(source: Any) -> tuple[Any, Callable[[Any], object]]:
    name = source.name
    if source.many_to_many:
        return annotation_of(source), lambda row: [each.pk for each in getattr(row, name).all()]
    if source.related_model is User:
        # Only administrators can look a user up, so others need the name.
        return str | None if source.null else str, lambda row: (who := getattr(row, name)) and str(who)
    return annotation_of(source), attrgetter(source.attname)
