"""What changed between two models, and whether the change is more than their uncertainty."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from sysid.aircraft.model import Derivative, Model, ModelLike, as_model
from sysid.aircraft.properties import differences
from sysid.aircraft.terms import FACTORS, coefficient_of
from sysid.common.display import Displayed
from sysid.common.problems import Notice
from sysid.common.wording import Listing, listed, with_error

if TYPE_CHECKING:
    import pandas as pd

# A change counts beyond this many standard errors.
SIGNIFICANT = 2.0


@dataclass(frozen=True)
class Change:
    """`std_error` is that of `change`, and `significant` says whether it exceeds two of them; both are None where a
    model has no error. `bragg_factor` is K in second = (1 + K) first (thesis eq. 2.1), unless first is about zero.
    """

    first: float
    second: float
    change: float
    std_error: float | None
    significant: bool | None
    bragg_factor: float | None
    bragg_std_error: float | None
    shared: bool


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """Each derivative's change. `aircraft` is the name of the first model's."""

    aircraft: str
    derivatives: dict[str, Change]
    warnings: tuple[Notice, ...]

    @property
    def changed(self) -> list[str]:
        """The derivatives that differ beyond their uncertainty."""
        return [name for name, change in self.derivatives.items() if change.significant]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"changed": self.changed}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each derivative, indexed by its name."""
        import pandas as pd

        return pd.DataFrame([asdict(c) for c in self.derivatives.values()], pd.Index(self.derivatives, name="name"))

    def _headline(self) -> str:
        return f"{self.aircraft}, {listed(self.changed) or 'nothing'} changed beyond the uncertainty"

    def _listing(self) -> Listing:
        rows = [
            [name, f"{c.first:.4g}", f"{c.second:.4g}", with_error(c.change, c.std_error)]
            for name, c in self.derivatives.items()
        ]
        return Listing(["derivative", "first", "second", "change"], rows, numeric=[1, 2, 3])


def compare(first: ModelLike, second: ModelLike) -> Comparison:
    """Say which derivatives differ between two models by more than their uncertainty.

    The errors are taken as independent, which overstates the uncertainty where both share a pitot's scale.

    Parameters
    ----------
    first
        Such as the clean model.
    second
        Such as the iced one.

    Returns
    -------
    Comparison
        Each derivative's change, and the names of those that `changed`.

    Examples
    --------
    >>> "CD_0" in sysid.compare(sysid.load_model("clean.json"), sysid.load_model("iced.json")).changed
    True
    """
    first, second = as_model(first), as_model(second)
    coefficients = [{coefficient_of(name) for name in model.derivatives} for model in (first, second)]
    common, absent = coefficients[0] & coefficients[1], Derivative(value=0.0, std_error=0.0)
    # What both models assume alike drops out of their difference.
    alike = {"thrust"} if first.thrust == second.thrust else set()
    alike |= {"xx", "yy", "zz", "xz"} if first.aircraft.inertia == second.aircraft.inertia else set()
    before, after = _without(first, alike), _without(second, alike)
    changes = {
        name: _change(before.get(name, absent), after.get(name, absent))
        for name in FACTORS
        if coefficient_of(name) in common and (name in first.derivatives or name in second.derivatives)
    }
    warnings = []
    if only_one := sorted(coefficients[0] ^ coefficients[1]):
        warnings.append(Notice("different-terms", f"Only one model has {', '.join(only_one)}; they are left out."))
    if unlike := differences(first.aircraft, second.aircraft):
        message = f"The models differ in size ({unlike}), so their coefficients have different scales."
        warnings.append(Notice("different-aircraft", f"{message} Fit both with the same geometry."))
    return Comparison(first.aircraft.name, changes, tuple(warnings))


def _without(model: Model, assumptions: set[str]) -> dict[str, Derivative]:
    derivatives, covariance = dict(model.derivatives), model.covariance
    if covariance is None:
        return derivatives
    for key in sorted(assumptions & covariance.assumed.keys()):
        for name, part in zip(covariance.names, covariance.assumed[key], strict=True):
            if (entry := derivatives.get(name)) and entry.std_error and not entry.shared:
                derivatives[name] = entry.model_copy(
                    update={"std_error": math.sqrt(max(entry.std_error**2 - part**2, 0.0))}
                )
    return derivatives


def _change(first: Derivative, second: Derivative) -> Change:
    change = second.value - first.value
    shared = (first.shared or second.shared) and change == 0
    factor = change / first.value if abs(first.value) > SIGNIFICANT * (first.std_error or 0) else None
    if first.std_error is None or second.std_error is None:
        return Change(first.value, second.value, change, None, None, factor, None, shared)
    error = math.hypot(first.std_error, second.std_error)
    factor_error = (
        None if factor is None else math.hypot(second.std_error, (1 + factor) * first.std_error) / abs(first.value)
    )
    return Change(
        first.value, second.value, change, error, abs(change) > SIGNIFICANT * error, factor, factor_error, shared
    )
