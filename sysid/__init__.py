"""Aerodynamic models, flight-test plans and icing detection from the logs of a fixed-wing drone.

The names in `__all__` are the public interface. Everything in the submodules may change between releases.
"""

import importlib

__version__ = "0.2.0"

# Each name's module is imported on first use, which keeps `import sysid` and the command line quick.
# Type checkers and editors read the same names from `__init__.pyi`.
_HOMES = {
    "Aircraft": "aircraft.aircraft",
    "load_aircraft": "aircraft.aircraft",
    "save_design": "export.design_files",
    "load_plan": "design.plan",
    "design_inputs": "design.planning",
    "linearise": "physics.linear",
    "export_model": "export.exporting",
    "draft_aircraft": "flight.template.aircraft_file",
    "Flight": "flight.flight",
    "inspect_log": "identify.data.inspection",
    "load_flight": "flight.loading",
    "save_flight": "flight.storage.storing",
    "detect_icing": "icing.detection",
    "IcingDetector": "icing.detector",
    "compare": "identify.assessment.comparison",
    "fit": "identify.fitting",
    "fit_campaign": "identify.fitting",
    "validate": "identify.assessment.validation",
    "frequency_response": "identify.frequency.estimation",
    "tune": "autopilot.tuning.tuning",
    "ingest": "filtering.ingestion",
    "Model": "aircraft.model",
    "load_model": "aircraft.model",
    "InputError": "common.problems",
    "Notice": "common.problems",
    "save_report": "report.saving",
    "simulate": "simulation.flying",
    "copy_samples": "common.samples",
    "Sensors": "simulation.sensors",
    "detect_pitot_icing": "thermal.pitot.detection",
    "load_probe": "thermal.pitot.probe",
    "detect_shedding": "thermal.shedding.detection",
    "fit_shedding": "thermal.shedding.training",
    "load_thermal_model": "thermal.shedding.wing_model",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
