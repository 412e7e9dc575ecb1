"""Block K: smart charging, without ISO 15118."""
