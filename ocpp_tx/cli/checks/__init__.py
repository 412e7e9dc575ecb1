"""The commands that check a product or its log: `conformance`, `fuzz` and `audit`."""
