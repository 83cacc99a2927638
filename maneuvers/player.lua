-- Plays a flight-test plan on ArduPlane. Written by `sysid design-inputs`. IT HAS NOT BEEN FLOWN: try it in SITL first.
--
-- In FBWA or CRUISE, hold the switch with RCn_OPTION 300 high to play the next run. Release it, and the input stops and
-- the aircraft is levelled. Move a stick or change the flight mode, and that mode has the aircraft at once.
--
-- The script sets no parameter and no mode. If it stops, ArduPlane takes the surfaces back in 0.1 s, the rest in 1 s.

local FIRST_RUN = 1 -- Change this to go on with a plan after a restart.

local PLAN = nil -- sysid puts the plan here.

local SWITCH_OPTION, SWITCH_HIGH = 300, 2
local IDLE_MS, TICK_MS, LAPSE_MS, MEASURE_MS = 50, 10, 100, 500
local STICK_MOVEMENT = 0.2
local STEADY_BANK, STEADY_PITCH = 4, 2 -- If the attitude moves by more degrees, the mean outputs are no trim.
local WARNING, INFO = 4, 6
local THROTTLE, NO_MODE, GRAVITY = 70, 255, 9.80665
-- Only in FBWA and CRUISE does ArduPlane lend its rate loops to a script and keep no course or height to chase after.
local MODES = { [5] = true, [7] = true }
-- Levelling: the time constant in s, the quickest roll in deg/s, and the share of the load limit that a pull may use.
local LEVEL_TIME, LEVEL_ROLL_RATE, LEVEL_LOAD = 0.5, 40, 0.4
local LEVEL_DEG, LEVEL_RATE = 3, 10 -- Within these degrees and deg/s, the aircraft is level.

-- The share of each commanded deflection that a surface takes. All but the aileron and rudder are positive downward.
local MIX = {
  elevator = { elevator = 1 },
  aileron = { aileron = 1 },
  rudder = { rudder = 1 },
  left_aileron = { aileron = 1 },
  right_aileron = { aileron = -1 },
  left_elevon = { elevator = 1, aileron = 1 },
  right_elevon = { elevator = 1, aileron = -1 },
  left_vtail = { elevator = 1, rudder = 1 },
  right_vtail = { elevator = 1, rudder = -1 },
}

local number = FIRST_RUN
local run = nil -- The run in hand, from the press of the switch until the flight mode has the aircraft back.
local was_released = false -- A switch that is already high at boot or at arming starts nothing.

local function say(severity, text)
  gcs:send_text(severity, "sysid: " .. text)
end

local function clamp(value, low, high)
  return math.max(low, math.min(high, value))
end

-- The outputs are looked up at each press, so that a parameter changed since boot is obeyed.
local function find_outputs()
  local outputs = {}
  for channel = 1, 32 do
    local prefix = "SERVO" .. channel .. "_"
    local servo_function = param:get(prefix .. "FUNCTION")
    local calibrated = PLAN.calibrations[channel]
    local known = servo_function and (calibrated or PLAN.functions[math.floor(servo_function)])
    if known then
      local output = { index = channel - 1, mix = MIX[known.surface], deg_per_us = known.deg_per_us, sum = 0 }
      output.low, output.high = param:get(prefix .. "MIN"), param:get(prefix .. "MAX")
      output.trim = param:get(prefix .. "TRIM")
      if not calibrated then
        output.sign = param:get(prefix .. "REVERSED") == 0 and known.sign or -known.sign
      end
      outputs[#outputs + 1] = output
    end
  end
  return outputs
end

local function can_move(outputs, surface)
  for _, output in ipairs(outputs) do
    if output.mix[surface] then return true end
  end
  return false
end

-- The pulse that puts a surface `degrees` from where it stood. An output's travel may be uneven about its trim.
local function pulse(output, degrees)
  local wanted
  if output.deg_per_us then
    wanted = output.start + degrees / output.deg_per_us
  else
    local above, below = math.max(output.high - output.trim, 1), math.max(output.trim - output.low, 1)
    local offset = output.start - output.trim
    local share = offset / (offset > 0 and above or below) + output.sign * degrees / PLAN.travel
    wanted = output.trim + share * (share > 0 and above or below)
  end
  return math.floor(clamp(wanted, output.low, output.high) + 0.5)
end

-- An input's deflection in degrees. It comes from the clock, since scripts are not run on time.
local function deflection(input, elapsed_ms)
  local step = elapsed_ms // input.step_ms
  if step >= input.steps then return 0 end
  if input.levels then return input.amplitude * input.levels[step + 1] end
  local t = (step + 0.5) * input.step_ms / 1000
  if input.band then
    local low, high = input.band[1], input.band[2]
    local growth = math.log(high / low) / input.duration
    local phase = low / growth * (math.exp(growth * t) - 1)
    local fade = math.min(phase / (2 * math.pi), 1) * math.min((input.duration - t) * high / (2 * math.pi), 1)
    return input.amplitude * fade * math.sin(phase)
  end
  local sum = 0
  for i, harmonic in ipairs(input.harmonics) do
    sum = sum + math.sin(2 * math.pi * harmonic * t / input.duration + input.phases[i])
  end
  return input.amplitude * sum
end

local function read_sticks()
  local sticks = {}
  for _, name in ipairs({ "RCMAP_ROLL", "RCMAP_PITCH", "RCMAP_YAW", "RCMAP_THROTTLE" }) do
    local channel = rc:get_channel(math.floor(param:get(name)))
    if channel then sticks[#sticks + 1] = { channel = channel, start = channel:norm_input_ignore_trim() } end
  end
  return sticks
end

-- Newer firmware has renamed the attitude calls.
local get_roll, get_pitch = ahrs.get_roll_rad or ahrs.get_roll, ahrs.get_pitch_rad or ahrs.get_pitch

local function read_state()
  local airspeed, position = ahrs:airspeed_estimate(), ahrs:get_relative_position_NED_home()
  if not (ahrs:healthy() and airspeed and position) then return nil end
  local gyro = ahrs:get_gyro()
  return {
    roll_rate = math.deg(gyro:x()),
    pitch_rate = math.deg(gyro:y()),
    bank = math.deg(get_roll(ahrs)),
    pitch = math.deg(get_pitch(ahrs)),
    airspeed = airspeed * ahrs:get_EAS2TAS(),
    height = -position:z(),
    load = -ahrs:get_accel():z() / GRAVITY,
  }
end

local function outside(value, centre, reach)
  return not (math.abs(value - centre) <= reach) -- True of NaN too.
end

local function reason_to_let_go(state)
  if vehicle:get_mode() ~= run.mode then return "mode changed" end
  for _, stick in ipairs(run.sticks) do
    if outside(stick.channel:norm_input_ignore_trim(), stick.start, STICK_MOVEMENT) then return "stick moved" end
  end
  if not state then return "no state estimate" end
  if outside(state.bank, 0, PLAN.attitude) then return "bank limit" end
  if outside(state.pitch, 0, PLAN.attitude) then return "pitch limit" end
  if outside(state.airspeed / run.plan.airspeed, 1, PLAN.airspeed_change) then return "airspeed limit" end
  if not (state.height >= PLAN.floor) then return "too low" end
  run.load = (run.load + state.load) / 2 -- One shaken sample is not a load.
  if outside(run.load, 1, PLAN.load_factor - 1) then return "load limit" end
end

local function reason_not_to_start(state)
  if outside(state.bank, 0, PLAN.entry_attitude) then return "wings not level" end
  if outside(state.pitch, run.plan.pitch, PLAN.entry_attitude) then return "not in level flight" end
  if outside(run.airspeed_sum / run.samples / run.plan.airspeed, 1, PLAN.entry_airspeed) then
    return string.format("fly at %.1f m/s", run.plan.airspeed)
  end
  if state.height < PLAN.height then return string.format("climb to %.0f m", PLAN.height) end
end

-- These texts land in the log, where `sysid fit` finds them.
local function mark(word, input)
  gcs:send_text(INFO, word .. " " .. input.surface .. " " .. input.shape)
  run.open[input] = word == "start"
end

-- The rate loops run on behind the frozen surfaces. Left to the flight mode, they would integrate its errors of
-- attitude, course and height. Asked for a steady turn, they integrate only the change of attitude, which levelling
-- undoes. That is also what ArduPlane goes on flying for a second if this script dies.
local function demand(state, bank_rate, pitch_rate)
  local bank = math.rad(state.bank)
  local yaw_rate = math.deg(GRAVITY * math.sin(bank) / state.airspeed)
  local roll_rate = bank_rate - yaw_rate / math.cos(bank) * math.tan(math.rad(state.pitch))
  vehicle:set_target_throttle_rate_rpy(run.throttle, roll_rate, pitch_rate + yaw_rate * math.tan(bank), yaw_rate)
end

local function free_surfaces()
  run.phase = "levelling"
  for _, output in ipairs(run.outputs) do
    SRV_Channels:set_output_pwm_chan_timeout(output.index, pulse(output, 0), 0)
  end
  for _, input in ipairs(run.plan) do
    if run.open[input] then mark("end", input) end
  end
end

local function let_go(reason)
  if run.phase ~= "measuring" then vehicle:nav_scripting_enable(NO_MODE) end
  if run.phase == "playing" then free_surfaces() end
  if reason then say(WARNING, (run.phase == "measuring" and "not started: " or "let go: ") .. reason) end
  run = nil
end

local function level(now, state)
  local bank_error, pitch_error = -state.bank, run.pitch - state.pitch
  local steady = math.max(math.abs(state.roll_rate), math.abs(state.pitch_rate)) < LEVEL_RATE
  if steady and math.max(math.abs(bank_error), math.abs(pitch_error)) < LEVEL_DEG then return let_go(nil) end
  if (now - run.since):toint() >= PLAN.level_ms then return let_go("not level in time") end
  local pull = math.deg(LEVEL_LOAD * (PLAN.load_factor - 1) * GRAVITY / state.airspeed)
  local bank_rate = clamp(bank_error / LEVEL_TIME, -LEVEL_ROLL_RATE, LEVEL_ROLL_RATE)
  demand(state, bank_rate, clamp(pitch_error / LEVEL_TIME, -pull, pull))
end

local function end_run(now, state, completed)
  free_surfaces()
  if completed then
    say(INFO, string.format("run %d of %d done", number, #PLAN.order))
    number = number + 1
    local coming = PLAN.order[number]
    say(INFO, coming and string.format("next at %.1f m/s", PLAN.runs[math.abs(coming)].airspeed) or "plan complete")
  else
    say(WARNING, "let go: switch released")
  end
  run.since = now
  -- Without ailerons the roll loop moves nothing, and only the flight mode can level the wings.
  if can_move(run.outputs, "aileron") then level(now, state) else let_go(nil) end
end

local function prepare()
  local entry = PLAN.order[number]
  if not entry then return say(INFO, "plan complete") end
  if not MODES[vehicle:get_mode()] then return say(WARNING, "not started: use FBWA or CRUISE") end
  local plan, outputs = PLAN.runs[math.abs(entry)], find_outputs()
  for _, input in ipairs(plan) do
    if not can_move(outputs, input.surface) then
      say(WARNING, string.format("run %d skipped: no %s output", number, input.surface))
      number = number + 1
      return
    end
  end
  run = { plan = plan, sign = entry > 0 and 1 or -1, outputs = outputs, sticks = read_sticks(), open = {} }
  run.mode, run.load, run.samples, run.airspeed_sum = vehicle:get_mode(), 1, 0, 0
  run.phase, run.since, run.throttle = "measuring", millis(), 0
end

local function play(now, state)
  local elapsed, commands, ended = (now - run.since):toint(), {}, 0
  for _, input in ipairs(run.plan) do
    local length = input.steps * input.step_ms
    if run.open[input] and elapsed >= length then mark("end", input) end
    commands[input.surface] = run.sign * deflection(input, elapsed)
    ended = math.max(ended, length)
  end
  if elapsed >= ended + PLAN.hold_ms then return end_run(now, state, true) end
  demand(state, 0, 0)
  for _, output in ipairs(run.outputs) do
    local degrees = 0
    for surface, share in pairs(output.mix) do
      degrees = degrees + share * (commands[surface] or 0)
    end
    SRV_Channels:set_output_pwm_chan_timeout(output.index, pulse(output, degrees), LAPSE_MS)
  end
end

-- The trim is the mean of each output while the autopilot still flies.
local function measure(now, state)
  for _, output in ipairs(run.outputs) do
    local present = SRV_Channels:get_output_pwm_chan(output.index)
    if not present or present == 0 then return let_go("an output is off") end
    output.sum = output.sum + present
  end
  run.first = run.first or state
  if outside(state.bank, run.first.bank, STEADY_BANK) or outside(state.pitch, run.first.pitch, STEADY_PITCH) then
    return let_go("not steady")
  end
  run.samples, run.airspeed_sum = run.samples + 1, run.airspeed_sum + state.airspeed
  run.throttle = run.throttle + (SRV_Channels:get_output_scaled(THROTTLE) - run.throttle) / run.samples
  if (now - run.since):toint() < MEASURE_MS then return end
  local reason = reason_not_to_start(state)
  if reason then return let_go(reason) end
  for _, output in ipairs(run.outputs) do
    output.start = output.sum / run.samples
  end
  demand(state, 0, 0) -- First, or ArduPlane would fly a stale throttle for a moment.
  if not vehicle:nav_scripting_enable(run.mode) then return let_go("the autopilot refused") end
  run.phase, run.since, run.pitch = "playing", now, state.pitch
  for _, input in ipairs(run.plan) do
    mark("start", input)
  end
  play(now, state)
end

local function go_on(reason, held)
  local now, state = millis(), read_state()
  local late = run.phase ~= "measuring" and (now - run.last):toint() >= LAPSE_MS
  run.last = now
  reason = reason or reason_to_let_go(state) or (late and "script ran late")
  if reason then return let_go(reason) end
  if run.phase == "levelling" then return level(now, state) end
  if run.phase == "playing" then
    if held then play(now, state) else end_run(now, state, false) end
  else
    if held then measure(now, state) else let_go("switch released") end
  end
end

local function update()
  local switch = rc:find_channel_for_option(SWITCH_OPTION)
  local reason = (not arming:is_armed() and "disarmed") or (not (switch and rc:has_valid_input()) and "no radio")
  local held = not reason and switch:get_aux_switch_pos() == SWITCH_HIGH
  if run then
    local ran, fault = pcall(go_on, reason, held)
    if not ran then
      if run then let_go("script error") end
      error(fault, 0)
    end
  elseif held and was_released then
    prepare()
  end
  was_released = not held and not reason
  return update, run and TICK_MS or IDLE_MS
end

if rc:find_channel_for_option(SWITCH_OPTION) then
  say(INFO, string.format("%d runs, the next is %d", #PLAN.order, number))
else
  say(WARNING, "set RCn_OPTION 300 on a switch")
end
return update, IDLE_MS
