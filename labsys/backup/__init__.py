"""Everything that a lab holds, in one ZIP archive. docs/operations.md describes the format."""

from labsys.backup.archive import Archive, write_backup

__all__ = ["Archive", "write_backup"]
