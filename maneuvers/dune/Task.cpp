// Plays a flight-test plan from DUNE. Written by `sysid design-inputs`. IT HAS NOT BEEN FLOWN.
//
// This file only carries messages and parameters to and from Player.hpp. The servos need a driver of their own, which
// reports them as PWM, obeys this task's SetPWM, and gives them back to the autopilot when none has come for 0.1 s.

#include <DUNE/DUNE.hpp>

#include "Player.hpp"

namespace Control
{
  namespace UAV
  {
    namespace SystemIdentification
    {
      using DUNE_NAMESPACES;

      // In seconds: the age at which a measurement, or the autopilot's heartbeat, counts as lost.
      const double c_stale = 0.3, c_stale_mode = 3.0;
      const double c_gravity = 9.80665, c_sea_level_density = 1.225;
      const unsigned c_period_us = 20000;

      struct Task: public Tasks::Periodic
      {
        Sysid::Settings m_settings;
        Sysid::State m_state;
        Sysid::Player m_player;
        std::string m_autopilot_label, m_servos_label, m_sticks_label;
        unsigned m_autopilot, m_servos, m_sticks;
        double m_density;
        // When each kind of message, and each output, was last heard.
        std::map<std::string, double> m_heard;
        std::map<unsigned, double> m_output_heard;

        Task(const std::string& name, Tasks::Context& ctx):
          Tasks::Periodic(name, ctx)
        {
          fromNeptus("Play", m_settings.play, "Set to play one run. Clear to stop it, and before the next")
          .defaultValue("false");
          fromNeptus("Source", m_settings.source, "The plan's next run, or the input below, which no model has checked")
          .defaultValue("Plan").values("Plan, Custom");
          fromNeptus("Next Run", m_settings.next_run, "Change it to go on from another run of the plan")
          .defaultValue("1").minimumValue("1");
          fromNeptus("Surface", m_settings.custom.surface, "Of the custom input")
          .defaultValue("elevator").values("elevator, aileron, rudder");
          fromNeptus("Shape", m_settings.custom.shape, "Of the custom input")
          .defaultValue("doublet").values("doublet, 3211, 121, sweep");
          fromNeptus("Amplitude", m_settings.custom.amplitude, "Degrees: trailing edge down or left, or roll right");
          fromNeptus("Step", m_settings.custom.step, "Of a multistep").units(Units::Second);
          fromNeptus("Duration", m_settings.custom.duration, "Of a sweep").units(Units::Second);
          fromNeptus("Band", m_settings.custom.numbers, "A sweep's first and last frequency, in rad/s").size(2);
          fromNeptus("Airspeed", m_settings.custom_airspeed, "True, of the custom input").units(Units::MeterPerSecond);

          param("Level Pitch", m_settings.custom_pitch).description("Degrees, before a custom input");
          param("Largest Amplitude", m_settings.largest_amplitude).description("Degrees, of a custom input");
          param("Attitude Limit", m_settings.attitude).description("Degrees of bank or pitch");
          param("Load Factor Limit", m_settings.load_factor);
          param("Airspeed Change Limit", m_settings.airspeed_change).description("A share of the run's airspeed");
          param("Floor", m_settings.floor).units(Units::Meter).description("Above home; a run ends below it");
          param("Entry Height", m_settings.height).units(Units::Meter).description("Above home");
          param("Entry Attitude", m_settings.entry_attitude).description("Degrees from level flight");
          param("Entry Airspeed", m_settings.entry_airspeed).description("A share of the run's airspeed");
          param("Hold", m_settings.hold).units(Units::Second).description("At trim after each input");
          param("Air Density", m_density).description("In kg/m3; it makes the indicated airspeed a true one");
          param("Outputs", m_settings.outputs).defaultValue("").description("channel surface deg_per_us min_us max_us");
          param("Inputs", m_settings.inputs).description("run airspeed pitch surface shape amplitude step duration");
          param("Order", m_settings.order).description("Runs of Inputs; a negative one is mirrored");
          param("Entity Label - Autopilot", m_autopilot_label).description("Sends the airspeed and accelerations");
          param("Entity Label - Servos", m_servos_label).description("Reports the servos' pulses as PWM");
          param("Entity Label - Sticks", m_sticks_label).defaultValue("").description("Reports the sticks as PWM");

          // DUNE's ArduPilot task never sends ArmingState, so only a report of disarming counts.
          m_state.armed = true;
          bind<IMC::Abort>(this);
          bind<IMC::Acceleration>(this);
          bind<IMC::ArmingState>(this);
          bind<IMC::AutopilotMode>(this);
          bind<IMC::EstimatedState>(this);
          bind<IMC::IndicatedSpeed>(this);
          bind<IMC::PWM>(this);
        }

        template <typename T>
        Tasks::Parameter&
        fromNeptus(const std::string& name, T& value, const std::string& description)
        {
          return param(name, value).description(description)
          .visibility(Tasks::Parameter::VISIBILITY_USER).scope(Tasks::Parameter::SCOPE_GLOBAL);
        }

        void
        onEntityResolution(void)
        {
          m_autopilot = resolveEntity(m_autopilot_label);
          m_servos = resolveEntity(m_servos_label);
          m_sticks = m_sticks_label.empty() ? m_servos : resolveEntity(m_sticks_label);
        }

        void
        onResourceInitialization(void)
        {
          setEntityState(IMC::EntityState::ESTA_NORMAL, Status::CODE_IDLE);
          if (m_sticks_label.empty())
            war("sysid: no entity reports the sticks, so neither they nor a lost radio will end a run");
        }

        // Notes the time of a message, if it is this vehicle's and comes from that entity.
        bool
        hear(const IMC::Message* msg, unsigned entity)
        {
          if (msg->getSource() != getSystemId() || msg->getSourceEntity() != entity)
            return false;
          m_heard[msg->getName()] = Clock::get();
          return true;
        }

        bool
        isFresh(const std::string& name, double age)
        {
          return m_heard.count(name) && Clock::get() - m_heard[name] < age;
        }

        void
        consume(const IMC::Abort* msg)
        {
          const unsigned target = msg->getDestination();
          m_state.aborted |= target == getSystemId() || target == IMC::AddressResolver::invalid();
        }

        void
        consume(const IMC::Acceleration* msg)
        {
          if (hear(msg, m_autopilot))
            m_state.load = -msg->z / c_gravity;
        }

        void
        consume(const IMC::ArmingState* msg)
        {
          if (msg->getSource() == getSystemId())
            m_state.armed = msg->state == IMC::ArmingState::MOTORS_ARMED;
        }

        void
        consume(const IMC::AutopilotMode* msg)
        {
          if (!hear(msg, m_autopilot))
            return;
          m_state.manual = msg->autonomy == IMC::AutopilotMode::AL_MANUAL;
          m_state.mode = msg->mode;
        }

        void
        consume(const IMC::EstimatedState* msg)
        {
          if (!hear(msg, msg->getSourceEntity()))
            return;
          m_state.bank = Angles::degrees(msg->phi);
          m_state.pitch = Angles::degrees(msg->theta);
          m_state.height = msg->alt;
        }

        void
        consume(const IMC::IndicatedSpeed* msg)
        {
          if (hear(msg, m_autopilot))
            m_state.airspeed = msg->value * std::sqrt(c_sea_level_density / m_density);
        }

        void
        consume(const IMC::PWM* msg)
        {
          if (msg->getSource() == getSystemId() && msg->getSourceEntity() == m_servos)
          {
            m_state.outputs[msg->id] = msg->duty_cycle;
            m_output_heard[msg->id] = Clock::get();
          }
          else if (hear(msg, m_sticks))
            m_state.sticks[msg->id] = msg->duty_cycle;
        }

        void
        task(void)
        {
          for (const auto& heard : m_output_heard)
            if (Clock::get() - heard.second >= c_stale)
              m_state.outputs.erase(heard.first);
          m_state.radio = m_sticks_label.empty() || isFresh("PWM", c_stale);
          m_state.estimated = isFresh("EstimatedState", c_stale) && isFresh("IndicatedSpeed", c_stale)
          && isFresh("Acceleration", c_stale) && isFresh("AutopilotMode", c_stale_mode);

          const Sysid::Actions actions = m_player.update(Clock::get(), m_state, m_settings);
          m_state.aborted = false;
          for (const auto& pulse : actions.pulses)
          {
            IMC::SetPWM command;
            command.id = static_cast<uint8_t>(pulse.first);
            command.period = c_period_us;
            command.duty_cycle = pulse.second;
            dispatch(command);
          }
          for (const std::string& text : actions.texts)
            inf("%s", text.c_str());
        }
      };
    }
  }
}

DUNE_TASK
