"""PostgreSQL: the backend's tables, store and backups. It needs psycopg, so it is imported late."""
