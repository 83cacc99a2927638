"""Comparing a fitted model with the truth, and spoiling flights and aircraft."""

from dataclasses import replace

import numpy as np

from sysid.aircraft.terms import KEY_DERIVATIVES


def errors(model, truth, names=KEY_DERIVATIVES):
    """Each derivative's error in per cent, and in its own standard errors."""
    found, spread = np.array([(model.derivatives[n].value, model.derivatives[n].std_error) for n in names]).T
    true = np.array([truth.values[name] for name in names])
    return 100 * np.abs(found / true - 1), np.abs(found - true) / spread


def codes(result):
    return {warning.code for warning in result.warnings}


def with_signals(flight, **signals):
    """The flight with these signals replaced; None removes one."""
    merged = {name: values for name, values in {**flight.signals, **signals}.items() if values is not None}
    return replace(flight, signals=merged, commands={n: c for n, c in flight.commands.items() if n in merged})


def with_command(flight, surface, change):
    steps = flight.commands[surface]
    commands = {**flight.commands, surface: replace(steps, values=change(steps.values))}
    return replace(flight, signals={**flight.signals, surface: change(flight[surface])}, commands=commands)


def edited(record, **changes):
    """A copy of an aircraft or a model; a dictionary edits the table of that name."""
    updates = {k: edited(getattr(record, k), **v) if isinstance(v, dict) else v for k, v in changes.items()}
    return record.model_copy(update=updates)
