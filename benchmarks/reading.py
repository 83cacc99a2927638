"""Reading logs: speed against pymavlink, mavparser and imcpy, and how time and memory grow up to a log of 2 GB.

    python benchmarks/reading.py [--largest GB]

The logs are the simulated samples, laid end to end, and padded with other messages to the 45 kB/s of a real log.
It needs twice the largest size free in the temporary folder.
"""

import argparse
import gzip
import shutil
import struct
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measuring import best, peak_memory, sysid_command

import sysid.sample_logs
from sysid.aircraft.aircraft import load_aircraft
from sysid.flight.loading import load_flight
from sysid.formats.content import open_content
from sysid.formats.crc import crc16, crc_tables
from sysid.formats.dataflash.binary import read_dataflash
from sysid.formats.lsf import read_lsf

SAMPLES = Path(sysid.sample_logs.__file__).parent
BYTES_PER_SECOND = 45_000
DATAFLASH_MESSAGES = ["IMU", "ATT", "XKF1", "ARSP", "BARO", "RCOU", "PARM", "MODE"]
IMC_TABLES = crc_tables(0xA001)


def padded(records: list[bytes], filler: bytes, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The records with filler between them, and where each of them starts."""
    share = max(BYTES_PER_SECOND * seconds - sum(map(len, records)), 0) / len(filler) / len(records)
    parts = [record + filler * (int((k + 1) * share) - int(k * share)) for k, record in enumerate(records)]
    return np.frombuffer(b"".join(parts), np.uint8).copy(), np.cumsum([0, *map(len, parts[:-1])])


def advance(tile: np.ndarray, places: np.ndarray, dtype: str, step: float) -> None:
    cells = places[:, None] + np.arange(8)
    tile[cells] = (tile[cells].view(dtype) + step).astype(dtype).view(np.uint8)


def dataflash_tiles() -> Iterator[bytes]:
    content = open_content(SAMPLES / "clean" / "ardupilot.BIN")
    log, raw = read_dataflash(content), content.buffer
    starts = np.sort(np.concatenate([rows.offsets for rows in log.messages.values()])).tolist()
    once = {offset for name in ("FMT", "PARM") for offset in log[name].offsets.tolist()}
    records = [(start in once, raw[start:stop]) for start, stop in zip(starts, [*starts[1:], len(raw)], strict=True)]
    seconds = np.ptp(log["IMU"]["TimeUS"]) / 1e6 + 0.02
    definition = struct.pack(
        "<BBBBB4s16s64s", 0xA3, 0x95, 128, 250, 43, b"FILL", b"Qffffffff", b"TimeUS,A,B,C,D,E,F,G,H"
    )
    filler = struct.pack("<BBBQ8f", 0xA3, 0x95, 250, 0, *range(8))
    tile, places = padded([record for first, record in records if not first], filler, seconds)
    yield b"".join(record for first, record in records if first) + definition + tile.tobytes()
    while True:
        advance(tile, places + 3, "<u8", round(seconds * 1e6))
        yield tile.tobytes()


def lsf_tiles() -> Iterator[bytes]:
    content = open_content(SAMPLES / "clean" / "dune" / "Data.lsf.gz")
    raw, at, packets = content.buffer, 0, []
    while at < len(raw):
        packets.append(raw[at : (at := at + 22 + struct.unpack_from("<H", raw, at + 4)[0])])
    imu = max((rows for key, rows in read_lsf(content).streams.items() if key[0] == "Acceleration"), key=len)
    seconds = np.ptp(imu["timestamp"]) * (1 + 1 / len(imu))
    magnetic_field = bytearray(packets[-1][:20] + bytes(32))
    struct.pack_into("<HH", magnetic_field, 2, 258, 32)
    check = crc16(IMC_TABLES, np.frombuffer(bytes(magnetic_field), np.uint8), 0, 52, 0)
    tile, places = padded(packets, bytes(magnetic_field) + struct.pack("<H", check), seconds)
    ends = places + np.array([len(packet) for packet in packets]) - 2
    longest = int((ends - places).max())
    # The CRC is linear, so each byte of a stamp that changes alters it by an amount known from its distance to the end.
    effects = [IMC_TABLES[0]]
    while len(effects) < longest:
        effects.append((effects[-1] >> 8) ^ IMC_TABLES[0][effects[-1] & 0xFF])
    table, cells = np.array(effects), places[:, None] + np.arange(6, 14)
    while True:
        yield tile.tobytes()
        before = tile[cells]
        advance(tile, places + 6, "<f8", seconds)
        change = np.bitwise_xor.reduce(table[ends[:, None] - cells - 1, before ^ tile[cells]], axis=1)
        tile[ends] ^= change.astype(np.uint8)
        tile[ends + 1] ^= (change >> 8).astype(np.uint8)


def write(path: Path, tiles: Iterator[bytes], size: float) -> Path:
    with path.open("wb") as file:
        while file.tell() < size:
            file.write(next(tiles))
    return path


def packed(path: Path) -> Path:
    target = path.with_name(path.name + ".gz")
    with path.open("rb") as source, gzip.open(target, "wb", compresslevel=1) as file:
        shutil.copyfileobj(source, file)
    path.unlink()
    return target


def pymavlink_reads(log: Path) -> object:
    from pymavlink import DFReader

    reader = DFReader.DFReader_binary(str(log))
    return [message.to_dict() for message in iter(lambda: reader.recv_match(type=DATAFLASH_MESSAGES), None)]


def mavparser_reads(log: Path) -> object:
    """A reader in C. It cannot be told which messages are wanted, so it decodes them all."""
    import mavparser

    return mavparser.parse(str(log))


def imcpy_reads(log: Path) -> object:
    import imcpy
    from imcpy.lsf import LSFReader

    fields = {
        **dict.fromkeys((imcpy.Acceleration, imcpy.AngularVelocity), ("x", "y", "z")),
        **dict.fromkeys((imcpy.IndicatedSpeed, imcpy.Pressure), ("value",)),
        imcpy.EstimatedState: ("phi", "theta", "psi", "vx", "vy", "vz", "height"),
        imcpy.PWM: ("id", "duty_cycle"),
    }
    messages = LSFReader.read(str(log), types=list(fields), save_index=False)
    return [[getattr(m, name) for name in ("timestamp", "src_ent", *fields[type(m)])] for m in messages]


def ingest(log: Path) -> tuple[float, float]:
    """Seconds from start to exit and peak megabytes of `sysid ingest`."""
    output = log.with_name("flight.h5")
    start = time.perf_counter()
    peak = peak_memory(sysid_command("ingest", log, "--aircraft", SAMPLES / "aircraft.toml", "-o", output))
    elapsed = time.perf_counter() - start
    output.unlink()
    return elapsed, peak


def main(largest: float = 2.0) -> None:
    aircraft = load_aircraft(SAMPLES / "aircraft.toml")
    formats = {
        "DataFlash": (dataflash_tiles, "log.BIN", {"pymavlink": pymavlink_reads, "mavparser": mavparser_reads}),
        "LSF": (lsf_tiles, "Data.lsf", {"imcpy": imcpy_reads}),
    }
    with tempfile.TemporaryDirectory() as folder:
        print(f"{'read and synchronise':<22}{'peer':<10}{'MB':>6}{'peer, s':>10}{'sysid, s':>10}{'times faster':>14}")
        for name, (tiles, file, peers) in formats.items():
            log = write(Path(folder, file), tiles(), 15e6)
            ours = best(lambda: load_flight(log, aircraft).to_frame(), time.process_time)  # noqa: B023
            for peer, reads in peers.items():
                theirs, megabytes = best(partial(reads, log), time.process_time), log.stat().st_size / 1e6
                print(f"{name:<22}{peer:<10}{megabytes:>6.0f}{theirs:>10.2f}{ours:>10.3f}{theirs / ours:>14.1f}")
        print(f"\n{'sysid ingest':<22}{'MB':>6}{'s':>10}{'peak MB':>10}")
        for name, (tiles, file, _) in formats.items():
            for size in (largest * 1e7, largest * 1e8, largest * 1e9):
                log = write(Path(folder, file), tiles(), size)
                megabytes = log.stat().st_size / 1e6
                print("{:<22}{:>6.0f}{:>10.1f}{:>10.0f}".format(name, megabytes, *ingest(log)), flush=True)
            log = packed(log)
            print("{:<22}{:>6.0f}{:>10.1f}{:>10.0f}".format(name + ", gzipped", megabytes, *ingest(log)), flush=True)
            log.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--largest", type=float, default=2.0, help="size of the largest log in GB")
    main(parser.parse_args().largest)
