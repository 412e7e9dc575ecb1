"""`ocpp-tx demo`, which shows a backend and a station at work. Begin with `command`."""
