from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import content_disposition_header
from django.utils.text import slugify

from apps.accounts.access import UserRequest, allow
from apps.accounts.errors import shown_on
from apps.accounts.listing import count_of, list_page, page_of
from apps.accounts.models import MANAGERS, STAFF, Customer
from apps.accounts.posting import posted
from apps.samples.declaration_form import DeclarationForm
from apps.samples.declaration_layout import describe_declaration
from apps.samples.designations import propose_designation
from apps.samples.forms import ChangeForm, ImportForm, OwnerForm
from apps.samples.lists import PRODUCTS
from apps.samples.models import Product, Sample
from apps.samples.services import save_product
from apps.standards.product_file import dump_product


@allow(*STAFF)
def product_list(request: UserRequest) -> HttpResponseBase:
    products = Product.objects.select_related("customer").annotate(
        sample_count=count_of(Sample, "product"), job_count=count_of(Product.jobs.field.model, "product")
    )
    return list_page(request, "samples/product_list.html", PRODUCTS, products)


@allow(*STAFF)
def product_detail(request: UserRequest, pk: int) -> HttpResponse:
    product = get_object_or_404(Product.objects.select_related("customer"), pk=pk)
    context = {
        "product": product,
        "sections": describe_declaration(product.declared),
        "proposal": propose_designation(product.declared),
        "jobs": product.jobs.all(),
        "page": page_of(request, product.samples.order_by("-pk")),
    }
    return render(request, "samples/product.html", context)


@allow(*MANAGERS)
def product_edit(request: UserRequest, pk: int | None = None) -> HttpResponse:
    product = None if pk is None else get_object_or_404(Product, pk=pk)
    initial = {"customer": product and product.customer_id}
    owner = (ChangeForm if product else OwnerForm)(posted(request), initial=initial)
    form = DeclarationForm(posted(request), starting_from=product.declared if product else None)
    if form.is_valid() and owner.is_valid():
        with shown_on(owner):
            saved = save_product(declared=form.declared, product=product, **owner.cleaned_data)
            messages.success(request, "The declaration is saved.")
            return redirect(saved)
    context = {"product": product, "owner": owner, "form": form, "has_customers": Customer.objects.exists()}
    return render(request, "samples/product_form.html", context)


@allow(*MANAGERS)
def product_import(request: UserRequest) -> HttpResponse:
    form = ImportForm(posted(request), request.FILES or None)
    if form.is_valid():
        with shown_on(form):
            product = save_product(form.cleaned_data["customer"], form.cleaned_data["file"])
            messages.success(request, "The declaration is imported. Next, register the samples.")
            return redirect(product)
    context = {"form": form, "has_customers": Customer.objects.exists()}
    return render(request, "samples/product_import.html", context)


@allow(*STAFF)
def product_export(request: UserRequest, pk: int) -> HttpResponse:
    product = get_object_or_404(Product, pk=pk)
    disposition = content_disposition_header(True, f"{slugify(product.model) or 'product'}.toml")
    return HttpResponse(
        dump_product(product.declared),
        content_type="application/toml; charset=utf-8",
        headers={"Content-Disposition": disposition},
    )
