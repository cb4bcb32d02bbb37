from labsys.settings import *  # noqa: F403

SECRET_KEY = "for tests only"
ALLOWED_HOSTS = ["testserver", "localhost", "127.0.0.1"]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Indexing the static files for each test client would take longer than the tests.
WHITENOISE_AUTOREFRESH = True
