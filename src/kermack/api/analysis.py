"""What `Model.analyze` returns."""

import copy
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kermack.analysis.findings import Findings


class Analysis:
    """Get one from `Model.analyze`. A quantity that does not exist is None, and `summary()["unavailable"]` says why."""

    __slots__ = ("_findings",)

    def __init__(self, findings: "Findings") -> None:
        self._findings = findings

    @property
    def R0(self) -> float | None:
        return self._findings.values["R0"]

    @property
    def R0_formula(self) -> str | None:
        """As an expression of the model file."""
        return self._findings.values["R0_formula"]

    @property
    def growth_rate(self) -> float | None:
        return self._findings.values["growth_rate"]

    @property
    def equilibria(self) -> list[dict[str, Any]]:
        """Each has `kind`, `state`, `stable` and `eigenvalues`."""
        return copy.deepcopy(self._findings.values["equilibria"])

    @property
    def lyapunov_exponent(self) -> float | None:
        return self._findings.values["lyapunov_exponent"]

    def summary(self) -> dict[str, Any]:
        """All that `kermack analyze --json` prints."""
        return copy.deepcopy(self._findings.summary())

    def __repr__(self) -> str:
        from kermack.report.analysis_text import plain_text

        return plain_text(self._findings.summary(), bool(self._findings.model.noise))

    def _repr_html_(self) -> str:
        from kermack.report.analysis_section import analysis_markup

        return str(analysis_markup(self._findings, self._findings.model.name))
