"""Django's settings. A lab changes them through environment variables; docs/operations.md lists those."""

import os
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from labsys.datadir import DataDir

_data = DataDir.from_environment()
_environment = _data.services() | dict(os.environ)
_package = Path(__file__).resolve().parent
# The wheel carries templates and static files inside the package; a checkout has them beside it.
_assets = _package if (_package / "templates").is_dir() else _package.parent


def database_from_url(url: str) -> dict[str, Any]:
    parts = urlsplit(url)
    return {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": unquote(parts.path.lstrip("/")),
        "USER": unquote(parts.username or ""),
        "PASSWORD": unquote(parts.password or ""),
        "HOST": unquote(parts.hostname or ""),
        "PORT": parts.port or "",
        "OPTIONS": dict(parse_qsl(parts.query)),
        "CONN_MAX_AGE": 600,
        "CONN_HEALTH_CHECKS": True,
    }


def _package_folder(name: str) -> Path:
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise ImportError(f"the package {name} is not installed")
    return Path(spec.origin).parent


SECRET_KEY = _environment.get("LABSYS_SECRET_KEY") or _data.stored_secret("django")
DEBUG = False

# The address that users type, for links that leave the browser.
LABSYS_URL = _environment.get("LABSYS_URL", "http://127.0.0.1:8000").rstrip("/")
LABSYS_KEYS_DIR = _data.keys
ALLOWED_HOSTS = ["127.0.0.1", "localhost", urlsplit(LABSYS_URL).hostname]
CSRF_TRUSTED_ORIGINS = [LABSYS_URL]
LABSYS_METRICS_TOKEN = _data.stored_secret("metrics")
if LABSYS_URL.startswith("https:"):
    # The web server speaks no TLS itself, so a proxy stands before it and sets this header.
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600

# With no lab started, the addresses lead into the data folder, never to some other server on this machine.
_no_database = f"postgresql://{quote(str(_data.postgres), safe='')}/labsys"
_no_broker = f"redis+socket://{_data.broker / 'socket'}"

DATABASES = {"default": database_from_url(_environment.get("DATABASE_URL", _no_database))}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "axes",
    "django_filters",
    "django_htmx",
    "django_otp",
    "django_otp.plugins.otp_totp",
    "drf_spectacular_sidecar",
    "pgtrigger",
    "rest_framework",
    "apps.accounts",
    "apps.audit",
    "apps.attachments",
    "apps.samples",
    "apps.plans",
    "apps.programmes",
    "apps.stations",
    "apps.runs",
    "apps.scheduling",
    "apps.reports",
    "apps.analysis",
    "apps.desk",
]

MIDDLEWARE = [
    "labsys.monitoring.probes",
    "django.middleware.security.SecurityMiddleware",
    "apps.accounts.headers.content_security_policy",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_otp.middleware.OTPMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "apps.accounts.access.AccessMiddleware",
    "apps.audit.actors.ActorMiddleware",
    "axes.middleware.AxesMiddleware",
]

ROOT_URLCONF = "labsys.urls"
FORM_RENDERER = "apps.accounts.rendering.FormRenderer"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_assets / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            "builtins": ["apps.accounts.templatetags.ui"],
        },
    }
]

AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AXES_FAILURE_LIMIT = 10
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_CALLABLE = "apps.accounts.security_views.locked_out"
# A whole lab shares one address behind its proxy, so the count is by username; the check asks for addresses.
AXES_LOCKOUT_PARAMETERS = ["username"]
SILENCED_SYSTEM_CHECKS = ["axes.W006"]
OTP_TOTP_ISSUER = "labsys"
LOGIN_URL = "accounts:login"
LOGIN_REDIRECT_URL = "/"
LOGOUT_REDIRECT_URL = "accounts:login"

LANGUAGE_CODE = "en"
USE_I18N = False
TIME_ZONE = "UTC"
USE_TZ = True
FORMAT_MODULE_PATH = "labsys.formats"

STATIC_URL = "/static/"
STATICFILES_DIRS = [_assets / "static", ("uplot", _package_folder("uplot") / "static")]
# Serving straight from the packages leaves no collecting step to forget in an upgrade.
WHITENOISE_USE_FINDERS = True
MEDIA_ROOT = _data.files
# A station that catches up sends large batches.
DATA_UPLOAD_MAX_MEMORY_SIZE = 64 * 1024 * 1024

_mail = urlsplit(_environment.get("LABSYS_SMTP_URL", ""))
# With no mail server named, messages are kept as files, so that none goes anywhere by accident.
EMAIL_BACKEND = f"django.core.mail.backends.{'smtp' if _mail.hostname else 'filebased'}.EmailBackend"
EMAIL_FILE_PATH = _data.root / "mail"
EMAIL_HOST = _mail.hostname
EMAIL_USE_SSL, EMAIL_USE_TLS = _mail.scheme == "smtps", _mail.scheme == "smtp+tls"
EMAIL_PORT = _mail.port or (465 if EMAIL_USE_SSL else 587 if EMAIL_USE_TLS else 25)
EMAIL_HOST_USER, EMAIL_HOST_PASSWORD = unquote(_mail.username or ""), unquote(_mail.password or "")
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = _environment.get("LABSYS_MAIL_FROM") or f"labsys@{urlsplit(LABSYS_URL).hostname}"

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["rest_framework.authentication.SessionAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["apps.accounts.access.Nobody"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
}

CELERY_BROKER_URL = _environment.get("REDIS_URL", _no_broker)
LABSYS_STATION_BROKER_URL = _environment.get("LABSYS_STATION_BROKER_URL", "")
LABSYS_BROKER_IS_EMBEDDED = urlsplit(CELERY_BROKER_URL).password == (_data.stored_secret("broker") or False)
CELERY_TASK_DEFAULT_QUEUE = "server"
# Otherwise each task connects anew, and compactions come twice a second in a large lab.
CELERY_DB_REUSE_MAX = 1000
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
# A request must not wait for a broker that is down: the periodic sweeps pick up what a lost message carried.
CELERY_TASK_PUBLISH_RETRY = False
CELERY_BROKER_TRANSPORT_OPTIONS = {
    "socket_connect_timeout": 2,
    "max_retries": 0,
    # Apart from the stations' lists, which their password can write to.
    **{f"{name}_key": f"server.{name}" for name in ("unacked", "unacked_index", "unacked_mutex")},
}
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
LABSYS_SWEEP_EVERY_S = 30
CELERY_BEAT_SCHEDULE = {
    "audit.seal": {"task": "audit.seal", "schedule": 30, "options": {"expires": 30}},
    "accounts.send_mail": {"task": "accounts.send_mail", "schedule": 60, "options": {"expires": 60}},
    "stations.sweep": {"task": "stations.sweep", "schedule": 15, "options": {"expires": 15}},
    "runs.sweep": {"task": "runs.sweep", "schedule": LABSYS_SWEEP_EVERY_S, "options": {"expires": 30}},
    "runs.sweep_imports": {"task": "runs.sweep_imports", "schedule": 30, "options": {"expires": 30}},
    "scheduling.sweep": {"task": "scheduling.sweep", "schedule": 30, "options": {"expires": 30}},
    "reports.sweep": {"task": "reports.sweep", "schedule": 60, "options": {"expires": 60}},
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"apps": {"level": "INFO"}, "labsys": {"level": "INFO"}},
}
