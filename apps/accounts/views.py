from typing import Any

from django.contrib import messages
from django.contrib.auth import login as start_session
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth import views as auth_views
from django.contrib.auth.forms import PasswordChangeForm
from django.forms import Form, model_to_dict
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache

from apps.accounts import forms, services
from apps.accounts.access import UserRequest, allow, public
from apps.accounts.errors import shown_on
from apps.accounts.listing import count_of, list_page
from apps.accounts.lists import CUSTOMERS, USERS
from apps.accounts.models import EVERYONE, MANAGERS, STAFF, Customer, Lab, Role, User
from apps.accounts.posting import posted


class _Login(auth_views.LoginView):
    template_name = "accounts/login.html"
    redirect_authenticated_user = True

    def get_default_redirect_url(self) -> str:
        is_customer = getattr(self.request.user, "role", None) == Role.CUSTOMER
        return reverse("reports:portal") if is_customer else super().get_default_redirect_url()


@public
def login(request: HttpRequest) -> Any:
    if not User.objects.exists():
        return redirect("accounts:setup")
    return _Login.as_view()(request)


logout = public(auth_views.LogoutView.as_view())


@public
@never_cache
def setup(request: HttpRequest) -> HttpResponse:
    if User.objects.exists():
        return redirect("accounts:login")
    form = forms.SetupForm(posted(request), initial={"code": request.GET.get("code", "")})
    if form.is_valid():
        with shown_on(form):
            values = form.values()
            del values["code"]
            start_session(request, services.set_up_lab(**values), "django.contrib.auth.backends.ModelBackend")
            messages.success(request, "The lab is set up. Now add the people who work in it.")
            return redirect("accounts:user_list")
    lede = "Name the lab and create its administrator."
    return _form_page(request, form, "Set up your lab", lede=lede, submit="Set up the lab")


@allow(*EVERYONE)
def account(request: UserRequest) -> HttpResponse:
    # A copy, so that the page's frame never shows values that were refused.
    user = User.objects.get(pk=request.user.pk)
    is_password = "old_password" in request.POST
    profile = forms.ProfileForm(None if is_password else posted(request), initial=model_to_dict(user))
    password = PasswordChangeForm(user, request.POST if is_password else None)
    password.fields["old_password"].widget.attrs.pop("autofocus")
    password.fields["new_password1"].help_text = forms.PASSWORD_RULE
    password.fields["new_password2"].help_text = ""
    if password.is_valid():
        update_session_auth_hash(request, password.save())
        messages.success(request, "Your password is changed.")
        return redirect("accounts:account")
    if profile.is_valid():
        with shown_on(profile):
            services.save_profile(user, **profile.cleaned_data)
            messages.success(request, "Your details are saved.")
            return redirect("accounts:account")
    return render(request, "accounts/account.html", {"profile": profile, "password": password})


@allow(Role.ADMINISTRATOR)
def lab(request: UserRequest) -> HttpResponse:
    form = forms.LabSettingsForm(posted(request), initial=model_to_dict(Lab.get()))
    if form.is_valid():
        with shown_on(form):
            services.save_lab(**form.cleaned_data)
            messages.success(request, "The lab's settings are saved.")
            return redirect("accounts:lab")
    lede = "Reports carry this name and address. Pages show times in this zone."
    return _form_page(request, form, "Lab settings", lede=lede)


@allow(Role.ADMINISTRATOR)
def user_list(request: UserRequest) -> HttpResponseBase:
    return list_page(request, "accounts/user_list.html", USERS, User.objects.select_related("customer"))


@allow(Role.ADMINISTRATOR)
def user_new(request: UserRequest) -> HttpResponse:
    form = forms.NewUserForm(posted(request))
    if form.is_valid():
        with shown_on(form):
            user = services.create_user(**form.values())
            messages.success(request, f"{user.username} can now log in.")
            return redirect("accounts:user_list")
    return _form_page(request, form, "New user", submit="Add user", cancel_url=reverse("accounts:user_list"))


@allow(Role.ADMINISTRATOR)
def user_edit(request: UserRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    form = forms.ChangeUserForm(posted(request), initial=model_to_dict(user, exclude=["password"]))
    if form.is_valid():
        with shown_on(form):
            services.update_user(user, **form.values())
            messages.success(request, f"{user.username} is saved.")
            if user != request.user:
                return redirect("accounts:user_list")
            update_session_auth_hash(request, user)
            return redirect("accounts:user_list" if user.role == Role.ADMINISTRATOR else "accounts:account")
    return _form_page(request, form, f"User {user.username}", cancel_url=reverse("accounts:user_list"))


@allow(*STAFF)
def customer_list(request: UserRequest) -> HttpResponseBase:
    customers = Customer.objects.annotate(
        user_count=count_of(User, "customer"),
        product_count=count_of(Customer.products.field.model, "customer"),
    )
    return list_page(request, "accounts/customer_list.html", CUSTOMERS, customers)


@allow(*MANAGERS)
def customer_edit(request: UserRequest, pk: int | None = None) -> HttpResponse:
    customer = None if pk is None else get_object_or_404(Customer, pk=pk)
    title = customer.name if customer else "New customer"
    form = forms.CustomerForm(posted(request), initial=model_to_dict(customer) if customer else None)
    if form.is_valid():
        with shown_on(form):
            saved = services.save_customer(**form.cleaned_data, customer=customer)
            messages.success(request, f"{saved} is saved.")
            return redirect("accounts:customer_list")
    return _form_page(request, form, title, cancel_url=reverse("accounts:customer_list"))


def _form_page(request: HttpRequest, form: Form, title: str, **context: str) -> HttpResponse:
    return render(request, "ui/form_page.html", {"form": form, "title": title, **context})
