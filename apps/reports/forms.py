from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile

from apps.plans.models import Job
from apps.standards.registry import offered_standards

LARGEST_BUNDLE_BYTES = 1024 * 1024


class SignForm(forms.Form):
    password = forms.CharField(
        label="Your password",
        strip=False,
        widget=forms.PasswordInput(attrs={"autocomplete": "current-password"}),
    )


class ReasonForm(forms.Form):
    reason = forms.CharField(max_length=1000, widget=forms.Textarea)


class CheckForm(forms.Form):
    file = forms.FileField(label="Your copy of the report", widget=forms.FileInput(attrs={"accept": ".pdf"}))


class SettingsForm(forms.Form):
    logo = forms.FileField(required=False, help_text="For the cover: PNG, JPEG or WebP.")
    remove_logo = forms.BooleanField(label="Remove the logo", required=False)
    statement = forms.CharField(
        label="Statement on the cover",
        required=False,
        max_length=600,
        widget=forms.Textarea,
        help_text="Such as the lab's accreditation and its number.",
    )
    separate_reviewer = forms.BooleanField(
        label="Someone other than the signatory must review each report", required=False
    )
    timestamp_url = forms.CharField(
        label="Time-stamp service",
        required=False,
        max_length=300,
        help_text="The address of an RFC 3161 service. While it fails, no report can be signed.",
    )


class OrderForm(forms.Form):
    standards = forms.MultipleChoiceField(
        label="Test it to",
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one standard."},
    )
    reference = forms.CharField(
        label="Your reference", max_length=100, required=False, help_text="Such as an order number."
    )
    decision_rule = forms.ChoiceField(
        choices=Job.DecisionRule.choices,
        help_text="With a guard band, a result must clear its limit by the measurement's uncertainty.",
    )
    message = forms.CharField(
        label="Message to the lab",
        max_length=2000,
        required=False,
        widget=forms.Textarea,
        help_text="Such as a date that matters, or that you want only some of the tests.",
    )

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        choices = [(standard.key, standard.name) for standard in offered_standards()]
        self.fields["standards"].choices = choices  # type: ignore[attr-defined]


class AnswerForm(forms.Form):
    answer = forms.CharField(
        label="Message to the customer", max_length=2000, required=False, widget=forms.Textarea
    )


class CertificateForm(forms.Form):
    file = forms.FileField(
        label="PKCS#12 file",
        help_text="A .p12 or .pfx file with the private key, its certificate and the issuers' certificates.",
    )
    password = forms.CharField(
        label="The file's password",
        required=False,
        strip=False,
        widget=forms.PasswordInput(attrs={"autocomplete": "off"}),
    )

    def clean_file(self) -> bytes:
        file: UploadedFile = self.cleaned_data["file"]
        if (file.size or 0) > LARGEST_BUNDLE_BYTES:
            raise forms.ValidationError("At over 1 MB, this is not a PKCS#12 file.")
        return file.read()
