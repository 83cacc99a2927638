"""What the record scanners keep from one batch to the next."""

from sysid.common.arrays import Indices
from sysid.common.compiling import compiled
from sysid.formats.log import Damage

# Places in the state: the next byte, the bytes lost and in how many stretches, and those skipped since the last record.
AT, LOST, PLACES, SKIPPED = range(4)


@compiled
def count_loss(state: Indices, skipped: int) -> int:
    """Book a stretch of skipped bytes. Gives 0, the count to go on with."""
    state[LOST] += skipped
    state[PLACES] += 1
    return 0


def losses(state: Indices) -> Damage:
    return Damage(int(state[LOST]), int(state[PLACES]))
