"""SQLite: a durable file for either role, and the backend's tables and store in one."""
