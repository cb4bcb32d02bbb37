from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile

from apps.accounts.models import User

LARGEST_BUNDLE_BYTES = 1024 * 1024


class SignForm(forms.Form):
    password = forms.CharField(
        label="Your password",
        strip=False,
        widget=forms.PasswordInput(attrs={"autocomplete": "current-password"}),
    )

    def __init__(self, user: User, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.user = user

    def clean_password(self) -> None:
        if not self.user.check_password(self.cleaned_data["password"]):
            raise forms.ValidationError("That is not your password. The report was not signed.")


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
