"""What the backend waits for: the messages that a command brings about, and the end of a
transaction whose events stop short.
"""
