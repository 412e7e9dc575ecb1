"""The backend's driver: the listener, admission, one session for each station, and the feed.
Begin with `serve`.
"""
