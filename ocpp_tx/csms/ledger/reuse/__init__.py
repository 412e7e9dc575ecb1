"""Telling apart the charges for which a station has used one transaction id.
Begin with `rules`.
"""
