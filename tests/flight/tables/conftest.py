import numpy as np
import pytest
from airframes import campaign_flight, conventional

from sysid.aircraft.aircraft import Aircraft
from sysid.flight.loading import load_flight


@pytest.fixture(scope="session")
def frame():
    return conventional(1)


@pytest.fixture(scope="session")
def flight(frame):
    return campaign_flight(frame, speeds=(1.0,), repeats=1).flight


@pytest.fixture
def columns(flight):
    """The flight as a user's own table, without the columns that only sysid writes."""
    return flight.to_frame().drop(columns=["airborne", "pitot", "rho"]).assign(alpha=0.05 + 0.01 * np.sin(flight.t))


@pytest.fixture
def aircraft_with(frame):
    return lambda **keys: Aircraft(**{**frame.aircraft.model_dump(), "imu": {}, **keys})


@pytest.fixture
def load(tmp_path, aircraft_with):
    def load(table, **keys):
        table.to_csv(tmp_path / "table.csv", index=False)
        return load_flight(tmp_path / "table.csv", aircraft_with(**keys))

    return load
