"""Invitations, forgotten passwords, the second factor and API tokens."""

import base64
from typing import Any

import django_otp
import segno
from axes.utils import reset as lift_lockout
from django.contrib import messages
from django.contrib.auth.views import PasswordResetConfirmView
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse, reverse_lazy
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from apps.accounts import forms, invitations, second_factor, tokens
from apps.accounts.access import UserRequest, allow, public
from apps.accounts.errors import shown_on
from apps.accounts.models import EVERYONE, MANAGERS, Customer
from apps.accounts.posting import posted
from apps.traces.errors import InputError


@allow(*MANAGERS)
def invite(request: UserRequest, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    form = forms.InvitationForm(posted(request))
    if form.is_valid():
        with shown_on(form):
            user = invitations.invite(customer, **form.cleaned_data)
            messages.success(request, f"An invitation is on its way to {user.email}.")
            return redirect("accounts:customer_list")
    context = {
        "form": form,
        "title": f"Invite someone from {customer}",
        "lede": "They get a link with which to choose a password, and see only this customer's tests.",
        "submit": "Send the invitation",
        "cancel_url": reverse("accounts:customer_list"),
    }
    return render(request, "ui/form_page.html", context)


@public
def forgot_password(request: HttpRequest) -> HttpResponse:
    form = forms.AddressForm(posted(request))
    if form.is_valid():
        invitations.request_password_reset(form.cleaned_data["email"])
        messages.success(request, "If that address has a login, a link is on its way to it.")
        return redirect("accounts:login")
    context = {
        "title": "Forgotten password",
        "submit": "Send a link",
        "cancel_url": reverse("accounts:login"),
    }
    return render(request, "ui/form_page.html", context | {"form": form})


class _ChoosePassword(PasswordResetConfirmView):
    template_name = "accounts/choose_password.html"
    form_class = forms.ChoosePasswordForm
    success_url = reverse_lazy("accounts:login")

    def form_valid(self, form: Any) -> HttpResponse:
        lift_lockout(username=form.user.username)
        messages.success(self.request, f"Your password is set. Log in as {form.user.username}.")
        return super().form_valid(form)


choose_password = public(_ChoosePassword.as_view())


def locked_out(request: HttpRequest, *_: object) -> HttpResponse:
    return render(request, "accounts/locked_out.html", status=429)


@allow(*EVERYONE)
@never_cache
def code(request: UserRequest) -> HttpResponse:
    """Asks for the code and, from someone who has no authenticator yet, shows how to add one."""
    form = forms.CodeForm(posted(request))
    if form.is_valid():
        with shown_on(form):
            django_otp.login(request, second_factor.check_code(request.user, form.cleaned_data["code"]))
            request.session.cycle_key()
            wanted = request.GET.get("next", "")
            is_ours = wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, None)
            return redirect(wanted if is_ours else "accounts:account")
    context: dict[str, Any] = {"form": form}
    if not request.user.uses_second_factor:
        device = second_factor.device_of(request.user)
        context["key"] = base64.b32encode(device.bin_key).decode()
        context["qr"] = segno.make(device.config_url).png_data_uri(scale=4)
    return render(request, "accounts/code.html", context)


@allow(*EVERYONE)
@require_POST
def remove_second_factor(request: UserRequest) -> HttpResponse:
    try:
        second_factor.opt_out(request.user)
        messages.success(request, "You now log in with your password alone.")
    except InputError as error:
        messages.error(request, str(error))
    return redirect("accounts:account")


@allow(*EVERYONE)
@never_cache
def api_tokens(request: UserRequest) -> HttpResponse:
    form, issued = forms.TokenForm(posted(request)), None
    if form.is_valid():
        with shown_on(form):
            issued, form = tokens.issue_token(request.user, form.cleaned_data["name"]), forms.TokenForm()
    held = tokens.revocable_by(request.user).filter(revoked_at=None).select_related("user")
    return render(request, "accounts/tokens.html", {"form": form, "issued": issued, "tokens": held})


@allow(*EVERYONE)
@require_POST
def revoke_token(request: UserRequest, pk: int) -> HttpResponse:
    tokens.revoke_token(get_object_or_404(tokens.revocable_by(request.user), pk=pk))
    messages.success(request, "The token is revoked.")
    return redirect("accounts:tokens")
