"""Answering a station's calls: boots, tokens, connector status and transaction events.
Begin with `answering`.
"""
