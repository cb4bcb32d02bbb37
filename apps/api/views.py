"""The one view behind every operation, and the documentation."""

from typing import Any, cast

from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils import timezone
from django.utils.cache import add_never_cache_headers
from pydantic_core import to_json
from rest_framework import exceptions
from rest_framework.authentication import BaseAuthentication, SessionAuthentication
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import JSONParser, MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apps.accounts import second_factor
from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import FieldError
from apps.accounts.models import EVERYONE, Lab, User
from apps.accounts.passwords import LockedOutError
from apps.accounts.tokens import user_with_token
from apps.api.operations import Operation
from apps.audit.actors import act_as, name_of
from apps.traces.errors import InputError


class UserToken(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, None] | None:
        if not (header := request.headers.get("Authorization")):
            return None
        scheme, _, token = header.partition(" ")
        if scheme.lower() != "bearer":
            return None
        if (user := user_with_token(token.strip())) is None:
            raise exceptions.AuthenticationFailed("No user has this token, or it has been revoked.")
        return user, None

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class WholeSession(SessionAuthentication):
    def authenticate(self, request: Request) -> Any:
        found = super().authenticate(request)
        if found and second_factor.is_owed(found[0], Lab.get()):
            raise exceptions.AuthenticationFailed("Enter the code from your authenticator app first.")
        return found


class ShallowJSONParser(JSONParser):
    def parse(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().parse(*arguments, **options)
        except RecursionError:
            raise exceptions.ParseError("The body is nested too deeply.") from None


class AnyAccept(DefaultContentNegotiation):
    """Each operation has one form of answer, and a client that asks for a PDF must not be refused it."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class Endpoint(APIView):
    authentication_classes = [UserToken, WholeSession]
    parser_classes = [ShallowJSONParser, MultiPartParser]
    content_negotiation_class = AnyAccept
    # By method.
    operations: dict[str, Operation] = {}

    @property
    def allowed_methods(self) -> list[str]:
        return list(self.operations)

    def check_permissions(self, request: Request) -> None:
        if not request.user.is_authenticated:
            raise exceptions.NotAuthenticated("Send a token as `Authorization: Bearer TOKEN`.")
        if (asked := self.operations.get(request.method or "")) is None:
            raise exceptions.MethodNotAllowed(request.method or "")
        if request.user.role not in asked.roles:
            raise exceptions.PermissionDenied(f"This is for these roles only: {', '.join(asked.roles)}.")

    def answer(self, request: Request, **path: str) -> HttpResponseBase:
        asked, user = self.operations[request.method or ""], cast(User, request.user)
        # Services take "today" from the active zone.
        timezone.activate(Lab.get().time_zone)
        arguments = asked.arguments(request._request, user, path)
        values = asked.values(request.query_params if asked.method == "GET" else _body(request), arguments)
        if asked.method != "GET":
            act_as(name_of(user), request.path, values.get("reason", ""))
        result = asked.perform(user, arguments, values)
        if isinstance(result, HttpResponseBase):
            response = result
        elif asked.status == 204:
            response = HttpResponse(status=204)
        else:
            body = to_json(result, inf_nan_mode="null")
            response = HttpResponse(body, content_type="application/json", status=asked.status)
        add_never_cache_headers(response)
        return response

    get = post = patch = delete = answer

    def handle_exception(self, exc: Exception) -> Response:
        # Otherwise the login's page about the lock-out would replace this answer.
        self.request._request.axes_locked_out = False  # type: ignore[attr-defined]
        if isinstance(exc, InputError):
            fields = {"fields": exc.problems} if isinstance(exc, FieldError) else {}
            return Response({"detail": str(exc), **fields}, 429 if isinstance(exc, LockedOutError) else 400)
        return super().handle_exception(exc)


def _body(request: Request) -> object:
    if request.stream is None and "Transfer-Encoding" in request.headers:
        # Django would read such a body as empty, and a change would seem to be saved.
        raise InputError("Send the body with a Content-Length, not in chunks.")
    return request.data if request.stream else {}


@allow(*EVERYONE)
def documentation(request: UserRequest) -> HttpResponse:
    return render(request, "api/documentation.html")
