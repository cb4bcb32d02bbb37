"""The folder that holds everything a lab stores: database, files, keys and logs."""

import json
import os
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

DEFAULT_FOLDER = Path("labsys-data")


@dataclass(frozen=True)
class DataDir:
    root: Path

    @classmethod
    def from_environment(cls) -> "DataDir":
        return cls(Path(os.environ.get("LABSYS_DATA", DEFAULT_FOLDER)).resolve())

    @property
    def files(self) -> Path:
        return self.root / "files"

    @property
    def keys(self) -> Path:
        return self.root / "keys"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def postgres(self) -> Path:
        return self.root / "postgres"

    @property
    def broker(self) -> Path:
        return self.root / "broker"

    @property
    def services_file(self) -> Path:
        return self.root / "services.json"

    @property
    def backups(self) -> Path:
        return self.root / "backups"

    @property
    def lock(self) -> Path:
        return self.root / "lock"

    def create(self) -> None:
        for folder in (self.root, self.files, self.keys, self.logs):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in ("django", "metrics"):
            self.secret(name)

    def stored_secret(self, name: str) -> str:
        path = self.keys / f"{name}.secret"
        return path.read_text() if path.exists() else ""

    def secret(self, name: str) -> str:
        """Made on first use."""
        if not self.stored_secret(name):
            self.keys.mkdir(mode=0o700, exist_ok=True)
            proposed = self.keys / f"{name}.{secrets.token_hex(8)}.partial"
            write_private(proposed, secrets.token_urlsafe(48))
            # Of several processes that start together, the first one's secret stands.
            with suppress(FileExistsError):
                (self.keys / f"{name}.secret").hardlink_to(proposed)
            proposed.unlink()
        return self.stored_secret(name)

    def services(self) -> dict[str, str]:
        """The addresses that the last start used, by environment variable."""
        return json.loads(self.services_file.read_text()) if self.services_file.exists() else {}


def write_private(path: Path, text: str) -> None:
    """Whole or not at all, and readable by its owner alone."""
    partial = path.with_name(f"{path.name}.{secrets.token_hex(8)}.partial")
    with os.fdopen(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
