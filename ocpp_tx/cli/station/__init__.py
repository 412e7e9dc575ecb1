"""`ocpp-tx station`, which runs a station with a simulated EV and meter. Begin with `command`."""
