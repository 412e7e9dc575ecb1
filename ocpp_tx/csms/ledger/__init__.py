"""From a set of events to a bill. It imports nothing else of `csms`, and works behind any OCPP
stack. Begin with `record`.
"""
