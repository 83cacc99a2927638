// The sequence and the guards of sysid's DUNE player. This file needs nothing from DUNE.

#ifndef SYSID_PLAYER_HPP_INCLUDED_
#define SYSID_PLAYER_HPP_INCLUDED_

#include <map>

#include "Waveforms.hpp"

namespace Sysid
{
  // The task's parameters. Angles are in degrees, and the rest is in SI units.
  struct Settings
  {
    bool play = false;
    std::string source;
    unsigned next_run = 1;
    Input custom = Input();
    double custom_airspeed = 0, custom_pitch = 0, largest_amplitude = 0;
    // Each output is "channel surface deg_per_us min_us max_us".
    std::vector<std::string> inputs, outputs;
    std::vector<int> order;
    double attitude = 0, load_factor = 0, airspeed_change = 0, floor = 0, height = 0;
    double entry_attitude = 0, entry_airspeed = 0, hold = 0;
  };

  struct State
  {
    bool armed = false, radio = false, estimated = false, manual = true, aborted = false;
    std::string mode;
    double bank = 0, pitch = 0, airspeed = 0, height = 0, load = 1;
    // Pulse widths in microseconds, by channel.
    std::map<unsigned, double> outputs, sticks;
  };

  // What to log and to send after a call.
  struct Actions
  {
    std::vector<std::string> texts;
    std::map<unsigned, unsigned> pulses;
  };

  class Player
  {
  public:
    // Call this every 10 ms, with a steady clock in seconds.
    Actions
    update(double now, const State& state, const Settings& settings)
    {
      m_actions = Actions();
      if (m_phase == IDLE && settings.next_run != m_asked)
        m_number = m_asked = settings.next_run;
      const std::string fault = !state.armed ? "disarmed" : !state.radio ? "no radio" : "";
      if (m_phase != IDLE)
        goOn(now, state, !fault.empty() ? fault : !settings.play ? "Play was cleared" : reasonToLetGo(state));
      else if (settings.play && m_was_cleared)
        prepare(now, state, settings, fault);
      // A Play that is already set at boot starts nothing.
      m_was_cleared = !settings.play;
      return m_actions;
    }

  private:
    struct Output
    {
      unsigned channel;
      std::string surface;
      double deg_per_us, low, high, start;

      // Of a commanded deflection. The halves of a pair are positive downward.
      double
      share(const std::string& commanded) const
      {
        const bool left = surface.compare(0, 5, "left_") == 0;
        const std::string pair = surface.substr(surface.find('_') + 1);
        if (pair == surface)
          return surface == commanded;
        if (commanded == "elevator")
          return pair != "aileron";
        return commanded == (pair == "vtail" ? "rudder" : "aileron") ? (left ? 1 : -1) : 0;
      }

      unsigned
      pulse(double degrees) const
      {
        return static_cast<unsigned>(std::lround(std::max(low, std::min(high, start + degrees / deg_per_us))));
      }
    };

    enum Phase { IDLE, MEASURING, PLAYING };
    const double c_measuring = 0.5, c_lapse = 0.1, c_stick_us = 100, c_steady_bank = 4, c_steady_pitch = 2;

    Phase m_phase = IDLE;
    // As they were when the run began, so that a change from the ground cannot bend it.
    Settings m_settings;
    State m_entry;
    Run m_run = Run();
    std::vector<Output> m_outputs;
    std::vector<Input> m_open;
    Actions m_actions;
    unsigned m_number = 1, m_asked = 1, m_samples = 0;
    bool m_was_cleared = false;
    double m_since = 0, m_last = 0, m_load = 1, m_airspeed = 0;

    // True of NaN too.
    static bool
    outside(double value, double centre, double reach)
    {
      return !(std::fabs(value - centre) <= reach);
    }

    template <typename... Parts>
    static std::string
    text(const Parts&... parts)
    {
      std::ostringstream out;
      (void)std::initializer_list<int>{(out << parts, 0)...};
      return out.str();
    }

    bool
    isCustom() const
    {
      return m_settings.source == "Custom";
    }

    Run
    chosenRun() const
    {
      if (!isCustom())
      {
        if (m_number < 1 || m_number > m_settings.order.size())
          throw std::invalid_argument("plan complete");
        return readRun(m_settings.inputs, m_settings.order[m_number - 1]);
      }
      Input input = m_settings.custom;
      if (outside(input.amplitude, 0, m_settings.largest_amplitude))
        throw std::invalid_argument(text("Amplitude is over ", m_settings.largest_amplitude, " deg"));
      if (input.shape == "multisine")
        throw std::invalid_argument("only the plan has multisines");
      input.step = input.shape == "sweep" ? c_frame : c_frame * std::round(input.step / c_frame);
      return {m_settings.custom_airspeed, m_settings.custom_pitch, {input}};
    }

    void
    readOutputs()
    {
      m_outputs.clear();
      for (const std::string& line : m_settings.outputs)
      {
        std::istringstream words(line);
        Output output = Output();
        words >> output.channel >> output.surface >> output.deg_per_us >> output.low >> output.high;
        if (!words || !outside(output.deg_per_us, 0, 0) || !(0 < output.low && output.low < output.high))
          throw std::invalid_argument("a line of Outputs is damaged");
        m_outputs.push_back(output);
      }
      if (m_outputs.empty())
        throw std::invalid_argument("Outputs is empty: calibrate the surfaces");
    }

    void
    prepare(double now, const State& state, const Settings& settings, const std::string& fault)
    {
      m_settings = settings;
      m_entry = state;
      try
      {
        if (!fault.empty() || state.manual)
          throw std::invalid_argument(fault.empty() ? "the pilot has the surfaces" : fault);
        readOutputs();
        m_run = chosenRun();
        for (const Input& input : m_run.inputs)
        {
          input.check();
          auto moves = [&input](const Output& output) { return outside(output.share(input.surface), 0, 0); };
          if (std::any_of(m_outputs.begin(), m_outputs.end(), moves))
            continue;
          const std::string which = isCustom() ? "not started" : text("run ", m_number++, " skipped");
          return m_actions.texts.push_back(text("sysid: ", which, ": no ", input.surface, " output"));
        }
      }
      catch (const std::invalid_argument& reason)
      {
        return letGo(reason.what());
      }
      m_phase = MEASURING;
      m_since = now;
      m_samples = 0;
      m_load = 1;
    }

    std::string
    reasonToLetGo(const State& state)
    {
      m_load = (m_load + state.load) / 2; // One shaken sample is not a load.
      if (state.aborted)
        return "abort";
      if (state.mode != m_entry.mode || state.manual)
        return "mode changed";
      for (const auto& stick : m_entry.sticks)
        if (!state.sticks.count(stick.first) || outside(state.sticks.at(stick.first), stick.second, c_stick_us))
          return "stick moved";
      if (!state.estimated)
        return "no state estimate";
      if (outside(state.bank, 0, m_settings.attitude))
        return "bank limit";
      if (outside(state.pitch, 0, m_settings.attitude))
        return "pitch limit";
      if (outside(state.airspeed / m_run.airspeed, 1, m_settings.airspeed_change))
        return "airspeed limit";
      if (!(state.height >= m_settings.floor))
        return "too low";
      return outside(m_load, 1, m_settings.load_factor - 1) ? "load limit" : "";
    }

    std::string
    reasonNotToStart(const State& state) const
    {
      if (outside(state.bank, 0, m_settings.entry_attitude))
        return "wings not level";
      if (outside(state.pitch, m_run.pitch, m_settings.entry_attitude))
        return "not in level flight";
      if (outside(m_airspeed / m_run.airspeed, 1, m_settings.entry_airspeed))
        return text("fly at ", m_run.airspeed, " m/s");
      return state.height < m_settings.height ? text("climb to ", m_settings.height, " m") : "";
    }

    void
    goOn(double now, const State& state, const std::string& reason)
    {
      if (!reason.empty())
        letGo(reason);
      else if (m_phase == MEASURING)
        measure(now, state);
      else if (now - m_last >= c_lapse)
        letGo("task ran late");
      else
        play(now);
    }

    // The trim is the mean of each output while the autopilot still flies.
    void
    measure(double now, const State& state)
    {
      if (outside(state.bank, m_entry.bank, c_steady_bank) || outside(state.pitch, m_entry.pitch, c_steady_pitch))
        return letGo("not steady");
      const double weight = 1.0 / ++m_samples;
      m_airspeed = m_samples > 1 ? m_airspeed + weight * (state.airspeed - m_airspeed) : state.airspeed;
      for (Output& output : m_outputs)
      {
        const auto present = state.outputs.find(output.channel);
        if (present == state.outputs.end() || !(output.low <= present->second && present->second <= output.high))
          return letGo(text("output ", output.channel, " is off or beyond its limits"));
        output.start += weight * (present->second - output.start);
      }
      if (now - m_since < c_measuring)
        return;
      const std::string reason = reasonNotToStart(state);
      if (!reason.empty())
        return letGo(reason);
      m_phase = PLAYING;
      m_since = now;
      m_open = m_run.inputs;
      for (const Input& input : m_open)
        mark("start", input);
      play(now);
    }

    void
    play(double now)
    {
      const double elapsed = now - m_since;
      m_last = now;
      close(elapsed);
      auto waiting = [&](const Input& input) { return elapsed < input.length() + m_settings.hold; };
      if (std::none_of(m_run.inputs.begin(), m_run.inputs.end(), waiting))
        return letGo("");
      for (const Output& output : m_outputs)
      {
        double degrees = 0;
        for (const Input& input : m_open)
          degrees += output.share(input.surface) * input.deflection(elapsed);
        m_actions.pulses[output.channel] = output.pulse(degrees);
      }
    }

    // These texts land in the log, where `sysid fit` finds them.
    void
    mark(const char* word, const Input& input)
    {
      m_actions.texts.push_back(text(word, " ", input.surface, " ", input.shape));
    }

    void
    close(double elapsed)
    {
      auto running = [elapsed](const Input& input) { return elapsed + 1e-6 < input.length(); };
      const auto ended = std::stable_partition(m_open.begin(), m_open.end(), running);
      std::for_each(ended, m_open.end(), [this](const Input& input) { mark("end", input); });
      m_open.erase(ended, m_open.end());
    }

    // With no reason, the run is done. The last pulses are the trim.
    void
    letGo(const std::string& reason)
    {
      close(HUGE_VAL);
      if (m_phase == PLAYING)
        for (const Output& output : m_outputs)
          m_actions.pulses[output.channel] = output.pulse(0);
      if (!reason.empty())
        m_actions.texts.push_back(text("sysid: ", m_phase == PLAYING ? "let go: " : "not started: ", reason));
      else if (isCustom())
        m_actions.texts.push_back("sysid: custom run done");
      else
        m_actions.texts.push_back(text("sysid: run ", m_number++, " of ", m_settings.order.size(), " done"));
      m_phase = IDLE;
    }
  };
}

#endif
