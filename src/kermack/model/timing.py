"""When a measure holds, how strongly, and for how long it has held, as expressions."""

from dataclasses import dataclass, field

from kermack.model.expression import TIME, Expression, Name, Number, apply, substitute
from kermack.model.instants import with_instants
from kermack.model.policy import Measure

#: The time, under a name for records to use. Noting it down does not make a switch depend on time.
NOTED_TIME = "t:noted"
_NOW = Name(TIME)
_YES, _NO = Number(1.0), Number(0.0)
# Engines read the time a hair after each moment, and the hairs need not cancel.
_SLACK = 1e-8


@dataclass(frozen=True)
class Timing:
    holds: Expression
    #: From 0 to 1, or None for a measure that is simply on or off.
    strength: Expression | None
    #: So far: the days that it has held, and the times that it has begun.
    days: Expression
    times: Expression
    #: True in the one update of the switches in which it begins.
    begins: Expression
    #: The next value of each switch that it needs.
    switches: dict[str, Expression] = field(default_factory=dict)
    #: And of those that only note down what the others do.
    records: dict[str, Expression] = field(default_factory=dict)


def timing_of(measure: Measure, index: int) -> Timing:
    return _triggered(measure, index) if measure.is_triggered else _scheduled(measure, index)


def _window(opens: Expression, closes: Expression | None) -> Expression:
    started = apply(">=", _NOW, opens)
    return started if closes is None else apply("and", started, apply("<", _NOW, closes))


def _rising(level: Expression, elapsed: Expression, ramp: Expression | None) -> Expression:
    if ramp is None:
        return _YES
    is_full = apply(">=", elapsed, apply("*", apply("-", 1.0, level), ramp))
    return apply("if", is_full, 1.0, apply("+", level, apply("/", elapsed, ramp)))


def _falling(level: Expression, elapsed: Expression, fade: Expression | None) -> Expression:
    if fade is None:
        return _NO
    is_gone = apply(">=", elapsed, apply("*", level, fade))
    return apply("if", is_gone, 0.0, apply("-", level, apply("/", elapsed, fade)))


def _scheduled(measure: Measure, index: int) -> Timing:
    """Every test is a straight line in t, so that its breakpoint can be solved for."""
    opens, closes = measure.opens, measure.closes
    if measure.lasts is not None:
        ends = apply("+", opens, measure.lasts)
        closes = ends if closes is None else apply("min", closes, ends)
    holds, strength, on = _window(opens, closes), None, Name(f"switch:{index}")
    if measure.ramp or measure.fade:
        strength = _rising(_NO, apply("-", _NOW, opens), measure.ramp)
        if closes is not None:
            reached = apply("if", apply(">", closes, opens), _rising(_NO, apply("-", closes, opens), measure.ramp), 0.0)
            fading = _falling(reached, apply("-", _NOW, closes), measure.fade)
            strength = apply("if", apply("<", _NOW, closes), strength, fading)
        strength = apply("if", apply("<", _NOW, opens), 0.0, strength)
    latest = _NOW if closes is None else apply("min", _NOW, closes)
    days = apply("max", apply("-", latest, apply("max", opens, 0.0)), 0.0)
    times, begins = apply("or", holds, apply(">", days, 0.0)), apply("and", holds, apply("not", on))
    return Timing(holds, strength, days, times, begins, {on.name: holds} if measure.transfers else {})


def _triggered(measure: Measure, index: int) -> Timing:
    on, ended, since, spent, begun, level = (
        Name(f"{kind}:{index}") for kind in ("switch", "ended", "since", "spent", "begun", "level")
    )
    window, elapsed = _window(measure.opens, measure.closes), apply("max", apply("-", _NOW, since), 0.0)
    lifted = with_instants(measure.until_when or _NO)
    switches: dict[str, Expression] = {}
    if measure.when is not None:
        stops, starts = lifted, apply("and", with_instants(measure.when), apply("not", lifted))
        if measure.lasts is not None:
            expired = apply(">=", apply("+", elapsed, _SLACK), measure.lasts)
            stops = apply("and", expired, lifted) if measure.until_when else expired
            starts = apply("and", starts, apply(">", measure.lasts, 100 * _SLACK))
        will_hold = apply("and", window, apply("if", on, apply("not", stops), starts))
        holds = apply("and", window, on)
    else:
        # With no trigger to start it again, a switch remembers that the measure has ended.
        can_end = _window(apply("+", measure.opens, measure.lasts), measure.closes) if measure.lasts else window
        switches[ended.name] = apply("or", ended, apply("and", can_end, lifted))
        will_hold = apply("and", window, apply("not", switches[ended.name]))
        holds = apply("and", window, apply("not", ended))
    switches[on.name], changes = will_hold, apply("!=", will_hold, on)
    begins, days = apply("and", will_hold, apply("not", on)), apply("+", spent, apply("if", on, elapsed, 0.0))
    records: dict[str, Expression] = {
        since.name: apply("if", changes, _NOW, since),
        spent.name: apply("if", changes, days, spent),
        begun.name: apply("+", begun, begins),
    }
    strength = None
    if measure.ramp or measure.fade:
        sides = _rising(level, elapsed, measure.ramp), _falling(level, elapsed, measure.fade)
        records[level.name] = apply("if", changes, apply("if", on, *sides), level)
        strength = apply("if", holds, *sides)
    records = {name: substitute(record, {TIME: Name(NOTED_TIME)}) for name, record in records.items()}
    return Timing(holds, strength, days, begun, begins, switches, records)
