from functools import cache
from zoneinfo import available_timezones

from axes.utils import reset as lift_lockout
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction

from apps.accounts.errors import FieldError, save_checked
from apps.accounts.models import Counter, Customer, Lab, Role, User
from apps.accounts.second_factor import forget_authenticator
from apps.traces.errors import InputError
from apps.traces.text import quoted


@cache
def time_zones() -> tuple[str, ...]:
    return ("UTC", *sorted(zone for zone in available_timezones() if "/" in zone))


def save_lab(name: str, address: str, time_zone: str, second_factor: str = "") -> Lab:
    if time_zone not in time_zones():
        raise FieldError({"time_zone": f"{quoted(time_zone)} is no time zone, such as Europe/Berlin or UTC."})
    lab = Lab.get()
    lab.name, lab.address, lab.time_zone = name.strip(), address.strip(), time_zone
    lab.second_factor = second_factor or lab.second_factor
    save_checked(lab)
    return lab


def save_customer(
    name: str, address: str = "", email: str = "", customer: Customer | None = None
) -> Customer:
    customer = customer or Customer()
    customer.name, customer.address, customer.email = name.strip(), address.strip(), email
    save_checked(customer)
    return customer


@transaction.atomic
def create_user(
    username: str,
    password: str,
    role: str,
    customer: Customer | None = None,
    email: str = "",
    *,
    first_name: str = "",
    last_name: str = "",
) -> User:
    user = User(
        username=User.normalize_username(username),
        role=role,
        customer=customer,
        email=email,
        first_name=first_name,
        last_name=last_name,
    )
    _set_password(user, password)
    _save_user(user)
    if User.objects.filter(username__iexact=user.username).count() > 1:
        raise FieldError({"username": "A user with that name already exists, in other capitals."})
    return user


@transaction.atomic
def update_user(
    user: User,
    *,
    role: str,
    customer: Customer | None,
    email: str,
    first_name: str,
    last_name: str,
    is_active: bool,
    password: str = "",
    reset_second_factor: bool = False,
) -> User:
    """An empty password leaves the present one. Users are never deleted, since records name them."""
    _take_turn()
    user.role, user.customer, user.is_active = role, customer, is_active
    user.email, user.first_name, user.last_name = email, first_name, last_name
    if password:
        _set_password(user, password)
        lift_lockout(username=user.username)
    _save_user(user)
    if reset_second_factor:
        forget_authenticator(user)
    if not User.objects.filter(role=Role.ADMINISTRATOR, is_active=True).exists():
        raise InputError("The lab needs one administrator who can log in. Appoint another one first.")
    return user


def save_profile(user: User, first_name: str, last_name: str, email: str) -> None:
    user.first_name, user.last_name, user.email = first_name, last_name, email
    _save_user(user)


@transaction.atomic
def set_up_lab(name: str, address: str, time_zone: str, username: str, password: str) -> User:
    """Names the lab and creates its first user, an administrator."""
    _take_turn()
    if User.objects.exists():
        raise InputError("This lab has already been set up. Log in instead.")
    save_lab(name, address, time_zone)
    return create_user(username, password, Role.ADMINISTRATOR)


def _take_turn() -> None:
    """A lock that exists even with no users, so two requests cannot both count them and then both act."""
    Counter.objects.select_for_update().get_or_create(series="users")


def _set_password(user: User, password: str) -> None:
    try:
        validate_password(password, user)
    except ValidationError as error:
        raise FieldError({"password": " ".join(error.messages)}) from None
    user.set_password(password)


def _save_user(user: User) -> None:
    if user.role == Role.CUSTOMER and user.customer is None:
        raise FieldError({"customer": "Choose the customer whose reports this user may see."})
    if user.role != Role.CUSTOMER and user.customer is not None:
        raise FieldError({"customer": "The lab's own staff belong to no customer."})
    save_checked(user)
