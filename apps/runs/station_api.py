"""The API that stations call. `apps.bench.wire` defines its messages."""

from contextlib import suppress
from typing import Any, TypeVar, cast
from uuid import UUID

from django.contrib.auth.models import AnonymousUser
from django.shortcuts import get_object_or_404
from pydantic import BaseModel, ValidationError
from rest_framework import exceptions
from rest_framework.authentication import BaseAuthentication
from rest_framework.parsers import JSONParser
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.audit.actors import act_as
from apps.bench import wire
from apps.runs import dispatch, ingest
from apps.runs.models import Run
from apps.stations.models import Channel, Station
from apps.stations.services import station_with_token
from apps.traces.errors import InputError

Message = TypeVar("Message", bound=BaseModel)


class StationToken(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[AnonymousUser, Station] | None:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return None
        station = station_with_token(token.strip())
        if station is None:
            raise exceptions.AuthenticationFailed("No station has this token.")
        if request.method == "POST":
            act_as(f"station {station}", request.path)
        return AnonymousUser(), station

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class IsStation(BasePermission):
    def has_permission(self, request: Request, view: APIView) -> bool:
        return isinstance(request.auth, Station)


class StationView(APIView):
    authentication_classes = [StationToken]
    permission_classes = [IsStation]
    parser_classes = [JSONParser]
    schema = None

    @property
    def station(self) -> Station:
        return cast(Station, self.request.auth)

    def handle_exception(self, exc: Exception) -> Response:
        return super().handle_exception(
            exceptions.ParseError(str(exc)) if isinstance(exc, InputError) else exc
        )


class HeartbeatView(StationView):
    def post(self, request: Request) -> Response:
        return _reply(dispatch.answer_heartbeat(self.station, _parse(wire.Heartbeat, request.data)))


class OrderView(StationView):
    def get(self, request: Request, run_id: UUID) -> Response:
        given = Run.objects.filter(channel__station=self.station, dispatched_at__isnull=False)
        run = get_object_or_404(
            given.select_related("channel", "planned_test__plan__job", "planned_test__sample"), pk=run_id
        )
        return _reply(dispatch.order_for(run, cast(Channel, run.channel)))


class BatchView(StationView):
    def post(self, request: Request) -> Response:
        return _reply(ingest.take_batch(self.station, *_parse_batch(request.data)))


class _Addressed(BaseModel):
    run_id: UUID


class _Envelope(BaseModel):
    readings: list[_Addressed] = []
    events: list[_Addressed] = []


def _parse_batch(body: Any) -> tuple[wire.Batch, dict[UUID, str]]:
    """One run's malformed part must not hold up the other channels' data."""
    with suppress(ValidationError):
        return wire.Batch.model_validate(body), {}
    envelope = _parse(_Envelope, body)
    unreadable: dict[UUID, str] = {}

    def readable(key: str, model: type[Message]) -> list[Message]:
        parts = []
        for addressed, part in zip(getattr(envelope, key), body.get(key, []), strict=True):
            try:
                parts.append(_parse(model, part))
            except InputError as error:
                unreadable[addressed.run_id] = f"{key}: {error}"
        return parts

    batch = wire.Batch(readings=readable("readings", wire.Readings), events=readable("events", wire.Event))
    return batch, unreadable


def _parse(model: type[Message], body: object) -> Message:
    try:
        return model.model_validate(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc'])) or 'body'}: {first['msg']}") from None


def _reply(message: BaseModel) -> Response:
    return Response(message.model_dump(mode="json"))
