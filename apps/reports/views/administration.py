from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.models import Role
from apps.accounts.posting import posted
from apps.reports import certificates
from apps.reports.forms import CertificateForm, SettingsForm
from apps.reports.models import ReportSettings
from apps.reports.preferences import save_report_settings
from apps.traces.errors import InputError


@allow(Role.ADMINISTRATOR)
def report_settings(request: UserRequest) -> HttpResponse:
    chosen = ReportSettings.get()
    initial = {name: getattr(chosen, name) for name in ("statement", "separate_reviewer", "timestamp_url")}
    form = SettingsForm(posted(request), request.FILES or None, initial=initial)
    if not chosen.logo:
        del form.fields["remove_logo"]
    if form.is_valid():
        with shown_on(form):
            save_report_settings(**form.cleaned_data)
            messages.success(request, "The report settings are saved.")
            return redirect("reports:settings")
    return render(request, "reports/settings.html", {"form": form, "has_logo": bool(chosen.logo)})


@allow(Role.ADMINISTRATOR)
def logo(request: UserRequest) -> HttpResponse:
    if not (picture := ReportSettings.get().logo):
        raise Http404
    return HttpResponse(bytes(picture), content_type="image/png", headers={"Cache-Control": "no-store"})


@allow(Role.ADMINISTRATOR)
@sensitive_post_parameters()
def certificate(request: UserRequest) -> HttpResponse:
    form = CertificateForm(request.POST, request.FILES) if request.method == "POST" else CertificateForm()
    if form.is_valid():
        try:
            certificates.install_certificate(form.cleaned_data["file"], form.cleaned_data["password"])
        except InputError as error:
            form.add_error(None, str(error))
        else:
            messages.success(request, "Reports are signed with the uploaded certificate from now on.")
            return redirect("reports:certificate")
    identity = certificates.ensure_certificate()
    context = {
        "form": form,
        "uploaded": identity.uploaded,
        "subject": identity.certificate.subject.rfc4514_string(),
        "issuer": identity.certificate.issuer.rfc4514_string(),
        "valid_until": identity.certificate.not_valid_after_utc,
        "ca_fingerprint": certificates.fingerprint(identity.root),
    }
    return render(request, "reports/certificate.html", context)


@allow(Role.ADMINISTRATOR)
@require_POST
def remove_certificate(request: UserRequest) -> HttpResponse:
    certificates.remove_uploaded_certificate()
    messages.success(
        request, "The uploaded key is deleted. Reports are signed with the built-in certificate."
    )
    return redirect("reports:certificate")


@allow(Role.ADMINISTRATOR)
@require_POST
def renew_certificate(request: UserRequest) -> HttpResponse:
    if certificates.ensure_certificate(renew=True).uploaded:
        messages.error(request, "An uploaded certificate is renewed by uploading its successor.")
    else:
        messages.success(request, "A new key and certificate are in use. Earlier reports still verify.")
    return redirect("reports:certificate")
