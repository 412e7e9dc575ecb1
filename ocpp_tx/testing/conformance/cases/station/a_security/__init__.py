"""Block A, security: Basic authentication and TLS."""
