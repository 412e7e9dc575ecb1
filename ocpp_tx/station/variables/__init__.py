"""The device model's variables: what one is (`definition`), those that OCPP names (`standard`),
and one station's values (`settings`).
"""
