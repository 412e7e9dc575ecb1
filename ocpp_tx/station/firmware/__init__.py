"""Firmware updates (L01, L02). Begin with `update`, which has the rules and the transitions;
`requests` answers the backend, and `tasks` has what the host is asked to do.
"""
