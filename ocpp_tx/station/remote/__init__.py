"""What the backend can ask of a station: remote start, stop and unlock, triggered messages,
resets, and reading, writing and reporting variables.
"""
