"""The test cases of OCPP 2.0.1 Part 6, for this library and for other products."""
