"""Changing a programme's draft: its conditions, its list of tests, and one test's steps."""

from contextlib import suppress

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from apps.accounts.access import UserRequest, allow
from apps.accounts.models import MANAGERS
from apps.programmes import editing, services
from apps.programmes.models import Programme
from apps.programmes.preview import preview
from apps.programmes.views.programmes import chosen_product, posted_revision, product_choices
from apps.standards.plan import Test
from apps.standards.product import Product
from apps.standards.programme import keys
from apps.standards.programme.checks import value_names
from apps.standards.programme.copying import copy_test
from apps.standards.programme.reading import Table
from apps.standards.registry import Standard, offered_standards
from apps.traces.errors import InputError

_FIRST_STEPS = (
    {"kind": "discharge", "rate": "C/5"},
    {"kind": "charge"},
    {"kind": "rest", "duration": "1 h", "longest": "4 h"},
    {"kind": "discharge", "rate": "C/5", "measure": "capacity"},
)


@allow(*MANAGERS)
def edit(request: UserRequest, pk: int, number: int | None = None) -> HttpResponse:
    """Every button saves the whole page to the draft, so nothing that was typed is lost."""
    programme = get_object_or_404(Programme, pk=pk)
    tables = services.working_tables(programme)
    if number is not None and not 1 <= number <= len(tables["tests"]):
        raise Http404
    if request.method == "POST":
        try:
            return _save(request, programme, tables, number)
        except InputError as error:
            messages.error(request, f"Nothing was saved. {error}")
    product = chosen_product(request)
    shown = preview(tables, product.declared if product else None)
    test = shown.tests[number - 1] if number else None
    errors = dict(test.problems if test else shown.problems)
    context = {
        "programme": programme,
        "revision": posted_revision(request) if request.method == "POST" else programme.revision,
        "entry": editing.to_entry(
            keys.TEST if test else editing.HEADER, test.table if test else tables, errors
        ),
        "shown": test,
        "product": product,
        "value_names": value_names(test.table) if test else [],
    }
    return render(request, "programmes/editor.html", context)


@allow(*MANAGERS)
@require_POST
def arrange_tests(request: UserRequest, pk: int) -> HttpResponse:
    programme = get_object_or_404(Programme, pk=pk)
    tables = services.working_tables(programme)
    verb, _, position = request.POST.get("action", "").partition(" ")
    try:
        if verb == "add":
            editing.append(tables["tests"], {"id": f"test-{len(tables['tests']) + 1}", "steps": _FIRST_STEPS})
        else:
            editing.rearrange(verb, tables["tests"], position)
        services.save_draft(programme, tables, posted_revision(request))
    except InputError as error:
        messages.error(request, str(error))
        return redirect(programme)
    return (
        redirect("programmes:edit_test", pk, len(tables["tests"])) if verb == "add" else redirect(programme)
    )


@allow(*MANAGERS)
def copy_from_standard(request: UserRequest, pk: int) -> HttpResponse:
    programme, product = get_object_or_404(Programme, pk=pk), chosen_product(request)
    offers = [(each, _copyable(each, product.declared)) for each in offered_standards()] if product else []
    if request.method == "POST" and product:
        tests = {f"{standard.key} {test.id}": test for standard, tests in offers for test in tests}
        try:
            if (test := tests.get(request.POST.get("test", ""))) is None:
                raise InputError("Choose one of the tests on this page.")
            programme = services.add_copy(programme, test, product.declared)
            return redirect("programmes:edit_test", pk, len(services.working_tables(programme)["tests"]))
        except InputError as error:
            messages.error(request, str(error))
    context = {
        "programme": programme,
        "product": product,
        "products": product_choices(),
        "offers": [(standard, tests) for standard, tests in offers if tests],
    }
    return render(request, "programmes/copy.html", context)


def _save(request: UserRequest, programme: Programme, tables: Table, number: int | None) -> HttpResponse:
    action, look_at = request.POST.get("action", "save"), ""
    if number is None:
        tests = tables["tests"]
        tables.clear()
        tables |= editing.from_form(editing.HEADER, request.POST) | {"tests": tests}
    else:
        test = tables["tests"][number - 1] = editing.from_form(keys.TEST, request.POST)
        if action not in ("save", "done"):
            look_at = f"#at-{editing.apply(action, test, request.POST)}"
    programme = services.save_draft(programme, tables, posted_revision(request))
    if action == "done":
        return redirect(programme)
    # The browser loads a page afresh only if more than its fragment differs.
    return redirect(f"{request.path}?saved={programme.revision}{look_at}")


def _copyable(standard: Standard, product: Product) -> list[Test]:
    """Another programme's tests are left out: a copy would lose their analyses."""
    found = []
    with suppress(InputError):
        for test in standard.plan(product).tests if standard.claims_conformity else ():
            with suppress(InputError):
                copy_test(test, product)
                found.append(test)
    return found
