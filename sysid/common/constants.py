"""Physical constants and fixed quantities, in SI units."""

GRAVITY = 9.80665
SEA_LEVEL_DENSITY = 1.225
FOOT = 0.3048
POUND_FORCE = 0.45359237 * GRAVITY
SLUG_PER_CUBIC_FOOT = POUND_FORCE / FOOT**4
# An autopilot renews its servo pulses at 50 Hz, so no command changes more often.
FRAME = 0.02
