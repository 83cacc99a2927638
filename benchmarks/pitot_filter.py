"""The pitot filter's speed and accuracy on a simulated probe, with 60 nodes and 2 to 60 sensors.

The peer is filterpy's dense Kalman filter of the same size, which does the linear algebra alone.
"""

import os
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from filterpy.kalman import KalmanFilter
from measuring import best

from sysid.thermal.pitot.conduction import mesh_of
from sysid.thermal.pitot.detection import detect_pitot_icing
from sysid.thermal.pitot.probe import Air, Probe, Section, Tip
from sysid.thermal.pitot.probe_filter import track
from sysid.thermal.pitot.probe_simulation import simulate_probe

LENGTH, DURATION, RATE, SETTLED = 0.15, 600, 10, 60


def probe_with(sensors):
    """An airliner's size of probe: a copper tube on a brass base, with 1.5 K of noise."""
    copper = Section(length=0.1, area=6e-5, perimeter=0.035, conductivity=390, heat_capacity=3.4e6, heating=2e7)
    brass = Section(length=0.05, area=8e-5, perimeter=0.04, conductivity=115, heat_capacity=3.2e6, heating=1e7)
    return Probe(
        sensors=np.linspace(0.001, LENGTH - 0.001, sensors).tolist(),
        noise=1.5,
        air=Air(conductivity=0.021, kinematic_viscosity=3e-5, prandtl=0.72),
        section=(copper, brass),
        tip=Tip(clean_h=1000, at_airspeed=200, alarm_ratio=0.65),
    )


def peer_seconds(nodes, readings):
    peer = KalmanFilter(nodes + 2, readings.shape[1])
    peer.H = np.eye(readings.shape[1], nodes + 2)

    def work():
        for row in readings[::10]:
            peer.predict()
            peer.update(row)

    return 10 * best(work, time.process_time)


def measure(sensors, path):
    probe, t = probe_with(sensors), np.arange(DURATION * RATE) / RATE
    airspeed = np.interp(t, [100, 130, 520, 550], [190, 215, 215, 200])
    ratio = np.interp(t, [200, 200.1, 300, 300.1, 380, 480], [1, 0.3, 0.3, 1, 1, 0.3])
    run = pd.DataFrame(simulate_probe(probe, t, airspeed, ratio, seed=sensors))
    run.to_csv(path, index=False)
    readings, mesh = run.iloc[:, 2:].to_numpy(), mesh_of(probe)
    recovery, heater = run.T_recovery.to_numpy(copy=True), np.ones(t.size)
    seconds = best(lambda: track(probe, mesh, t, readings, recovery, heater), time.process_time)
    result, late = detect_pitot_icing(path, probe), t >= SETTLED
    h_tip = (ratio * probe.tip.clean_h * np.sqrt(airspeed / probe.tip.at_airspeed))[late]
    speed_error, tip_error = (result.airspeed - airspeed)[late], result.h_tip[late] - h_tip
    return (
        f"{sensors:>7}{mesh.x.size:>7}{DURATION / seconds:>13.0f}{peer_seconds(mesh.x.size, readings) / seconds:>12.1f}"
        f"{np.sqrt(np.mean((speed_error / airspeed[late]) ** 2)):>10.2%}"
        f"{np.mean(np.abs(speed_error) < 2 * result.airspeed_std[late]):>9.0%}"
        f"{np.sqrt(np.mean(tip_error**2)) / h_tip.mean():>8.1%}"
        f"{np.mean(np.abs(tip_error) < 2 * result.h_tip_std[late]):>9.0%}{len(result.events):>13}"
    )


def main():
    print("RMS errors, and the share of samples within two standard errors. The tip is iced twice.")
    print("sensors  nodes  x real time  x filterpy  airspeed   within   h_tip   within  ice events")
    with tempfile.TemporaryDirectory() as folder:
        for sensors in (60, 12, 5, 2):
            print(measure(sensors, Path(folder) / "run.csv"))


if __name__ == "__main__":
    main()
