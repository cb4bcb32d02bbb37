"""Refusals that know which field they are about, and how a form shows them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import models
from django.forms import BaseForm

from apps.traces.errors import InputError


class FieldError(InputError):
    """`problems` gives a message for each field at fault."""

    def __init__(self, problems: Mapping[str, str]) -> None:
        self.problems = dict(problems)
        super().__init__(describe_problems(problems))


def describe_problems(problems: Mapping[str, str]) -> str:
    return " ".join(
        message if field == NON_FIELD_ERRORS else f"{field}: {message}" for field, message in problems.items()
    )


def problems_of(instance: models.Model, exclude: tuple[str, ...] = ()) -> dict[str, str]:
    """What the model's own fields and constraints have against it, by field."""
    # PostgreSQL cannot store this character, or even look for it.
    if unstorable := [
        name for name, value in vars(instance).items() if isinstance(value, str) and "\0" in value
    ]:
        return dict.fromkeys(unstorable, "Null characters are not allowed.")
    try:
        instance.full_clean(exclude=exclude)
    except ValidationError as error:
        return {field: " ".join(messages) for field, messages in error.message_dict.items()}
    return {}


def save_checked(instance: models.Model) -> None:
    if problems := problems_of(instance):
        raise FieldError(problems)
    instance.save()


def show_problems(form: BaseForm, problems: Mapping[str, str]) -> None:
    for field, message in problems.items():
        form.add_error(field if field in form.fields else None, message)


@contextmanager
def shown_on(form: BaseForm) -> Iterator[None]:
    """A service's refusal ends the block and becomes the form's error."""
    try:
        yield
    except FieldError as error:
        show_problems(form, error.problems)
    except InputError as error:
        form.add_error(None, str(error))
