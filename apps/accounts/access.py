"""Who may open what. A view that says nothing is closed to everyone."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.deprecation import MiddlewareMixin
from django_htmx.http import HttpResponseClientRefresh
from rest_framework.permissions import BasePermission
from rest_framework.request import Request

from apps.accounts import second_factor
from apps.accounts.models import Lab, Role, User

if TYPE_CHECKING:
    from rest_framework.views import APIView

View = TypeVar("View", bound=Callable[..., Any])


class UserRequest(HttpRequest):
    """What a view behind `allow` receives."""

    user: User


def allow(*roles: Role) -> Callable[[View], View]:
    def mark(view: View) -> View:
        view.allowed_roles = frozenset(roles)  # type: ignore[attr-defined]
        return view

    return mark


def public(view: View) -> View:
    view.is_public = True  # type: ignore[attr-defined]
    return view


class Nobody(BasePermission):
    """The API's default."""

    def has_permission(self, request: Request, view: "APIView") -> bool:
        return False


class AccessMiddleware(MiddlewareMixin):
    """Enforces `allow` and `public`, and shows times in the lab's zone. API views check their own access."""

    def process_view(self, request: HttpRequest, view: Callable[..., Any], *_: object) -> HttpResponse | None:
        # Importing it loads the API's default permission, which this module defines.
        from rest_framework.views import APIView

        if issubclass(getattr(view, "cls", object), APIView):
            timezone.deactivate()
            return None
        lab = request.lab = Lab.get()  # type: ignore[attr-defined]
        timezone.activate(lab.time_zone)
        if getattr(view, "is_public", False):
            return None
        is_code_page = getattr(request.resolver_match, "view_name", "") == "accounts:code"
        is_known = request.user.is_authenticated
        if not is_known or (not is_code_page and second_factor.is_owed(request.user, lab)):
            # A polled fragment would otherwise be replaced by the whole login page.
            if request.headers.get("HX-Request"):
                return HttpResponseClientRefresh()
            return redirect_to_login(request.get_full_path(), "accounts:code" if is_known else None)
        if getattr(request.user, "role", None) not in getattr(view, "allowed_roles", ()):
            raise PermissionDenied
        return None
