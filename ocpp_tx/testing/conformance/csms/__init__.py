"""The tester that plays a station to a backend under test,
and the states that the backend's cases share.
"""
