"""`ocpp-tx csms`, which runs a backend. Begin with `command`."""
