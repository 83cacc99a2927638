"""What the frequency responses show."""

from sysid.common.wording import Listing, counted, figure, listed
from sysid.identify.frequency.estimation import FrequencyResponses
from sysid.identify.frequency.settings import SETTINGS


def responses_listing(result: FrequencyResponses) -> Listing:
    return result._listing()


def inputs_listing(result: FrequencyResponses) -> Listing:
    rows = [
        [
            one.log,
            f"{listed(one.surfaces)} {one.shape}",
            f"{one.start:.1f} to {one.end:.1f}",
            figure(one.airspeed, 1),
            "yes" if one.used else "no",
        ]
        for one in result.inputs
    ]
    return Listing(["log", "input", "time, s", "airspeed, m/s", "used"], rows, numeric=(2, 3))


def weak_responses(result: FrequencyResponses) -> list[str]:
    """The main responses that are coherent over less than half of their band."""
    return [name for name, one in result.responses.items() if one.is_main and one.coherent.mean() < 0.5]


def model_agrees(result: FrequencyResponses) -> bool:
    return (result.cost or 0.0) <= SETTINGS.acceptable_cost


def frequency_verdict(result: FrequencyResponses) -> str:
    main = [name for name, one in result.responses.items() if one.is_main]
    verdict = f"Measured {listed(main)} from {counted(sum(one.used for one in result.inputs), 'input')}."
    if weak := weak_responses(result):
        verdict += f" Over most of the band, the coherence of {listed(weak)} is too low to trust."
    if result.cost is not None:
        verdict += (
            f" The model {'agrees' if model_agrees(result) else 'does not agree'}: its mean cost J is "
            f"{result.cost:.0f}, and up to {SETTINGS.acceptable_cost:.0f} is acceptable."
        )
    return verdict
