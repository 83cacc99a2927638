// Runs the DUNE player without DUNE. It reads lines of "name=value", and prints the texts and pulses of each "fly".

#include <iostream>

#include "Player.hpp"

int
main()
{
  Sysid::Player player;
  Sysid::Settings s;
  Sysid::State state;
  double now = 0;
  const std::map<std::string, double*> numbers = {
    {"Amplitude", &s.custom.amplitude}, {"Step", &s.custom.step}, {"Duration", &s.custom.duration},
    {"Airspeed", &s.custom_airspeed}, {"Level Pitch", &s.custom_pitch}, {"Largest Amplitude", &s.largest_amplitude},
    {"Attitude Limit", &s.attitude}, {"Load Factor Limit", &s.load_factor}, {"Floor", &s.floor}, {"Hold", &s.hold},
    {"Airspeed Change Limit", &s.airspeed_change}, {"Entry Height", &s.height}, {"Entry Attitude", &s.entry_attitude},
    {"Entry Airspeed", &s.entry_airspeed}, {"now", &now}, {"bank", &state.bank}, {"pitch", &state.pitch},
    {"airspeed", &state.airspeed}, {"height", &state.height}, {"load", &state.load}, {"stick", &state.sticks[1]},
    {"output1", &state.outputs[1]}, {"output2", &state.outputs[2]}, {"output4", &state.outputs[4]}};
  const std::map<std::string, bool*> flags = {
    {"Play", &s.play}, {"armed", &state.armed}, {"radio", &state.radio}, {"estimated", &state.estimated},
    {"manual", &state.manual}, {"aborted", &state.aborted}};
  const std::map<std::string, std::string*> words = {
    {"Source", &s.source}, {"Surface", &s.custom.surface}, {"Shape", &s.custom.shape}, {"mode", &state.mode}};

  for (std::string name, value; std::getline(std::cin, name, '=') && std::getline(std::cin, value);)
  {
    std::vector<std::string> list;
    std::istringstream items(value);
    for (std::string item; std::getline(items, item, ',');)
      list.push_back(item);
    if (numbers.count(name))
      *numbers.at(name) = std::stod(value);
    else if (flags.count(name))
      *flags.at(name) = value == "True";
    else if (words.count(name))
      *words.at(name) = value;
    else if (name == "Inputs" || name == "Outputs")
      (name == "Inputs" ? s.inputs : s.outputs) = list;
    else if (name == "Next Run")
      s.next_run = std::stoi(value);
    for (const std::string& item : list)
      if (name == "Order")
        s.order.push_back(std::stoi(item));
      else if (name == "Band")
        s.custom.numbers.push_back(std::stod(item));
    for (long ticks = name == "fly" ? std::lround(100 * std::stod(value)) : 0; ticks > 0; --ticks, now += 0.01)
    {
      const Sysid::Actions actions = player.update(now, state, s);
      for (const std::string& text : actions.texts)
        std::cout << now << " 0 " << text << "\n";
      for (const auto& pulse : actions.pulses)
        std::cout << now << " " << pulse.first << " " << pulse.second << "\n";
    }
  }
}
