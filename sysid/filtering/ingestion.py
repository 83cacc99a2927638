"""From a log to a stored flight with air data."""

from sysid.aircraft.aircraft import AircraftLike, aircraft_for
from sysid.aircraft.model import ModelLike, as_model, on_aircraft
from sysid.aircraft.properties import other_aircraft
from sysid.common.problems import InputError
from sysid.filtering.air_data_smoother import with_aided_air_data
from sysid.filtering.wind_observer import with_observed_air_data
from sysid.flight.air_data.estimation import with_air_data
from sysid.flight.flight import DEFAULT_RATE, Flight
from sysid.flight.loading import load_flight
from sysid.formats.table.reading import LogLike


def ingest(
    log: LogLike,
    aircraft: AircraftLike | None = None,
    *,
    merge: LogLike | None = None,
    model: ModelLike | None = None,
    wind_observer: bool = False,
    rate: float = DEFAULT_RATE,
) -> Flight:
    """Turn a log into one synchronised flight with wind, airspeed, α and β.

    Parameters
    ----------
    log
        A log of any format, a table, or a DataFrame.
    aircraft
        By default the model's copy, else the `aircraft.toml` nearest to the log.
    merge
        A second log of the same flight, on any clock, that supplies the signals which the first lacks.
    model
        Aids the flow angles, which then follow the gusts.
    wind_observer
        Take the wind from the causal observer, not from the whole flight.
    rate
        Of the even clock, in Hz.

    Returns
    -------
    Flight
        With the signals `airspeed`, `alpha`, `beta` and the wind.

    Raises
    ------
    InputError
        If the log holds no flight that could be fitted.

    Examples
    --------
    >>> "alpha" in sysid.ingest("logs/clean/ardupilot.BIN")
    True
    """
    if model and wind_observer:
        raise InputError("A model estimates the wind itself. Leave out the model or the wind observer.")
    model = None if model is None else as_model(model)
    aircraft = aircraft_for(log, aircraft, model.aircraft if model else None)
    if model and (unlike := other_aircraft(model.aircraft, aircraft)):
        raise InputError(f"The model is of another aircraft ({unlike}). Leave it out, or give this aircraft's.")
    flight = load_flight(log, aircraft, rate=rate, merge=merge)
    if wind_observer:
        return with_observed_air_data(flight)
    flight = with_air_data(flight, aircraft)
    return with_aided_air_data(flight, on_aircraft(model, aircraft)) if model else flight
