"""People, the lab, attachments and the audit trail."""

from django.http import HttpResponseBase

from apps.accounts import invitations, services, tokens
from apps.accounts.access import UserRequest
from apps.accounts.forms import InvitationForm
from apps.accounts.models import EVERYONE, MANAGERS, STAFF, ApiToken, Customer, Lab, Role, User
from apps.api.generic import check, collection, single
from apps.api.inputs import Secret
from apps.api.operations import offer, operation
from apps.api.records import Record
from apps.attachments import views as attachment_views
from apps.attachments.models import Attachment
from apps.audit.models import Event

ADMINISTRATORS = (Role.ADMINISTRATOR,)

USER = Record(
    User,
    "username first_name last_name email role customer is_active uses_second_factor last_login",
    visible=lambda user: User.objects.all() if user.can_manage else User.objects.filter(pk=user.pk),
)
collection(
    "users/{user}/",
    USER,
    ADMINISTRATORS,
    search="username first_name last_name email",
    sort="username last_login",
)
single("me/", USER, EVERYONE, lambda user: user, "Read who you are.")
offer(
    "PATCH me/",
    EVERYONE,
    "Change your details.",
    services.save_profile,
    "first_name last_name email",
    single=lambda user: user,
)
offer(
    "POST users/",
    ADMINISTRATORS,
    "Add a user.",
    services.create_user,
    "username password role customer email first_name last_name",
    more={"role": Role, "password": Secret},
    status=201,
)
offer(
    "PATCH users/{user}/",
    ADMINISTRATORS,
    "Change a user.",
    services.update_user,
    "role customer email first_name last_name is_active password reset_second_factor",
    more={"role": Role, "password": Secret},
)

TOKEN = Record(ApiToken, "name user created_at last_used_at revoked_at", visible=tokens.revocable_by)
collection("tokens/{token}/", TOKEN, EVERYONE, search="name", sort="last_used_at")
offer("POST tokens/{token}/revoke/", EVERYONE, "Revoke a token.", tokens.revoke_token)

collection("customers/{customer}/", Record(Customer, "name address email"), search="name email", sort="name")
offer(
    "PATCH customers/{customer}/",
    MANAGERS,
    "Change a customer.",
    services.save_customer,
    "name address email",
    more={"customer": Customer},
)
offer(
    "POST customers/", MANAGERS, "Add a customer.", services.save_customer, "name address email", status=201
)


@operation("POST customers/{customer}/invite/", MANAGERS)
def invite(customer: Customer, email: str, first_name: str = "", last_name: str = "") -> User:
    """Mail someone a link to a login of this customer."""
    form = InvitationForm({"email": email, "first_name": first_name, "last_name": last_name})
    return invitations.invite(customer, **check(form))


LAB = Record(Lab, "name address time_zone second_factor")
single("lab/", LAB, ADMINISTRATORS, lambda _: Lab.get(), "Read the lab's settings.")


@operation("PATCH lab/", ADMINISTRATORS, single=lambda _: Lab.get())
def change_lab(lab: Lab, name: str, address: str, time_zone: str, second_factor: Lab.SecondFactor) -> Lab:
    """Change the lab's settings."""
    return services.save_lab(name, address, time_zone, second_factor)


ATTACHMENT = Record(
    Attachment,
    "owner purpose caption name sha256 created_by created_at",
    derived={"is_picture": (bool, lambda each: bool(each.preview))},
)
collection(
    "attachments/{attachment}/",
    ATTACHMENT,
    search="name caption",
    filters={"owner": "owner", "purpose": "purpose"},
)


@operation("GET attachments/{attachment}/file/", STAFF)
def download_attachment(request: UserRequest, attachment: Attachment) -> HttpResponseBase:
    """Download an attachment as it was sent."""
    return attachment_views.download(request, attachment.pk)


@operation("GET attachments/{attachment}/preview/", STAFF)
def preview_attachment(request: UserRequest, attachment: Attachment) -> HttpResponseBase:
    """Download a picture as a JPEG."""
    return attachment_views.preview(request, attachment.pk)


collection(
    "audit-events/{audit_event}/",
    Record(Event, "at who via reason subject owners old new position seal"),
    search="who subject reason",
    filters={"subject": "subject", "since": "at__gte", "before": "at__lt"},
)
