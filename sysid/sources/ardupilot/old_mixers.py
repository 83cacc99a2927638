"""The mixers of ArduPlane up to 3.7, which worked on finished pulses rather than on demands."""

from collections.abc import Callable, Mapping

from sysid.sources.recording import Series
from sysid.sources.streams import blend, paired, scaled

OLD_FLAPERONS = "flaperons"
_CENTRE = 1500.0
_FULL_SWING = 500.0


def undo_old_mixers(
    surfaces: dict[str, Series],
    pulses: Mapping[str, Series],
    demand: Callable[[str, Series], Series],
    parameters: Mapping[str, float],
) -> dict[str, Series]:
    """`surfaces` with what a mixer wrote put right.

    `pulses` has the channel that bears each surface's name, and `demand` turns such a channel's pulses into a share.
    """
    gain = parameters.get("MIXING_GAIN") or 0.5
    if (mode := int(parameters.get("FLAPERON_OUTPUT", 0))) and {"left_aileron", "right_aileron"} <= set(pulses):
        # The aileron's own channel stays unmixed, so only the flap is taken from the pair.
        centred = (scaled(pulses[name], 1, -_CENTRE) for name in ("left_aileron", "right_aileron"))
        flap = scaled(_unmixed(mode, *centred)[1], -1 / (gain * _FULL_SWING))
        surfaces = {name: series for name, series in surfaces.items() if not name.endswith("_aileron")} | {
            OLD_FLAPERONS: flap
        }
    if parameters.get("ELEVON_MIXING") and {"elevator", "aileron"} <= set(pulses):
        return _without(surfaces, "aileron") | _direct_elevons(pulses, parameters)
    for mixer, other, pair in (("VTAIL_OUTPUT", "rudder", "vtail"), ("ELEVON_OUTPUT", "aileron", "elevon")):
        if (mode := int(parameters.get(mixer, 0))) and {"elevator", other} <= set(pulses):
            halves = _unmixed(mode, *(scaled(pulses[name], 1, -_CENTRE) for name in ("elevator", other)))
            pitch, lateral = (
                scaled(demand(name, scaled(half, 1 / gain, _CENTRE)), gain)
                for name, half in zip(("elevator", other), halves, strict=True)
            )
            return _without(surfaces, other) | {
                f"{side}_{pair}": Series(pitch.t, pitch.values + sign * paired(pitch, lateral), pitch.source)
                for side, sign in (("left", 1), ("right", -1))
            }
    return surfaces


def _unmixed(mode: int, first: Series, second: Series) -> tuple[Series, Series]:
    """The mixer wrote G (a − b) and G (a + b), negated and swapped as its mode says. This gives G a and G b."""
    if mode > 4:
        first, second = second, first
    first, second = scaled(first, -1 if (mode - 1) & 2 else 1), scaled(second, -1 if (mode - 1) & 1 else 1)
    return blend(second, first, 1), blend(second, first, -1)


def _direct_elevons(pulses: Mapping[str, Series], parameters: Mapping[str, float]) -> dict[str, Series]:
    """The oldest mixer wrote pitch − roll to the aileron's channel and pitch + roll to the elevator's."""
    sides = ("right", "left") if parameters.get("ELEVON_REVERSE") else ("left", "right")
    elevons = {}
    for number, side, name in zip((1, 2), sides, ("aileron", "elevator"), strict=True):
        slope = (1 if parameters.get(f"ELEVON_CH{number}_REV") else -1) / _FULL_SWING
        elevons[f"{side}_elevon"] = scaled(pulses[name], slope, -slope * _CENTRE)
    return elevons


def _without(surfaces: Mapping[str, Series], other: str) -> dict[str, Series]:
    return {name: series for name, series in surfaces.items() if name not in ("elevator", other)}
