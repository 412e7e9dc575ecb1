"""Finding OCPP-J frames in text, whichever program wrote it.

Each stage is a generator over the one before: `lines` decodes bytes, `records` joins indented
records, `scanner` finds frames, `labels` reads the words around them, and `echoes` settles frames
that two loggers printed.
"""
