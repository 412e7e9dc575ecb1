"""The cases in which a station is under test.
Each block is one module, or a folder if it is long.

Some check what Part 2 demands and Part 6 leaves out. Where the operator can observe them, they
check the lock, the offer of energy, the display and the reset of an EVSE. They also check the
length of the timeout for plugging in, and that a triggered message follows the response to its
trigger.
"""
