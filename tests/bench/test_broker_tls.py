"""A `rediss://` address with no options of its own still has the broker's certificate checked."""

import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from redis import RedisError

from apps.bench.config import StationConfig
from apps.bench.worker import build_app
from tests.bench.lab import station_settings


def self_signed(path, host):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(f"CN={host}")
    now, day = datetime.now(UTC), timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), critical=False)
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem) + secret)
    return path


@pytest.mark.parametrize(
    ("host", "is_trusted", "hears_password"),
    [("localhost", True, True), ("localhost", False, False), ("other.example", True, False)],
)
def test_only_a_trusted_broker_is_told_the_password(tmp_path, monkeypatch, host, is_trusted, hears_password):
    def listen():
        with suppress(OSError), context.wrap_socket(listener.accept()[0], server_side=True) as link, listener:
            return link.recv(1000)
        listener.close()
        return b""

    context, certificate = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), self_signed(tmp_path / "broker.pem", host)
    context.load_cert_chain(certificate)
    if is_trusted:
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(60)
        heard, url = pool.submit(listen), f"rediss://:secret@localhost:{listener.getsockname()[1]}/0"
        config = StationConfig.model_validate(
            station_settings(tmp_path, "http://127.0.0.1", 4, [1, 2, 3], broker_url=url)
        )
        with build_app(config, lambda: None).connection() as connection, pytest.raises(RedisError):
            connection.channel()
        assert (b"secret" in heard.result()) == hears_password
