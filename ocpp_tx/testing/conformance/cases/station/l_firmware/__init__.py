"""Block L, firmware management: secure updates of an idle station, and of one that charges."""
