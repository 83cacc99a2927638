// The test inputs of sysid's DUNE player. This file needs nothing from DUNE.

#ifndef SYSID_WAVEFORMS_HPP_INCLUDED_
#define SYSID_WAVEFORMS_HPP_INCLUDED_

#include <algorithm>
#include <cmath>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace Sysid
{
  const double c_turn = 6.283185307179586;
  // In seconds: a servo's frame, and the longest input.
  const double c_frame = 0.02, c_longest = 120.0;

  // One input on one surface, in degrees from trim. Each of its values is held for a step.
  struct Input
  {
    std::string surface, shape;
    double amplitude, step, duration;
    // A sweep's first and last frequency in rad/s, or a multisine's pairs of harmonic and phase.
    std::vector<double> numbers;

    // Empty unless it is a multistep.
    std::vector<int>
    levels() const
    {
      if (shape == "doublet")
        return {1, -1};
      if (shape == "3211")
        return {1, 1, 1, -1, -1, 1, -1};
      if (shape == "121")
        return {1, -1, -1, 1};
      return {};
    }

    double
    length() const
    {
      return step * (levels().empty() ? std::round(duration / step) : levels().size());
    }

    // Throws the reason why it cannot be played. NaN fails every comparison here.
    void
    check() const
    {
      const bool sweep = shape == "sweep", sines = shape == "multisine";
      if (!sweep && !sines && levels().empty())
        throw std::invalid_argument("unknown shape");
      if (!(step >= c_frame - 1e-9 && length() >= step && length() <= c_longest + step))
        throw std::invalid_argument("give a step from 0.02 s, for up to 120 s in all");
      if (sweep && !(numbers.size() == 2 && 0 < numbers[0] && numbers[0] < numbers[1]))
        throw std::invalid_argument("give a band of two rising frequencies");
      if (sweep && !(numbers[1] * step <= c_turn / 4))
        throw std::invalid_argument("the band is too high for the step");
      if (sines && (numbers.empty() || numbers.size() % 2))
        throw std::invalid_argument("give each harmonic its phase");
    }

    double
    deflection(double elapsed) const
    {
      const double index = std::floor(elapsed / step + 1e-6), t = (index + 0.5) * step;
      if (t > length())
        return 0;
      if (!levels().empty())
        return amplitude * levels()[static_cast<size_t>(index)];
      if (shape == "sweep")
      {
        const double growth = std::log(numbers[1] / numbers[0]) / duration;
        const double phase = numbers[0] / growth * std::expm1(growth * t);
        const double fade = std::min(phase / c_turn, 1.0) * std::min((duration - t) * numbers[1] / c_turn, 1.0);
        return amplitude * fade * std::sin(phase);
      }
      double sum = 0;
      for (size_t i = 0; i < numbers.size(); i += 2)
        sum += std::sin(c_turn * numbers[i] * t / duration + numbers[i + 1]);
      return amplitude * sum;
    }
  };

  // Inputs that are played together, from level flight at this true airspeed and pitch.
  struct Run
  {
    double airspeed, pitch;
    std::vector<Input> inputs;
  };

  // A line is "run airspeed pitch surface shape amplitude step duration numbers". A negative `entry` is mirrored.
  inline Run
  readRun(const std::vector<std::string>& lines, int entry)
  {
    Run run = Run();
    for (const std::string& line : lines)
    {
      std::istringstream words(line);
      int number = 0;
      if (!(words >> number) || number != std::abs(entry))
        continue;
      Input input = Input();
      words >> run.airspeed >> run.pitch >> input.surface >> input.shape >> input.amplitude >> input.step;
      const bool whole = static_cast<bool>(words >> input.duration);
      for (double value = 0; words >> value;)
        input.numbers.push_back(value);
      if (!whole || !words.eof())
        throw std::invalid_argument("a line of Inputs is damaged");
      input.amplitude *= entry < 0 ? -1 : 1;
      run.inputs.push_back(input);
    }
    if (run.inputs.empty())
      throw std::invalid_argument("Order names a run that Inputs lacks");
    return run;
  }
}

#endif
