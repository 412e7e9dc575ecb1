"""Whether a connector can be used: in or out of service, faulted or reserved, and the status
that follows from those.
"""
