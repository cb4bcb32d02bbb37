from django.contrib.auth.models import AbstractUser
from django.db import models

from apps.accounts.prepared import prepared


class Role(models.TextChoices):
    ADMINISTRATOR = "administrator"
    MANAGER = "manager"
    OPERATOR = "operator"
    SIGNATORY = "signatory"
    CUSTOMER = "customer"


class Lab(models.Model):
    """The lab itself, as its reports name it. There is one."""

    class SecondFactor(models.TextChoices):
        OPTIONAL = "optional", "Each user chooses"
        STAFF = "staff", "Required of the lab's staff"
        EVERYONE = "everyone", "Required of staff and customers"

    name = models.CharField(max_length=200, default="Battery test lab")
    address = models.TextField(blank=True)
    time_zone = models.CharField(max_length=64, default="UTC")
    second_factor = models.CharField(max_length=10, choices=SecondFactor, default=SecondFactor.OPTIONAL)

    class Meta:
        constraints = [models.CheckConstraint(condition=models.Q(pk=1), name="one_lab")]

    def __str__(self) -> str:
        return self.name

    @classmethod
    def get(cls) -> "Lab":
        return next(iter(_stored_lab(1)), None) or cls(pk=1)


@prepared
def _stored_lab(pk: int) -> models.QuerySet[Lab]:
    return Lab.objects.filter(pk=pk)


class Customer(models.Model):
    """The company that orders a test and receives its report."""

    name = models.CharField(max_length=200, unique=True)
    address = models.TextField(blank=True)
    email = models.EmailField(blank=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name


class User(AbstractUser):
    """A person with one role. A customer's user belongs to that customer; the lab's staff belong to none."""

    role = models.CharField(max_length=20, choices=Role)
    customer = models.ForeignKey(Customer, models.PROTECT, null=True, blank=True, related_name="users")
    uses_second_factor = models.BooleanField(default=False)
    # When a link for choosing a password was last sent.
    link_sent_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["username"]
        constraints = [
            models.CheckConstraint(
                condition=models.Q(role="customer", customer__isnull=False)
                | (~models.Q(role="customer") & models.Q(customer__isnull=True)),
                name="customer_role_has_customer",
                violation_error_message="A customer's user needs a customer, and the lab's staff have none.",
            )
        ]

    def __str__(self) -> str:
        return self.get_full_name() or self.username

    @property
    def is_lab_staff(self) -> bool:
        return self.role in STAFF

    @property
    def can_manage(self) -> bool:
        return self.role in MANAGERS

    @property
    def can_operate(self) -> bool:
        return self.role in BENCH


MANAGERS = (Role.ADMINISTRATOR, Role.MANAGER)
BENCH = (*MANAGERS, Role.OPERATOR)
STAFF = (*BENCH, Role.SIGNATORY)
EVERYONE = (*STAFF, Role.CUSTOMER)


class ApiToken(models.Model):
    user = models.ForeignKey(User, models.PROTECT, related_name="api_tokens")
    name = models.CharField(max_length=100)
    token_hash = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)
    last_used_at = models.DateTimeField(null=True, blank=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["pk"]
        verbose_name = "API token"

    def __str__(self) -> str:
        return self.name


class Mail(models.Model):
    """A message that waits to be sent. It is stored with its cause, so neither exists without the other."""

    to = models.EmailField()
    subject = models.CharField(max_length=200)
    body = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.subject


class Counter(models.Model):
    """The last number given out in a series, such as the jobs of one year."""

    series = models.CharField(max_length=40, primary_key=True)
    last = models.PositiveIntegerField(default=0)

    def __str__(self) -> str:
        return self.series
