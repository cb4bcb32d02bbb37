"""The audit trail. PostgreSQL writes it, so no way of changing a record escapes it."""
