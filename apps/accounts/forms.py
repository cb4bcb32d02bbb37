from typing import Any

from django import forms
from django.contrib.auth.forms import SetPasswordForm

from apps.accounts.first_run import is_setup_code
from apps.accounts.models import Customer, Lab, Role
from apps.accounts.services import time_zones

PASSWORD_RULE = "At least 10 characters, and not a common password."


def _new_password(label: str, help_text: str = "") -> forms.CharField:
    widget = forms.PasswordInput(attrs={"autocomplete": "new-password"})
    return forms.CharField(label=label, strip=False, widget=widget, help_text=help_text)


class NewPasswordForm(forms.Form):
    password = _new_password("Password", PASSWORD_RULE)
    password_again = _new_password("Password again")

    def clean_password_again(self) -> str:
        again = self.cleaned_data["password_again"]
        if again != self.cleaned_data.get("password", again):
            raise forms.ValidationError("The two passwords differ.")
        return again

    def values(self) -> dict[str, Any]:
        return {name: value for name, value in self.cleaned_data.items() if name != "password_again"}


class LabForm(forms.Form):
    name = forms.CharField(label="Lab name", max_length=200)
    time_zone = forms.ChoiceField(choices=lambda: [(zone, zone) for zone in time_zones()], initial="UTC")
    address = forms.CharField(max_length=1000, required=False, widget=forms.Textarea)


class LabSettingsForm(LabForm):
    second_factor = forms.ChoiceField(
        choices=Lab.SecondFactor, required=False, help_text="A code from an authenticator app, at each login."
    )


class SetupForm(NewPasswordForm, LabForm):
    code = forms.CharField(label="Set-up code", help_text="It ends the address that labsys serve printed.")
    username = forms.CharField(label="Administrator's username", max_length=150)

    field_order = ["code", "name", "time_zone", "address", "username"]

    def clean_code(self) -> str:
        if not is_setup_code(self.cleaned_data["code"]):
            raise forms.ValidationError("This is not the code that labsys serve printed.")
        return self.cleaned_data["code"]


class ProfileForm(forms.Form):
    first_name = forms.CharField(max_length=150, required=False)
    last_name = forms.CharField(max_length=150, required=False)
    email = forms.EmailField(required=False)


class UserForm(NewPasswordForm, ProfileForm):
    role = forms.ChoiceField(choices=[("", "Choose…"), *Role.choices])
    customer = forms.ModelChoiceField(
        Customer.objects.all(), required=False, empty_label="None", help_text="Only for the customer role."
    )


class NewUserForm(UserForm):
    username = forms.CharField(max_length=150)

    field_order = ["username", "email", "first_name", "last_name", "role", "customer"]


class ChangeUserForm(UserForm):
    is_active = forms.BooleanField(label="May log in", required=False)
    reset_second_factor = forms.BooleanField(
        label="Reset the second factor, for a lost phone", required=False
    )

    field_order = ["first_name", "last_name", "email", "is_active", "role", "customer"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["password"].required = self.fields["password_again"].required = False
        self.fields["password"].label = "New password"
        self.fields["password"].help_text = "Leave it empty to keep the present one."


class ChoosePasswordForm(SetPasswordForm):
    new_password1 = _new_password("Password", PASSWORD_RULE)
    new_password2 = _new_password("Password again")


class AddressForm(forms.Form):
    email = forms.EmailField(max_length=150)


class InvitationForm(AddressForm):
    first_name = forms.CharField(max_length=150, required=False)
    last_name = forms.CharField(max_length=150, required=False)


class CodeForm(forms.Form):
    code = forms.CharField(
        label="Six-digit code",
        max_length=10,
        widget=forms.TextInput({"inputmode": "numeric", "autocomplete": "one-time-code", "autofocus": True}),
    )


class TokenForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="Which program will use it.")


class CustomerForm(forms.Form):
    name = forms.CharField(max_length=200)
    email = forms.EmailField(required=False)
    address = forms.CharField(max_length=1000, required=False, widget=forms.Textarea)
