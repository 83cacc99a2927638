"""Small logs of every format, of one flight whose signals are known in closed form."""

import struct

import numpy as np

from sysid.aircraft.aircraft import Aircraft

UNIX = 1.7e9
PLANE = Aircraft(mass=3.0, span=2.0, area=0.6, controls={"travel_deg": 20})
TRAVEL = np.radians(20)


def truth(t):
    """Every signal at the times t. The controls are shares of their travel. Nothing repeats within minutes."""

    def wave(size, w):
        return size * np.sin(w * t + 2 * np.sin(0.31 * t) + 0.004 * t * t)

    return {
        **{"p": wave(0.5, 3.1), "q": wave(0.3, 2.3), "r": wave(0.2, 1.3)},
        **{"ax": wave(1.0, 1.7), "ay": wave(0.5, 2.9), "az": wave(3.0, 2.1) - 9.8},
        **{"phi": wave(0.4, 1.1), "theta": wave(0.1, 0.9) + 0.05, "psi": 0.2 * t - 2},
        **{"vn": 18 * np.cos(0.2 * t), "ve": 18 * np.sin(0.2 * t), "vd": -2 * np.cos(0.4 * t)},
        **{"height": 100 + 5 * np.sin(0.4 * t), "eas": 18 + wave(1.0, 0.5)},
        **{"elevator": wave(0.3, 1.9), "aileron": wave(0.4, 2.7), "rudder": wave(0.2, 0.7)},
        "throttle": 0.5 + wave(0.2, 0.6),
    }


def ticks(start, end, rates):
    """(time, name, signals) for streams at these rates, in the order of time."""
    events = []
    for name, rate in rates.items():
        t = start + np.arange(round((end - start) * rate)) / rate
        columns = truth(t)
        events += [
            (time, name, {key: values[k] for key, values in columns.items()}) for k, time in enumerate(t.tolist())
        ]
    return sorted(events, key=lambda event: event[0])


def conventional_pulses(s):
    return [1500 + 400 * s["aileron"], 1500 - 400 * s["elevator"], 1100 + 800 * s["throttle"], 1500 - 400 * s["rudder"]]


def servo_parameters(functions=(4, 19, 70, 21), reversed_outputs=()):
    settings = {}
    for n, function in enumerate(functions, 1):
        own = {"FUNCTION": function, "MIN": 1100, "TRIM": 1500, "MAX": 1900, "REVERSED": n in reversed_outputs}
        settings |= {f"SERVO{n}_{name}": value for name, value in own.items()}
    return settings


STORED = dict(zip("cCeELMnNZag", ["h", "H", "i", "I", "i", "B", "4s", "16s", "64s", "64s", "e"], strict=True))
SCALES = {"c": 100, "C": 100, "e": 100, "E": 100, "L": 1e7}


class DataFlash:
    """Records, to be written in binary or as text."""

    def __init__(self):
        self.types = {"FMT": (128, "BBnNZ")}
        self.records, self.lines = [], []
        self.add("FMT", 128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns")

    def _layout(self, letters):
        return "<" + "".join(STORED.get(letter, letter) for letter in letters)

    def define(self, name, letters, columns):
        number = self.types[name][0] if name in self.types else len(self.types)
        self.types[name] = (number, letters)
        self.add("FMT", number, 3 + struct.calcsize(self._layout(letters)), name, letters, columns)

    def add(self, name, *values):
        number, letters = self.types[name]
        cells = []
        for letter, value in zip(letters, values, strict=True):
            if isinstance(value, str | bytes):
                cells.append(value.encode() if isinstance(value, str) else value)
            else:
                cells.append(value if letter in "fdg" else round(value * SCALES.get(letter, 1)))
        self.records.append(bytes([0xA3, 0x95, number]) + struct.pack(self._layout(letters), *cells))
        written = (
            f"{cell / SCALES.get(letter, 1):.12g}" if not isinstance(cell, bytes) else cell.decode("latin-1")
            for letter, cell in zip(letters, cells, strict=True)
        )
        self.lines.append(", ".join([name, *written]))

    def binary(self):
        return b"".join(self.records)

    def text(self, end="\r\n"):
        return "".join(line + end for line in self.lines).encode()


def dataflash(start=10.0, end=30.0, parameters=None, pulses=conventional_pulses, without=(), each=None, imus=1):
    """A log as Plane 4 writes it. `each(log, t, name, signals)` may add records, and returns True to replace one."""
    log = DataFlash()
    log.define("PARM", "QNf", "TimeUS,Name,Value")
    log.define("MSG", "QZ", "TimeUS,Message")
    log.define("MODE", "QMB", "TimeUS,Mode,ModeNum")
    log.define("IMU", "QBffffff", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ")
    log.define("ATT", "QccC", "TimeUS,Roll,Pitch,Yaw")
    log.define("XKF1", "QBfff", "TimeUS,C,VN,VE,VD")
    log.define("XKF4", "QBb", "TimeUS,C,PI")
    log.define("POS", "QLLf", "TimeUS,Lat,Lng,Alt")
    log.define("ARSP", "QBffB", "TimeUS,I,Airspeed,DiffPress,Pri")
    log.define("BARO", "QBfc", "TimeUS,I,Press,Temp")
    log.define("RCOU", "Q" + "H" * 8, "TimeUS," + ",".join(f"C{n}" for n in range(1, 9)))
    log.define("DSF", "QI", "TimeUS,Dp")
    for name, value in (servo_parameters() if parameters is None else parameters).items():
        log.add("PARM", start * 1e6, name, float(value))
    log.add("MSG", start * 1e6, "ArduPlane V4.5.1 (0123abcd)")
    log.add("MODE", start * 1e6, 5, 5)
    rates = {"IMU": 50, "ATT": 25, "XKF1": 25, "RCOU": 25, "ARSP": 10, "BARO": 10, "POS": 10}
    for t, name, s in ticks(start, end, {name: rate for name, rate in rates.items() if name not in without}):
        if each and each(log, t, name, s):
            continue
        rows = {
            "IMU": [(k, *(s[axis] + k for axis in ("p", "q", "r", "ax", "ay", "az"))) for k in range(imus)],
            "ATT": [(np.degrees(s["phi"]), np.degrees(s["theta"]), np.degrees(s["psi"]) % 360)],
            "XKF1": [(0, s["vn"], s["ve"], s["vd"])],
            "RCOU": [(*pulses(s), *[0] * 8)[:8]] if name == "RCOU" else [],
            "ARSP": [(0, s["eas"], s["eas"] ** 2 / 2, 0)],
            "BARO": [(0, 101325.0, 45.0)],
            "POS": [(63.4, 10.4, s["height"])],
        }
        for row in rows[name]:
            log.add(name, t * 1e6, *row)
    return log


def _arc_table():
    table = []
    for value in range(256):
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
        table.append(value)
    return table


_ARC = _arc_table()


def packet(number, t, layout, *values, system=30, entity=1, order="<"):
    """An IMC packet. `T` in the layout is a text."""
    payload = b"".join(
        struct.pack(f"{order}H", len(value)) + value.encode() if letter == "T" else struct.pack(order + letter, value)
        for letter, value in zip(layout, values, strict=True)
    )
    body = struct.pack(order + "HHHdHBHB", 0xFE54, number, len(payload), t, system, entity, 0xFFFF, 0xFF) + payload
    return sealed(body, order)


def sealed(body, order="<"):
    """An IMC header and payload with their CRC."""
    crc = 0
    for byte in body:
        crc = crc >> 8 ^ _ARC[(crc ^ byte) & 0xFF]
    return body + struct.pack(order + "H", crc)


DUNE_PLANE = Aircraft(
    mass=3.0,
    span=2.0,
    area=0.6,
    controls={
        "aileron": {"channel": 1, "offset_deg": -75, "deg_per_us": 0.05},
        "elevator": {"channel": 2, "offset_deg": 75, "deg_per_us": -0.05},
        "throttle": {"channel": 3, "min_us": 1100, "max_us": 1900},
    },
)


def lsf(start=10.0, end=30.0, *, clock=UNIX, entities=(1, 2), labels=True, old=False, skew=0.0, channels=3, **header):
    """The packets of a DUNE log. `old` has the units and the sign of before 2019."""
    autopilot, servos = entities
    packets = [packet(102, clock + start, "BT", 1, "log", entity=0, **header)]
    for entity, label in zip(entities, ("Autopilot", "Servos"), strict=True) if labels else ():
        packets.append(packet(3, clock + start, "BTTHH", entity, label, "Task", 0, 0, entity=entity, **header))
    for t, name, s in ticks(start, end, {"imu": 50, "state": 25, "air": 10}):
        sent = {"entity": autopilot, **header}
        if name == "imu":
            forces = (s[axis] * (1000 / 9.80665 if old else 1) for axis in ("ax", "ay", "az"))
            packets.append(packet(257, clock + t, "dddd", 0, *forces, **sent))
            packets.append(
                packet(256, clock + t + skew, "dddd", 0, *(s[k] * (1000 if old else 1) for k in "pqr"), **sent)
            )
        elif name == "state":
            angles = s["phi"], s["theta"], (s["psi"] + np.pi) % (2 * np.pi) - np.pi
            velocity = s["vn"], s["ve"], -s["vd"] if old else s["vd"]
            state = 1.1, 0.2, s["height"], 0, 0, 0, *angles, 0, 0, 0, *velocity, s["p"], s["q"], s["r"], -1, 50
            packets.append(packet(350, clock + t, "dd" + "f" * 18, *state, **sent))
            for channel, width in enumerate(conventional_pulses(s)[:channels], 1):
                packets.append(packet(316, clock + t, "BII", channel, 20000, round(width), entity=servos, **header))
        else:
            packets.append(packet(352, clock + t, "d", s["eas"], **sent))
            packets.append(packet(264, clock + t, "d", 1013.25, **sent))
    return packets


def powertrain(t):
    """The battery and the propeller, which follow the throttle."""
    throttle = truth(t)["throttle"]
    return {"voltage": 16.8 - 0.004 * t - 2 * throttle**2, "current": 40 * throttle**2, "rpm": 9000 * throttle}


def send_powertrain(link, t):
    """An avionics battery, the motor's with four cells, and the ESC of output 3."""
    volts, amperes, rpm = powertrain(t).values()
    cells, centiamperes = [round(volts * 250)] * 4 + [65535] * 6, round(amperes * 100)
    return [
        link.sys_status_encode(63, 63, 63, 0, round(8000 + 10 * np.sin(9 * t)), -1, 90, 0, 0, 0, 0, 0, 0),
        link.battery_status_encode(1, 0, 0, 0, cells, centiamperes, 0, 0, 90),
        link.esc_telemetry_1_to_4_encode(
            [0] * 4, *([0, 0, round(value), 0] for value in (volts * 100, 1.2 * centiamperes, 0, rpm, t))
        ),
        link.rpm_encode(-1, -1),
    ]


def tlog(
    start=10.0, end=30.0, *, version=2, received=UNIX, boot=0.0, parameters=None, rate=25, signed=False, each=None
):
    """The entries of a telemetry log, encoded by pymavlink, with a ground station's heartbeats among them.

    `each(link, t)` gives further messages for each cycle.
    """
    from pymavlink.dialects.v10 import ardupilotmega as first
    from pymavlink.dialects.v20 import ardupilotmega as second

    dialect = first if version == 1 else second
    link, station = dialect.MAVLink(None, 1, 1), dialect.MAVLink(None, 255, 190)
    if signed:
        link.signing.secret_key, link.signing.sign_outgoing = bytes(32), True
    entries = []

    def send(t, message, sender=link):
        entries.append(struct.pack(">Q", round((received + t) * 1e6)) + message.pack(sender))

    send(start, link.statustext_encode(6, b"ArduPlane V4.5.1 (0123abcd)"))
    for name, value in (servo_parameters() if parameters is None else parameters).items():
        send(start, link.param_value_encode(name.encode(), value, 9, 0, 0))
    for t, name, s in ticks(start, end, {"motion": rate, "heartbeat": 1}):
        if name == "heartbeat":
            send(t, link.heartbeat_encode(1, 3, 209, 5, 4))
            send(t, station.heartbeat_encode(6, 3, 0, 0, 0), station)
            continue
        micros = round((t + boot) * 1e6)
        psi = (s["psi"] + np.pi) % (2 * np.pi) - np.pi
        send(t, link.attitude_encode(micros // 1000, s["phi"], s["theta"], psi, s["p"], s["q"], s["r"]))
        imu = [round(s[k] / 9.80665e-3) for k in ("ax", "ay", "az")] + [round(s[k] * 1000) for k in "pqr"]
        send(t, link.raw_imu_encode(micros, *imu, 0, 0, 0))
        velocity = [round(s[k] * 100) for k in ("vn", "ve", "vd")]
        send(t, link.global_position_int_encode(micros // 1000, 0, 0, round(s["height"] * 1000), 0, *velocity, 0))
        send(t, link.servo_output_raw_encode(micros % 2**32, 0, *map(round, conventional_pulses(s)), 0, 0, 0, 0))
        send(t, link.vfr_hud_encode(s["eas"], 18, 0, round(100 * s["throttle"]), s["height"], 0))
        send(t, link.scaled_pressure_encode(micros // 1000, 1013.25, 0, 4500))
        for message in each(link, t) if each else ():
            send(t, message)
    return entries


def ulog_record(kind, payload):
    return struct.pack("<H", len(payload)) + kind.encode() + payload


def ulog(topics, parameters, stamp_last=False):
    """The records of a ULog. `topics` maps (name, instance) to times and {field: floats, a row a sample}."""
    records = [b"ULog\x01\x12\x35\x01" + bytes(8), ulog_record("B", bytes(40))]
    formats, subscriptions, samples = {}, [], []
    for number, ((name, instance), (t, fields)) in enumerate(topics.items()):
        declared = [f"float[{v.shape[1]}] {key}" if v.ndim == 2 else f"float {key}" for key, v in fields.items()]
        declared.insert(len(declared) if stamp_last else 0, "uint64_t timestamp")
        formats[name] = ulog_record("F", f"{name}:{';'.join(declared)};".encode())
        subscriptions.append(ulog_record("A", struct.pack("<BH", instance, number) + name.encode()))
        for time, row in zip(t.tolist(), np.column_stack(list(fields.values())).astype("<f4"), strict=True):
            parts = [struct.pack("<Q", round(time * 1e6)), row.tobytes()]
            samples.append(
                (time, ulog_record("D", struct.pack("<H", number) + b"".join(parts[:: -1 if stamp_last else 1])))
            )
    records += formats.values()
    records.append(ulog_record("I", b"\x17uint32_t ver_sw_release" + struct.pack("<I", 0x010E03FF)))
    for name, value in parameters.items():
        key = f"float {name}".encode()
        records.append(ulog_record("P", bytes([len(key)]) + key + struct.pack("<f", value)))
    return records + subscriptions + [record for _, record in sorted(samples, key=lambda sample: sample[0])]


PX4_PARAMETERS = {"MAV_TYPE": 1, "CA_SV_CS_COUNT": 4} | {f"CA_SV_CS{k}_TYPE": k + 1 for k in range(4)}


def px4_topics(t=None, s=None, controls="servos"):
    """Topics of the flight with the signals `s`. `controls` is servos, outputs, torque or, as up to 1.13, group."""
    from scipy.spatial.transform import Rotation

    t = np.arange(10, 30, 0.02) if t is None else t
    s = truth(t) if s is None else s

    def vector(*names):
        return np.column_stack([s[name] for name in names])

    quaternion = Rotation.from_euler("ZYX", vector("psi", "theta", "phi")).as_quat()[:, [3, 0, 1, 2]]
    local = {"vx": s["vn"], "vy": s["ve"], "vz": s["vd"], "z": 90 - s["height"], "ref_alt": np.full(len(t), 90)}
    topics = {
        ("sensor_combined", 0): {"gyro_rad": vector(*"pqr"), "accelerometer_m_s2": vector("ax", "ay", "az")},
        ("vehicle_attitude", 0): {"q": quaternion},
        ("vehicle_local_position", 0): local,
        ("airspeed", 0): {"indicated_airspeed_m_s": s["eas"]},
        ("vehicle_air_data", 0): {"baro_pressure_pa": s.get("pressure", np.full(len(t), 101325.0))},
    }
    servos = vector("aileron", "aileron", "elevator", "rudder") * [-1, 1, -1, -1]
    demands = vector("aileron", "elevator", "rudder", "throttle") * [1, -1, -1, 1]
    if controls == "servos":
        topics["actuator_servos", 0] = {"control": servos}
        topics["actuator_motors", 0] = {"control": np.column_stack([s["throttle"], np.full(len(t), np.nan)])}
    elif controls == "outputs":
        pulses = np.column_stack([1500 + 500 * servos * [1, 1, -1, 1], 1000 + 1000 * s["throttle"]])
        topics["actuator_outputs", 0] = {"output": np.zeros_like(pulses)}
        topics["actuator_outputs", 1] = {"output": pulses}
    elif controls == "torque":
        topics["vehicle_torque_setpoint", 0] = {"xyz": demands[:, :3]}
        topics["vehicle_thrust_setpoint", 0] = {"xyz": np.outer(s["throttle"], [1, 0, 0])}
    else:
        topics["actuator_controls_0", 0] = {"control": demands}
    return {key: (t, fields) for key, fields in topics.items()}


TOLERANCES = {
    **dict.fromkeys(("p", "q", "r", "phi", "theta"), 2e-3),
    **dict.fromkeys(("ax", "ay", "az", "vn", "ve", "vd", "height"), 0.02),
}


def assert_is_the_flight(flight, clock=0.0, controls=("elevator", "aileron", "throttle"), least_share=0.97):
    """Every sample that the flight has is the true one, and it has nearly all."""
    true = truth(flight.t - clock)
    inner = slice(10, -10)
    errors = {name: (flight[name] - true[name], tolerance) for name, tolerance in TOLERANCES.items()}
    errors["psi"] = np.sin((flight["psi"] - true["psi"]) / 2), 1e-3
    errors["pitot"] = flight["pitot"] - true["eas"], 0.02
    for name, (error, tolerance) in errors.items():
        assert np.isfinite(error[inner]).mean() >= least_share, name
        assert np.nanpercentile(np.abs(error[inner]), 100 * least_share) < tolerance, name
        assert np.nanmax(np.abs(error[inner])) < 50 * tolerance, name
    for name in controls:
        steps = flight.commands[name]
        wanted = truth(steps.t - clock)[name] * (1 if name == "throttle" else TRAVEL)
        assert len(steps.t) > 20, name
        assert np.nanmax(np.abs(steps.values - wanted)) < 1.5e-3, name


def codes(flight):
    return [notice.code for notice in flight.warnings]


def mission_planner(log, split=False, **options):
    """A `DataFlash` as Mission Planner exports it to MATLAB; with `split`, a matrix for each instance of the IMU."""
    import io

    from scipy.io import savemat

    def cells(items, columns=1):
        return np.fromiter(items, object).reshape(-1, columns)

    def number(cell):
        return float(cell) if cell.lstrip("-")[:1].isdigit() else 0.0

    labels, rows, parameters, texts = {}, {}, {}, []
    for line, (name, *values) in enumerate(([cell.strip() for cell in text.split(",")] for text in log.lines), 1):
        if name == "FMT":
            labels[f"{values[2]}_label"] = cells(["LineNo", *values[4:-1], values[-1] + "\r\n"])
        elif name == "PARM":
            parameters[values[1]] = float(values[2])
        else:
            texts += [cells([name, float(values[0]), values[1]])] if name == "MSG" else []
            name = f"IMU_{values[1]}" if split and name == "IMU" else name
            rows.setdefault(name, []).append([line, *map(number, values)])
    labels.pop("PARM_label")
    whole = labels | {name: np.array(table) for name, table in rows.items()} | {"MSG1": cells(texts).T}
    savemat(file := io.BytesIO(), whole | {"PARM": cells(sum(parameters.items(), ()), 2)}, **options)
    return file.getvalue()
