"""The e-mail that customers and managers get. None carries a result: for that, one logs in."""

from django.conf import settings

from apps.accounts.mail import queue_mail
from apps.accounts.models import Customer, Lab, Role, User
from apps.reports.models import JobRequest, Notice, Report

_NOTICES: dict[str, tuple[str, str]] = {
    Notice.Kind.HOLD: ("is on hold", "Please do not rely on it until you hear from us again."),
    Notice.Kind.RELEASE: ("is valid again", "You may rely on it as before."),
    Notice.Kind.WITHDRAWAL: ("is withdrawn", "Please stop using it, and tell anyone to whom you gave it."),
}


def report_issued(report: Report) -> None:
    product = report.job.product
    name = f"{'Interim report' if report.interim else 'Report'} {report}"
    _to_customer(
        product.customer,
        f"{name} is issued: {product}",
        f"{name} on {product} (job {report.job}) is signed.",
        f"It replaces report {report.replaces}, which you should no longer use." if report.replaces else "",
        "It rests on simulated data and says nothing about a real product." if report.simulated else "",
        f"Download it, with its evidence, at {settings.LABSYS_URL}{report.get_absolute_url()}",
    )


def notice_given(notice: Notice) -> None:
    report, (state, advice) = notice.report, _NOTICES[notice.kind]
    _to_customer(
        report.job.product.customer,
        f"Report {report} {state}",
        f"Report {report} on {report.job.product} {state}. {advice}",
        f"The reason: {notice.reason}",
        f"{settings.LABSYS_URL}{report.get_absolute_url()}",
    )


def request_made(wish: JobRequest) -> None:
    managers = User.objects.filter(role=Role.MANAGER, is_active=True).values_list("email", flat=True)
    product = f"{wish.declared.manufacturer} {wish.declared.model}"
    body = f"{wish.customer} asks for tests of {product}.\n\n{settings.LABSYS_URL}{wish.get_absolute_url()}\n"
    queue_mail(managers, f"Request {wish} from {wish.customer}", body)


def request_answered(wish: JobRequest) -> None:
    count = wish.estimate["samples"] + wish.estimate["spares"]
    lab = Lab.get()
    send = f"Please send {count} sample{'s' * (count != 1)}, marked {wish}, to:\n{lab.name}\n{lab.address}"
    _to_customer(
        wish.customer,
        f"Request {wish} is {wish.status}",
        f"Your request to test {wish.declared.manufacturer} {wish.declared.model} is {wish.status}.",
        wish.answer,
        send.strip() if wish.status == JobRequest.Status.ACCEPTED else "",
        f"{settings.LABSYS_URL}{wish.get_absolute_url()}",
    )


def _to_customer(customer: Customer, subject: str, *paragraphs: str) -> None:
    addresses = [customer.email, *customer.users.filter(is_active=True).values_list("email", flat=True)]
    queue_mail(addresses, subject, "\n\n".join(filter(None, [*paragraphs, Lab.get().name])) + "\n")
