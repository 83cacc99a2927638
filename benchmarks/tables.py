"""Reading tables against pandas, and how reading and the search for manoeuvres grow with the flight."""

import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd
from measuring import best

from sysid.flight.maneuvers.finding import find_maneuvers
from sysid.flight.storage.storing import save_flight
from sysid.formats.table.reading import read_table
from sysid.simulation.airframes import random_airframe
from sysid.simulation.campaign import campaign
from sysid.simulation.flying import simulate

cpu_seconds = partial(best, clock=time.process_time, runs=2)


def main() -> None:
    frame = random_airframe(1)
    print(f"{'flight, s':>10}{'table, MB':>11}{'read, s':>9}{'x pandas':>10}{'manoeuvres':>12}{'search, s':>11}")
    with tempfile.TemporaryDirectory() as folder:
        for repeats in (2, 20):
            flight = simulate(frame.clean, campaign(frame.clean, [frame.airspeed], repeats), turbulence=0.5).flight
            save_flight(flight, path := Path(folder) / "flight.csv")
            own = cpu_seconds(partial(read_table, path))
            peer = cpu_seconds(partial(pd.read_csv, path, low_memory=False))
            search = cpu_seconds(partial(find_maneuvers, flight))
            print(
                f"{flight.t[-1]:10.0f}{path.stat().st_size / 1e6:11.1f}{own:9.2f}{own / peer:10.1f}"
                f"{len(find_maneuvers(flight)):12d}{search:11.3f}"
            )


if __name__ == "__main__":
    main()
