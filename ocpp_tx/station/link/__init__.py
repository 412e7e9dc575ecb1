"""The way to the backend: dialling, booting, following its clock, and delivering the offline
queue one call at a time.
"""
