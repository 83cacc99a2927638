"""Making a usable clock of a log's stamps: wild ones dropped, and restarts laid end to end."""

from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array, Indices, Mask
from sysid.common.compiling import compiled
from sysid.common.problems import Notice
from sysid.common.wording import listed

# Stamps further apart than this are not neighbours.
_JUMP = 10.0
_STEP_BACK = 1.5
_SHORTEST_RUN = 5
_PAUSE = 10.0
# A longer gap is no dropout: ArduPilot stops logging while it is disarmed.
_LOGGING_OFF = 60.0
_LONGEST_PAUSE = 3600.0
# Records are written a little out of order, so one from before a break can follow the first from after it.
_OVERLAP = 1024
# Unix time. No autopilot counts so far from its boot, and none flew before 2001.
EARLIEST_DATE, _LATEST_DATE = 1e9, 1e10
# s. Two clocks that part by more than this within a log have been set, or the log holds several boots.
_SAME_CLOCK = 5.0


@dataclass(frozen=True)
class Timeline:
    """Stretches of a file in each of which the clock runs on. Each has a shift that puts them in order.

    Between `ends[k]` and `starts[k]`, byte offsets, lies a break from the time `before[k]` to `after[k]`.
    """

    ends: Indices
    starts: Indices
    before: Array
    after: Array
    shifts: Array

    @classmethod
    def of(
        cls,
        t: Array,
        offsets: Indices,
        *,
        other_clock: Array | None = None,
        longest_gap: float = np.inf,
        keep_last: bool = False,
    ) -> "Timeline":
        """From one frequent stream. The first stretch keeps its clock, or the last; longer gaps are breaks too.

        `other_clock` is one that ran on through the breaks, and so knows how long they took.
        """
        first, last = _runs(t)
        step = t[first[1:]] - t[last[:-1]]
        breaks = np.flatnonzero((step < -_STEP_BACK) | (step > longest_gap))
        end, start = last[breaks], first[breaks + 1]
        shifts = np.ceil(t[end] - t[start] + _PAUSE)
        if other_clock is not None:
            pause = other_clock[start] - other_clock[end]
            shifts = np.where((pause > 0) & (pause < _LONGEST_PAUSE), t[end] - t[start] + pause, shifts)
        shifts = np.concatenate([[0.0], np.cumsum(shifts)])
        return cls(offsets[end], offsets[start], t[end], t[start], shifts - shifts[-1] if keep_last else shifts)

    def __len__(self) -> int:
        return len(self.shifts)

    def duration(self, t: Array, offsets: Indices) -> float:
        """The time that a stream's sound stamps span, without the breaks and the times when logging was off."""
        placed = self.place(t, offsets)
        placed = placed[sound_stamps(placed)]
        pauses = self.after - self.before + np.diff(self.shifts)
        steps = np.diff(placed)
        off = steps[steps > _LOGGING_OFF].sum() + pauses[pauses <= _LOGGING_OFF].sum()
        return max(float(steps.sum() - off), 0.0)

    def restart_warnings(self) -> list[Notice]:
        shifts = listed(f"{shift:.3f} s" for shift in self.shifts[1:])
        message = f"The log holds {len(self)} boots. Later ones follow the first, their clocks advanced by {shifts}."
        return [Notice("restarted", message)] if len(self) > 1 else []

    def place(self, t: Array, offsets: Indices) -> Array:
        """Stamps on the common clock. A record within a break belongs to the side that is nearer in time."""
        if len(self) == 1:
            return t
        stretch = np.searchsorted(self.ends, offsets)
        previous = np.maximum(stretch - 1, 0)
        in_break = (stretch > 0) & (offsets <= self.starts[previous] + _OVERLAP)
        earlier = in_break & (np.abs(t - self.before[previous]) < np.abs(t - self.after[previous]))
        return t + self.shifts[stretch - earlier]


def _runs(t: Array) -> tuple[Indices, Indices]:
    """The first and last index of each run of neighbouring stamps, less the short, the stuck and interruptions."""
    jumps = np.zeros(len(t), bool)
    _find_jumps(np.ascontiguousarray(t, np.float64), jumps)
    cuts = np.flatnonzero(jumps)
    first, last = np.concatenate([[0], cuts]), np.concatenate([cuts, [len(t)]]) - 1
    long = last - first + 1 >= _SHORTEST_RUN
    first, last = first[long], last[long]
    running = t[last] > t[first]
    first, last = first[running], last[running]
    resumed = t[first[2:]] - t[last[:-2]]
    keep = np.ones(len(first), bool)
    keep[1:-1] = ~((resumed >= 0) & (resumed < _STEP_BACK) & (np.abs(t[first[1:-1]] - t[last[:-2]]) > _STEP_BACK))
    return first[keep], last[keep]


def sound_stamps(t: Array) -> Mask:
    """Which samples of a regular stream to keep, so that its times rise strictly and none is wild."""
    keep = np.zeros(len(t), bool)
    first, last = _runs(t)
    if len(first):
        for start, stop in zip(first.tolist(), (last + 1).tolist(), strict=True):
            keep[start:stop] = True
    else:
        keep = np.isfinite(t)
    _drop_unordered(np.ascontiguousarray(t, np.float64), keep)
    return keep


def epoch_of(t: Array, unix_time: Array) -> float | None:
    """The Unix time at which a log's clock read zero, from stamps on both; None unless nearly all of them agree."""
    zeros = (unix_time - t)[(unix_time > EARLIEST_DATE) & (unix_time < _LATEST_DATE) & np.isfinite(t)]
    if not len(zeros):
        return None
    epoch = float(np.median(zeros))
    return round(epoch, 3) if np.mean(np.abs(zeros - epoch) < _SAME_CLOCK) > 0.95 else None


def even_out(t: Array, interval: float) -> None:
    """Take a link's jitter out of stamps of arrival: each becomes the mean with its neighbours, unless one is lost."""
    if interval > 0:
        _average(t, min(int(0.2 / interval), 8), interval)


@compiled
def _average(t: Array, half: int, interval: float) -> None:
    width = 2 * half + 1
    if t.size < width:
        return
    stamps = np.empty(width)
    for k in range(t.size):
        stamps[k % width] = t[k]
        if k >= width - 1 and abs(t[k] - stamps[(k + 1) % width] - 2 * half * interval) < 0.6 * interval:
            error = 0.0
            for j in range(width):
                error += stamps[j] - t[k - half]
            t[k - half] += error / width


@compiled
def _find_jumps(t: Array, jumps: Mask) -> None:
    for k in range(1, t.size):
        # One stamp that came seconds late is a run of its own, and no start of a new boot.
        after_late = k > 1 and t[k - 1] <= t[k - 2] - _STEP_BACK and t[k] >= t[k - 2]
        jumps[k] = after_late or not -_STEP_BACK < t[k] - t[k - 1] < _JUMP


@compiled
def _drop_unordered(t: Array, keep: Mask) -> None:
    """Drop a stamp that is not past the last one kept, or that has overtaken most of the next few."""
    latest = -np.inf
    for k in range(t.size):
        if keep[k] and t[k] > latest:
            if k + 1 < t.size and keep[k + 1] and t[k + 1] > t[k] and t[k] - latest < 0.1:
                latest = t[k]
                continue
            overtaken = ahead = 0
            for following in range(k + 1, min(k + 4, t.size)):
                ahead += keep[following]
                overtaken += keep[following] and latest < t[following] < t[k]
            if 2 * overtaken <= ahead:
                latest = t[k]
                continue
        keep[k] = False
