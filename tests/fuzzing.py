"""Spoil small logs at random, and read them with bounds checks on in the compiled code.

    python tests/fuzzing.py CASES [FIRST_SEED]

Each must give a flight or a refusal. Any other error, a warning, or a case that hangs is a fault.
"""

import faulthandler
import gzip
import os
import struct
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import log_builders as build
import numpy as np

XML = b'<messages><message id="264" abbrev="Pressure"><field abbrev="value" type="fp64_t"/></message></messages>'
_EXTREMES = [struct.pack(f, v) for f in ("<f", "<d") for v in (np.nan, np.inf, -3e38, 1e-38, 0, 1e9)] + [b"\xff" * 8]


def originals():
    """Each format as a list of records."""
    mixed = build.servo_parameters((77, 78, 70, 21, 2)) | {"INS_GYRO_FILTER": 20, "AHRS_TRIM_X": 0.1, "INS_POS1_X": 0.1}
    onboard = build.dataflash(end=12, parameters=mixed | {"EK3_IMU_MASK": 3, "SCHED_LOOP_RATE": 50}, imus=2)
    texts = [
        build.packet(103, build.UNIX + 11, "BdTT", 0, 0, "Maneuver", "start"),
        build.packet(5, build.UNIX + 11, "BT", 0, "Daemon=0;Autopilot=1"),
        build.packet(151, build.UNIX + 11, "TBHddfT", "x8", 4, 0, 0, 0, 0, ""),
    ]
    outputs = {"PWM_MAIN_FUNC1": 201, "PWM_MAIN_FUNC5": 101, "PWM_MAIN_REV": 1}
    t, exported = np.arange(10, 11, 0.04), build.mission_planner(onboard)
    return {
        "dataflash": onboard.records,
        "text": [f"{line}\r\n".encode() for line in onboard.lines],
        "mat": [exported[at : at + 64] for at in range(0, len(exported), 64)],
        "lsf": build.lsf(end=11) + texts * 5,
        "tlog": build.tlog(end=11) + build.tlog(11, 12, version=1),
        "ulog": build.ulog(
            build.px4_topics(t) | build.px4_topics(t, controls="outputs"), build.PX4_PARAMETERS | outputs
        ),
    }


def resealed(kind, record):
    """With a checksum that fits again, so that the change reaches the code behind the check."""
    from pymavlink.generator.mavcrc import x25crc

    from sysid.formats.mavlink import CRC_SEEDS

    if kind == "lsf" and len(record) >= 22:
        return build.sealed(record[:4] + struct.pack("<H", len(record) - 22) + record[6:-2])
    if kind == "tlog" and len(record) >= 20:
        seed = CRC_SEEDS.get(record[13 if record[8] == 0xFE else 15], 0)
        return record[:-2] + struct.pack("<H", x25crc(record[9:-2] + bytes([seed])).crc)
    return record


def spoil(kind, records, generator):
    records = list(records)
    for _ in range(generator.choice([1, 3, 20])):
        # Half of the changes fall among the definitions and parameters at the start.
        at = generator.integers(len(records) if generator.random() < 0.5 else min(len(records), 50))
        record, place = records[at], generator.integers(len(records[at]) + 1)
        match generator.integers(8):
            case 0 | 1 | 2:
                patch = (
                    generator.bytes(1) if generator.random() < 0.5 else _EXTREMES[generator.integers(len(_EXTREMES))]
                )
                if kind == "text":
                    patch = generator.choice([b",", b"e9", b"-", b"nan", b"\0", b"9999", b"M", b"Z", b"\xff"])
                records[at] = resealed(kind, (record[:place] + patch + record[place + len(patch) :])[: len(record)])
            case 3:
                records[at] = resealed(kind, record[:place])
            case 4:
                records.insert(at, generator.bytes(generator.integers(600)))
            case 5:
                source = generator.integers(len(records))
                records[at:at] = records[source : source + generator.integers(200)]
            case 6:
                records[at + 1 : at + 1 + generator.integers(400)] = []
            case 7:
                records = [r for r in records if len(r) != len(record) or generator.random() < 0.03] or records
    raw = b"".join(records)
    if generator.random() < 0.15:
        raw = flipped(gzip.compress(raw, 1, mtime=0), generator)
    if generator.random() < 0.3:
        raw = raw[: generator.integers(len(raw) + 1)] + generator.choice([b"\0", b"\xff", b""]) * 200
    return raw


def flipped(raw, generator):
    at = generator.integers(len(raw))
    return raw[:at] + generator.bytes(1) + raw[at + 1 :]


def bounds_are_checked():
    from sysid.formats.rows import values_at

    try:
        values_at(np.frombuffer(bytes(8), np.uint8), 6, np.dtype("<u4"), None, np.zeros(1, np.int64))
    except IndexError:
        return True
    return False


def main(cases, first_seed=0):
    from sysid.common.problems import InputError
    from sysid.flight.loading import load_flight

    assert bounds_are_checked()
    logs, flights, faults = originals(), 0, 0
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first_seed, first_seed + cases):
            generator, kind = np.random.default_rng(seed), list(logs)[seed % len(logs)]
            Path(folder, "case").write_bytes(spoil(kind, logs[kind], generator))
            Path(folder, "IMC.xml").write_bytes(flipped(XML, generator))
            faulthandler.dump_traceback_later(120, exit=True)
            try:
                load_flight(Path(folder, "case"), build.DUNE_PLANE if kind == "lsf" else build.PLANE).to_frame()
                flights += 1
            except InputError:
                pass
            except Exception:
                faults += 1
                sys.stdout.write(f"seed {seed} ({kind}): {traceback.format_exc(-2)}\n")
    faulthandler.cancel_dump_traceback_later()
    sys.stdout.write(f"{cases} cases: {flights} flights, {cases - flights - faults} refusals, {faults} faults\n")
    return int(faults > 0 or flights == 0)


if __name__ == "__main__":
    # Numba's cache does not tell checked code from unchecked, so the checked has a folder of its own.
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).parent / "__pycache__" / "bounds-checked")
    sys.exit(main(*map(int, sys.argv[1:])))
