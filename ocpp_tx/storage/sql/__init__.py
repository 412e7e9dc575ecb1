"""What the SQLite and PostgreSQL stores share: scripts in SQL that both run, and the store on top
of them.
"""
