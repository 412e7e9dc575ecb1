"""The backend as its host's program sees it: the host's functions, a station's handle, the feed,
look-ups, health and metrics.
"""
