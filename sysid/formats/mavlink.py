"""MAVLink messages: the names and check seeds of the usual ones, and the layouts of those that are read."""

import numpy as np

# Id, name, and the byte that the message's definition adds to its CRC.
_KNOWN = """
0 HEARTBEAT 50; 1 SYS_STATUS 124; 2 SYSTEM_TIME 137; 20 PARAM_REQUEST_READ 214; 21 PARAM_REQUEST_LIST 159;
22 PARAM_VALUE 220; 23 PARAM_SET 168; 24 GPS_RAW_INT 24; 26 SCALED_IMU 170; 27 RAW_IMU 144; 29 SCALED_PRESSURE 115;
30 ATTITUDE 39; 32 LOCAL_POSITION_NED 185; 33 GLOBAL_POSITION_INT 104; 34 RC_CHANNELS_SCALED 237;
35 RC_CHANNELS_RAW 244; 36 SERVO_OUTPUT_RAW 222; 39 MISSION_ITEM 254; 42 MISSION_CURRENT 28;
62 NAV_CONTROLLER_OUTPUT 183; 65 RC_CHANNELS 118; 66 REQUEST_DATA_STREAM 148; 74 VFR_HUD 20; 76 COMMAND_LONG 152;
77 COMMAND_ACK 143; 87 POSITION_TARGET_GLOBAL_INT 150; 105 HIGHRES_IMU 93; 109 RADIO_STATUS 185; 111 TIMESYNC 34;
116 SCALED_IMU2 76; 124 GPS2_RAW 87; 125 POWER_STATUS 203; 129 SCALED_IMU3 46; 136 TERRAIN_REPORT 1;
137 SCALED_PRESSURE2 195; 143 SCALED_PRESSURE3 131;
 147 BATTERY_STATUS 154; 148 AUTOPILOT_VERSION 178; 150 SENSOR_OFFSETS 134; 152 MEMINFO 208;
163 AHRS 127; 164 SIMSTATE 154; 165 HWSTATUS 21; 166 RADIO 21; 168 WIND 1; 173 RANGEFINDER 83;
174 AIRSPEED_AUTOCAL 167; 178 AHRS2 47; 181 BATTERY2 174; 182 AHRS3 229; 193 EKF_STATUS_REPORT 71; 226 RPM 207;
241 VIBRATION 90; 242 HOME_POSITION 104; 245 EXTENDED_SYS_STATE 130; 251 NAMED_VALUE_FLOAT 170; 253 STATUSTEXT 83;
11020 AOA_SSA 205; 11030 ESC_TELEMETRY_1_TO_4 144; 11031 ESC_TELEMETRY_5_TO_8 133; 11032 ESC_TELEMETRY_9_TO_12 85;
11040 ESC_TELEMETRY_13_TO_16 132; 11041 ESC_TELEMETRY_17_TO_20 208; 11042 ESC_TELEMETRY_21_TO_24 201;
11043 ESC_TELEMETRY_25_TO_28 193; 11044 ESC_TELEMETRY_29_TO_32 189; 12920 HYGROMETER_SENSOR 20
"""
NAMES = {int(number): name for number, name, _ in map(str.split, _KNOWN.split(";"))}
CRC_SEEDS = {int(number): int(seed) for number, _, seed in map(str.split, _KNOWN.split(";"))}

# The kind of vehicle, by MAV_TYPE.
VEHICLES = {
    1: "plane",
    **dict.fromkeys((2, 3, 4, 13, 14, 15, 29), "copter"),
    **{10: "rover", 11: "boat", 12: "submarine"},
    **dict.fromkeys(range(19, 26), "vtol"),
}

BAROMETERS = ("SCALED_PRESSURE", "SCALED_PRESSURE2", "SCALED_PRESSURE3")
# The messages of four ESCs each, by the index of the first.
ESC_MESSAGES = {first: f"ESC_TELEMETRY_{first + 1}_TO_{first + 4}" for first in range(0, 32, 4)}


def elements(array: str, size: int) -> list[str]:
    """An array is read as one field for each element."""
    return [f"{array}[{k}]" for k in range(size)]


_ESCS = [field for array in ("voltage", "current", "totalcurrent", "rpm") for field in elements(array, 4)]
_IMU = "xacc yacc zacc xgyro ygyro zgyro xmag ymag zmag"
_AIR = "abs_pressure diff_pressure pressure_alt temperature"
_SERVOS = [f"servo{channel}_raw" for channel in range(1, 17)]
# Fields in wire order, as far as they are needed.
_FIELDS = {
    "HEARTBEAT": "u4 custom_mode; u1 type autopilot base_mode",
    "SYS_STATUS": (
        "u4 onboard_control_sensors_present onboard_control_sensors_enabled onboard_control_sensors_health;"
        " u2 load voltage_battery; i2 current_battery"
    ),
    "BATTERY_STATUS": (
        f"i4 current_consumed energy_consumed; i2 temperature; u2 {' '.join(elements('voltages', 10))};"
        " i2 current_battery; u1 id battery_function type; i1 battery_remaining; i4 time_remaining; u1 charge_state;"
        f" u2 {' '.join(elements('voltages_ext', 4))}"
    ),
    "BATTERY2": "u2 voltage; i2 current_battery",
    **dict.fromkeys(ESC_MESSAGES.values(), f"u2 {' '.join(_ESCS)}"),
    "RPM": "f4 rpm1 rpm2",
    "PARAM_VALUE": "f4 param_value; u2 param_count param_index; S16 param_id; u1 param_type",
    "SCALED_IMU": f"u4 time_boot_ms; i2 {_IMU}",
    "RAW_IMU": f"u8 time_usec; i2 {_IMU}; u1 id",
    "HIGHRES_IMU": f"u8 time_usec; f4 {_IMU} {_AIR}; u2 fields_updated; u1 id",
    **dict.fromkeys(BAROMETERS, "u4 time_boot_ms; f4 press_abs press_diff; i2 temperature temperature_press_diff"),
    "GPS_RAW_INT": "u8 time_usec; i4 lat lon alt; u2 eph epv vel cog; u1 fix_type satellites_visible",
    "GPS2_RAW": "u8 time_usec; i4 lat lon alt; u4 dgps_age; u2 eph epv vel cog; u1 fix_type satellites_visible",
    "EKF_STATUS_REPORT": "f4 velocity_variance",
    "VIBRATION": "u8 time_usec; f4 vibration_x vibration_y vibration_z; u4 clipping_0",
    "HYGROMETER_SENSOR": "i2 temperature; u2 humidity; u1 id",
    "ATTITUDE": "u4 time_boot_ms; f4 roll pitch yaw rollspeed pitchspeed yawspeed",
    "GLOBAL_POSITION_INT": "u4 time_boot_ms; i4 lat lon alt relative_alt; i2 vx vy vz",
    "SERVO_OUTPUT_RAW": f"u4 time_usec; u2 {' '.join(_SERVOS[:8])}; u1 port; u2 {' '.join(_SERVOS[8:])}",
    "VFR_HUD": "f4 airspeed groundspeed alt climb; i2 heading; u2 throttle",
    "STATUSTEXT": "u1 severity; S50 text",
}
LAYOUTS = {
    name: np.dtype([(field, "<" + kind) for kind, *fields in map(str.split, groups.split(";")) for field in fields])
    for name, groups in _FIELDS.items()
}
