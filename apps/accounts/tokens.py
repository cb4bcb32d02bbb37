"""Tokens with which a user's programs call the API. Only their hashes are kept."""

import hashlib
import secrets
from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from apps.accounts.errors import save_checked
from apps.accounts.models import ApiToken, Role, User


def issue_token(user: User, name: str) -> str:
    token = f"labsys_{secrets.token_urlsafe(32)}"
    save_checked(ApiToken(user=user, name=name.strip(), token_hash=_hashed(token)))
    return token


def revoke_token(token: ApiToken) -> None:
    ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now())


def user_with_token(token: str) -> User | None:
    valid = ApiToken.objects.filter(token_hash=_hashed(token), revoked_at=None, user__is_active=True)
    if not (found := valid.select_related("user__customer").first()):
        return None
    if not found.last_used_at or timezone.now() - found.last_used_at > timedelta(minutes=1):
        valid.update(last_used_at=timezone.now())
    return found.user


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def revocable_by(user: User) -> QuerySet[ApiToken]:
    return ApiToken.objects.all() if user.role == Role.ADMINISTRATOR else ApiToken.objects.filter(user=user)
