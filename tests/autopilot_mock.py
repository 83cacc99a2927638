"""ArduPlane's scripting calls around a real Lua 5.3 interpreter, as AP_Scripting's bindings.desc declares them."""

import math
from dataclasses import dataclass, field

import numpy as np
from lupa import lua53

INSTRUCTION_LIMIT = 10_000
MANUAL, FBWA, FBWB, CRUISE, AUTO, RTL = 0, 5, 6, 7, 10, 11

# Only these names exist for the script, so a call that ArduPilot lacks fails here too.
_HARNESS = """
local plane, source, renamed = ...
local function integer(value, low, high)
  assert(math.tointeger(value) and value >= low and value <= high, "argument out of range")
  return math.tointeger(value)
end
local uint32 = { __index = { toint = function(self) return self[1] end } }
local function boxed(value) return setmetatable({ value % (1 << 32) }, uint32) end
uint32.__sub = function(a, b) return boxed(a[1] - b[1]) end
local function vector(z, x, y)
  return { x = function() return x end, y = function() return y end, z = function() return z end }
end
local suffix = renamed and "_rad" or ""

local sandbox = {
  math = math, string = string, ipairs = ipairs, pairs = pairs, pcall = pcall, error = error,
  millis = function() return boxed(plane.now) end,
  arming = { is_armed = function() return plane.armed end },
  vehicle = {
    get_mode = function() return plane.mode end,
    nav_scripting_enable = function(_, mode) return plane.lend(integer(mode, 0, 255)) end,
    set_target_throttle_rate_rpy = function(_, throttle, p, q, r) plane.demand(throttle, p, q, r) end,
  },
  param = { get = function(_, name) return plane.parameter(name) end },
  gcs = { send_text = function(_, severity, text) plane.send(integer(severity, 0, 7), text) end },
  ahrs = {
    healthy = function() return plane.healthy end,
    ["get_roll" .. suffix] = function(self) return self and math.rad(plane.bank) end,
    ["get_pitch" .. suffix] = function(self) return self and math.rad(plane.pitch) end,
    airspeed_estimate = function() return plane.airspeed and plane.airspeed / 1.2 end,
    get_EAS2TAS = function() return 1.2 end,
    get_gyro = function() return vector(0, math.rad(plane.roll_rate), 0) end,
    get_accel = function() return vector(-9.80665 * plane.load) end,
    get_relative_position_NED_home = function() return plane.height and vector(-plane.height) end,
  },
  rc = {
    has_valid_input = function() return plane.radio end,
    find_channel_for_option = function(_, option)
      if option == plane.switch_option then return { get_aux_switch_pos = function() return plane.switch end } end
    end,
    get_channel = function(_, number)
      integer(number, 1, 16)
      return { norm_input_ignore_trim = function()
        return number == 2 and plane.pitch_stick or number == 3 and plane.throttle_stick or 0
      end }
    end,
  },
  SRV_Channels = {
    get_output_scaled = function(_, servo_function) return servo_function == 70 and plane.throttle or 0 end,
    get_output_pwm_chan = function(_, index) return plane.pulse(integer(index, 0, 31) + 1) end,
    set_output_pwm_chan_timeout = function(_, index, pulse, ms)
      plane.override(integer(index, 0, 31) + 1, integer(pulse, 0, 65535), integer(ms, 0, 65535))
    end,
  },
}
local coming = assert(load(source, "player", "t", sandbox))
return function()
  local hundreds, delay = 0, nil
  debug.sethook(function() hundreds = hundreds + 1 end, "", 100)
  coming, delay = coming()
  debug.sethook()
  return delay, 100 * hundreds
end
"""


@dataclass
class Output:
    """`flown` is the pulse that the autopilot itself gives."""

    function: int
    reversed: bool = False
    low: int = 1000
    trim: int = 1500
    high: int = 2000
    flown: int = 1500

    def demand(self, pulse):
        """From -1 to 1, as SRV_Channel scales it."""
        share = (pulse - self.trim) / (self.high - self.trim if pulse > self.trim else self.trim - self.low)
        return -share if self.reversed else share


@dataclass
class Plane:
    """A plane that holds whatever state a test gives it. `history` has the time and every pulse after each call."""

    script: str
    outputs: dict
    airspeed: float | None
    pitch: float = 2.0
    bank: float = 0.0
    roll_rate: float = 0.0
    load: float = 1.0
    throttle: float = 40.0
    height: float | None = 3000.0
    armed: bool = True
    radio: bool = True
    healthy: bool = True
    mode: int = CRUISE
    switch: int = 0
    switch_option: int = 300
    pitch_stick: float = 0.0
    throttle_stick: float = 0.0
    now: int = 60_000
    renamed_calls: bool = True
    texts: list = field(default_factory=list)
    history: list = field(default_factory=list)
    overrides: dict = field(default_factory=dict)
    demands: tuple = (0.0, 0.0, 0.0, 0.0)
    lent_in: int | None = None
    demanded_at: int = 0
    stopped: bool = False

    def __post_init__(self):
        self._call = lua53.LuaRuntime().execute(_HARNESS, self, self.script, self.renamed_calls)

    def parameter(self, name):
        values = {"RCMAP_ROLL": 1, "RCMAP_PITCH": 2, "RCMAP_THROTTLE": 3, "RCMAP_YAW": 4}
        servo, _, key = name.partition("_")
        if servo.startswith("SERVO") and int(servo[5:]) <= 16:
            output = self.outputs.get(int(servo[5:]), Output(0))
            limits = {"MIN": output.low, "TRIM": output.trim, "MAX": output.high}
            return float({"FUNCTION": output.function, "REVERSED": output.reversed, **limits}[key])
        return float(values[name]) if name in values else None

    def send(self, _, text):
        assert len(text) <= 50, "the log keeps 50 characters"
        self.texts.append((self.now, text))

    def override(self, channel, pulse, ms):
        self.overrides[channel] = (pulse, self.now + ms)

    def lend(self, mode):
        """Plane::nav_scripting_enable: the script commands the throttle and the rate loops, in place of the mode."""
        self.lent_in = mode if mode == self.mode and mode in (FBWA, FBWB, CRUISE) else None
        self.demanded_at = self.now
        return self.lent_in is not None

    def demand(self, throttle, *rates):
        assert abs(throttle) <= 100 and all(map(math.isfinite, rates))
        self.demands, self.demanded_at = (throttle, *rates), self.now

    @property
    def lent(self):
        return self.lent_in == self.mode and self.now - self.demanded_at <= 1000

    def pulse(self, channel):
        return self.overrides[channel][0] if channel in self.overridden else self.outputs[channel].flown

    @property
    def overridden(self):
        return {channel for channel, (_, until) in self.overrides.items() if until > self.now}

    @property
    def said(self):
        return [text for _, text in self.texts]

    def step(self):
        delay, instructions = (10, 0) if self.stopped else self._call()
        assert instructions < INSTRUCTION_LIMIT
        self.history.append((self.now, {channel: self.pulse(channel) for channel in self.outputs}))
        self.advance(delay)

    def advance(self, ms):
        self.now += ms

    def fly(self, seconds):
        end = self.now + 1000 * seconds
        while self.now < end:
            self.step()

    def press(self, seconds):
        self.switch = 0
        self.fly(0.2)
        self.switch = 2
        self.fly(seconds)


@dataclass
class RollingPlane(Plane):
    """It rolls and turns under ArduPlane's roll loop, which runs on while a script overrides the aileron on output 1.

    The integrator then winds up, and CRUISE steers back to its old course. Angles are in degrees.
    """

    integrator: float = 0.0
    course_error: float = 0.0
    banks: list = field(default_factory=list)

    def advance(self, ms):
        aileron, dt = self.outputs[1], 0.01
        for _ in range(ms // 10):
            if self.lent or self.mode != CRUISE:
                self.course_error = 0.0
            wanted_bank = np.clip(-1.7 * self.course_error, -65, 65)
            target = self.demands[1] if self.lent else np.clip((wanted_bank - self.bank) / 0.25, -90, 90)
            error = target - self.roll_rate
            self.integrator = np.clip(self.integrator + 0.25 * error * dt, -38, 38)
            aileron.flown = round(1500 + 500 * np.clip((0.2 * target + 0.3 * error + self.integrator) / 45, -1, 1))
            self.roll_rate += dt * (225 * aileron.demand(self.pulse(1)) - self.roll_rate) / 0.1
            self.bank += dt * float(self.roll_rate)
            self.course_error += dt * math.degrees(9.81 * math.tan(math.radians(self.bank)) / self.airspeed)
            self.banks.append(self.bank)
            self.now += 10
