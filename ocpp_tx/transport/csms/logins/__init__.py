"""Who may connect: the security profiles, passwords and their hashes, failed logins, and the
proxies that are trusted.
"""
