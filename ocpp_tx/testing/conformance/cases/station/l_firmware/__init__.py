"""Block L, firmware management: secure updates of an idle station, and of one that charges.

Part 6 shows each status once, and Installed after the reconnection. Here a status may be repeated,
and a download may pause (L01.FR.14, L01.FR.30). Installed and the reconnection may come in either
order (L01.FR.32). Beyond Part 6, nothing may begin before its scheduled time, and a refused request
must start no update.
"""
