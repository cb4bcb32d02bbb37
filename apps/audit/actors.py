"""Tells PostgreSQL who is acting, for its trigger to write down."""

import threading
from collections.abc import Callable
from typing import Any

from celery import Task
from django.db import DatabaseError, InterfaceError, connection
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

_READING = ("GET", "HEAD", "OPTIONS")
_task_in_hand = threading.local()


def act_as(who: object, via: str, reason: object = "") -> None:
    """It holds for this connection until the request or the task ends."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT set_config('labsys.who', %s, false), set_config('labsys.via', %s, false), "
            "set_config('labsys.reason', %s, false)",
            [str(text).encode(errors="replace").decode().replace("\0", "") for text in (who, via, reason)],
        )


def give_reason(reason: str) -> None:
    """It goes on record with what the present transaction changes from here on."""
    with connection.cursor() as cursor:
        text = reason.encode(errors="replace").decode().replace("\0", "")
        cursor.execute("SELECT set_config('labsys.reason', %s, true)", [text])


def name_of(user: Any) -> str:
    if not user.is_authenticated:
        return "a visitor"
    return f"{user} ({user.username})" if user.get_full_name() else user.username


def stop_acting() -> None:
    try:
        act_as("", "")
    except (DatabaseError, InterfaceError):
        # The next request on this connection must not act in this one's name.
        connection.close()


def begin_task(task: Task, **_: object) -> None:
    _task_in_hand.name = task.name
    if connection.connection:
        act_for_task()


def act_for_task(**_: object) -> None:
    """Called for each new connection too: the old one may be closed as a task begins."""
    if name := getattr(_task_in_hand, "name", ""):
        act_as("a worker", name)


def end_task(**_: object) -> None:
    _task_in_hand.name = ""
    if connection.connection:
        stop_acting()


class ActorMiddleware(MiddlewareMixin):
    """A form's field named `reason` goes on record with the change. API views name their own caller."""

    def process_view(self, request: HttpRequest, view: Callable[..., Any], *_: object) -> None:
        if request.method not in _READING and not hasattr(view, "cls"):
            act_as(name_of(request.user), request.path, request.POST.get("reason", ""))

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        if request.method not in _READING:
            stop_acting()
        return response
