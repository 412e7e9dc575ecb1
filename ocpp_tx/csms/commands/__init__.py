"""Commanding a station: one call at a time (`calls`), and the procedures that turn a wish into
several calls and one result.
"""
