"""From any result to its page."""

import importlib
from collections.abc import Sequence

from sysid.common.files import PathLike

# For each kind of result, the module and the function that lay it out. Only the one that is needed is imported.
_PAGES = {
    "FitResult": ("fit", "fit_page"),
    "Validation": ("validation", "validation_page"),
    "Comparison": ("comparison", "comparison_page"),
    "FrequencyResponses": ("frequency", "frequency_page"),
    "Tuning": ("tuning", "tuning_page"),
    "Design": ("design", "design_page"),
    "IcingResult": ("icing", "icing_page"),
    "SheddingFit": ("shedding", "training_page"),
    "Shedding": ("shedding", "shedding_page"),
    "PitotIcing": ("pitot_icing", "pitot_page"),
}


def save_report(result: object, path: PathLike, *, model_names: Sequence[str] = ()) -> None:
    """Write the report of a result as one HTML page, whole or not at all.

    Parameters
    ----------
    result
        Of any call whose command writes a report.
    path
        The page's file.
    model_names
        What the page calls the result's model, or the two models of `compare`.

    Examples
    --------
    >>> comparison = sysid.compare(sysid.load_model("clean.json"), sysid.load_model("iced.json"))
    >>> sysid.save_report(comparison, "ice.html", model_names=["clean", "iced"])
    """
    if (kind := type(result).__name__) not in _PAGES:
        raise TypeError(f"a {kind} has no report")
    module, function = _PAGES[kind]
    getattr(importlib.import_module(f"{__package__}.{module}"), function)(result, *model_names).save(path)
