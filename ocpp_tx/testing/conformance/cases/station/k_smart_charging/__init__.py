"""Block K: smart charging, without ISO 15118.

Where Part 6 says that the same profile is reported, each member that was sent must be. A time may
be written otherwise, and three phases may be left out. The station may add no duration, recurrence
or phase.

A schedule that starts now is in the future for a station with a slow clock, so in TC_K_09_CS and
TC_K_22_CS it starts `deviation` earlier. Errata 6.2.66 to 6.2.68 remove validFrom and validTo from
TC_K_09_CS, TC_K_23_CS and TC_K_28_CS, but still show them. They are left out. The copy of the
errata that was used does not mark which text is deleted, so in doubt an erratum's title decides.

TC_K_12_CS and TC_K_42_CS take the unit that RateUnit lacks, and not a configured one.
"""
