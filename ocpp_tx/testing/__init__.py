"""Tools for testing stations and backends: conformance cases, a simulator and fuzzing."""
