"""Finding OCPP-J frames in text, whichever program wrote it.

Each stage is a generator over the one before: `lines` decodes bytes, `scanner` finds frames and
their `labels`, `naming` finds stations that no label marks, and `echoes` settles frames that two
loggers printed.
"""
