"""The list of programmes, and one programme with its preview and its versions."""

from django import forms
from django.contrib import messages
from django.db.models import Count, Max
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.http import content_disposition_header
from django.utils.text import slugify
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.listing import Column, Listing, list_page
from apps.accounts.models import MANAGERS, STAFF
from apps.plans.models import Plan
from apps.programmes import services
from apps.programmes.catalogue import published
from apps.programmes.models import Confirmation, Programme, Version
from apps.programmes.preview import preview
from apps.samples.models import Product
from apps.standards import programme as defined
from apps.standards.programme.file import LARGEST_FILE_BYTES
from apps.traces.errors import InputError


class NewForm(forms.Form):
    name = forms.CharField(max_length=80, help_text="As the report will name it.")
    start = forms.ChoiceField(
        label="Start from",
        widget=forms.RadioSelect,
        initial="empty",
        choices={
            "empty": "Nothing",
            "standard": "A copy of a standard's test",
            "shipped": f"A copy of {defined.STANDARD.name.lower()}",
        },
    )


class ImportForm(forms.Form):
    file = forms.FileField(label="Programme file", help_text="TOML, as this page exports it.")


PROGRAMMES = Listing(
    "programmes",
    "Name",
    ("name",),
    (
        Column("Programme", "name", "name"),
        Column("Version", "newest", "newest"),
        Column("Retired", "retired"),
    ),
)


@allow(*STAFF)
def programme_list(request: UserRequest) -> HttpResponseBase:
    programmes = Programme.objects.annotate(newest=Max("versions__number")).order_by("retired", "name")
    context = {
        "shipped": defined.STANDARD,
        "confirmation": Confirmation.objects.select_related("created_by").last(),
    }
    return list_page(request, "programmes/programme_list.html", PROGRAMMES, programmes, **context)


@allow(*MANAGERS)
def programme_new(request: UserRequest) -> HttpResponse:
    form = NewForm(request.POST or None, initial={"start": request.GET.get("start", "empty")})
    if form.is_valid():
        start = form.cleaned_data["start"]
        with shown_on(form):
            tables = defined.STANDARD.tables if start == "shipped" else None
            programme = services.create_programme(form.cleaned_data["name"], tables)
            return redirect("programmes:copy", programme.pk) if start == "standard" else redirect(programme)
    return _form_page(request, form, "New programme", "Create")


@allow(*MANAGERS)
def programme_import(request: UserRequest) -> HttpResponse:
    form = ImportForm(request.POST or None, request.FILES or None)
    if form.is_valid():
        file = form.cleaned_data["file"]
        with shown_on(form):
            programme = services.import_programme(file.read(LARGEST_FILE_BYTES + 1), file.name)
            messages.success(request, "The file is now the draft. Check it, then publish it.")
            return redirect(programme)
    return _form_page(request, form, "Import a programme", "Import")


@allow(*STAFF)
def programme_page(request: UserRequest, pk: int) -> HttpResponse:
    programme = get_object_or_404(Programme, pk=pk)
    versions = list(programme.versions.select_related("created_by").reverse())
    asked = next((each for each in versions if str(each.number) == request.GET.get("version")), None)
    plans = Plan.objects.filter(standard__in=[each.key for each in versions])
    jobs = dict(plans.order_by().values_list("standard").annotate(Count("pk")))
    product = chosen_product(request)
    tables = published(asked.key).tables if asked else services.working_tables(programme)
    context = {
        "programme": programme,
        "versions": [(each, jobs.get(each.key, 0)) for each in versions],
        "asked": asked,
        "may_edit": request.user.can_manage and not asked,
        "product": product,
        "products": product_choices(),
        "preview": preview(tables, product.declared if product else None),
    }
    return render(request, "programmes/programme.html", context)


@allow(*MANAGERS)
@require_POST
def programme_change(request: UserRequest, pk: int) -> HttpResponse:
    programme = get_object_or_404(Programme, pk=pk)
    programme.revision = posted_revision(request)
    try:
        match request.POST.get("action"):
            case "publish":
                version = services.publish(programme, request.user, request.POST.get("change", ""))
                messages.success(request, f"Version {version.number} is published. New jobs can use it.")
            case "discard":
                services.discard_draft(programme)
                if not programme.versions.exists():
                    return redirect("programmes:programme_list")
            case "retire" | "restore" as action:
                services.set_retired(programme, action == "retire")
    except InputError as error:
        messages.error(request, str(error))
    return redirect(programme)


@allow(*STAFF)
def export(request: UserRequest, pk: int, number: int) -> HttpResponse:
    version = get_object_or_404(Version, programme=pk, number=number)
    name = f"{slugify(version.programme.name) or 'programme'}-{number}.toml"
    headers = {"Content-Disposition": content_disposition_header(True, name)}
    return HttpResponse(version.text, content_type="application/toml; charset=utf-8", headers=headers)


def posted_revision(request: UserRequest) -> int:
    text = request.POST.get("revision", "")
    return int(text) if text.isdecimal() and len(text) < 10 else -1


def product_choices() -> list[Product]:
    return list(Product.objects.select_related("customer").order_by("-pk"))


def chosen_product(request: UserRequest) -> Product | None:
    """The one that the page names, else the one that this user last previewed with, else the newest."""
    if (asked := request.GET.get("product", "")).isdecimal() and len(asked) < 10:
        request.session["previewed_product"] = int(asked)
    products = Product.objects.order_by("-pk")
    return products.filter(pk=request.session.get("previewed_product", 0)).first() or products.first()


def _form_page(request: UserRequest, form: forms.Form, title: str, submit: str) -> HttpResponse:
    context = {
        "form": form,
        "title": title,
        "submit": submit,
        "cancel_url": reverse("programmes:programme_list"),
    }
    return render(request, "ui/form_page.html", context)
