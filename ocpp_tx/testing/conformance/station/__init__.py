"""The tester that plays a backend to a station under test and learns what it is like,
and the states and variants that the station's cases share.
"""
