"""Celery tasks sent by name, which is how an event travels to a layer above."""

import logging

from celery import current_app
from django.db import transaction
from kombu.exceptions import KombuError
from redis import RedisError

logger = logging.getLogger(__name__)


def send_after_commit(task_name: str, *arguments: object, queue: str | None = None) -> None:
    """The message may be lost, so the database must already record the work as due."""

    def send() -> None:
        try:
            current_app.send_task(task_name, args=arguments, queue=queue)
        except (KombuError, RedisError, OSError) as error:
            logger.warning("The broker did not take %s: %s", task_name, error)

    transaction.on_commit(send)
