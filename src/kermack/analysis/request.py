"""What a user asks of an analysis beyond the usual, checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from kermack.errors import KermackError, number_between, shorten, whole_number
from kermack.model.definition import Definition
from kermack.model.expression import split_name
from kermack.model.values import checked_values, parameter_values

ALGEBRA_SECONDS = 3.0


@dataclass(frozen=True)
class Request:
    critical: str | None = None
    final_size: float | None = None
    bifurcation: str | None = None
    between: tuple[float, float] | None = None
    #: Whether to work out the curves that the charts need, even with no parameter named.
    charts: bool = False
    algebra_seconds: float = ALGEBRA_SECONDS
    #: For all else together.
    seconds: float = 60.0
    seed: int = 0

    @classmethod
    def checked(
        cls,
        model: Definition,
        critical: str | None = None,
        final_size: float | None = None,
        bifurcation: str | None = None,
        between: Sequence[float] | None = None,
        algebra_seconds: float | None = None,
        seed: int | None = None,
        charts: bool = False,
    ) -> "Request":
        if model.engine == "network":
            raise model.source.error(
                ("engine",),
                "The analysis assumes that everyone mixes evenly, so its R0 would be wrong on a network. "
                "Use kermack network for the thresholds, or kermack run.",
            )
        critical, bifurcation = (None if n is None else _parameter(model, n) for n in (critical, bifurcation))
        if final_size is not None and not 0 < number_between("The final size", final_size, -1e300, 1e300) < 1:
            raise KermackError(
                f"The final size is the share of the population ever infected, above 0 and below 1, not "
                f"{final_size:g}. Write 58% as 0.58."
            )
        return cls(
            critical,
            None if final_size is None else float(final_size),
            bifurcation,
            None if between is None else _range(model, bifurcation, between),
            charts,
            ALGEBRA_SECONDS if algebra_seconds is None else number_between("algebra_seconds", algebra_seconds, 0, 3600),
            seed=0 if seed is None else whole_number("seed", seed, 0, 2**63 - 1),
        )

    @property
    def extra_keys(self) -> list[str]:
        asked = {"critical": self.critical, "R0_from_final_size": self.final_size, "bifurcation": self.bifurcation}
        return [key for key, value in asked.items() if value is not None]

    def with_inputs(self, model: Definition) -> Definition:
        """A parameter that is computed from others becomes a plain number once it is to be varied."""
        varied = [one for name in (self.critical, self.bifurcation) if name for one in model.parameters_named(name)]
        computed = [name for name in varied if name not in model.inputs]
        if not computed:
            return model
        values = parameter_values(model)
        return model.with_values({name: values[name] for name in computed})


def _parameter(model: Definition, typed: str) -> str:
    first, *others = model.parameters_named(typed)
    return split_name(first)[0] if others else first


def _range(model: Definition, name: str | None, between: Sequence[float]) -> tuple[float, float]:
    if name is None:
        raise KermackError("A range is for the bifurcation chart. Name that chart's parameter too.")
    ends, *_ = checked_values(model, {name: between}).values()
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise KermackError(f"Give the range of {name} as two numbers, the lower first, not {shorten(str(between))}.")
    return float(ends[0]), float(ends[1])
