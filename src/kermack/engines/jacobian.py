"""The exact Jacobian of a model's equations, by the chain rule over its expressions."""

from collections.abc import Callable, Mapping, Sequence

from kermack.model.expression import Expression, Name, Number, apply, fold, needed, total

#: A value, and its derivative by each variable that it depends on.
_Dual = tuple[Expression, dict[str, Expression]]
_ONE = Number(1.0)


def _picked(*parts: Expression) -> list[Expression]:
    """For min and max: 1 for the argument that gives the value, shared among any that tie."""
    chosen: list[Expression] = [apply("==", argument, parts[-1]) for argument in parts[:-1]]
    return [apply("/", own, total(chosen)) for own in chosen]


# The derivative by each argument, of the arguments and the value. Tests and `floor` have none.
_PARTIALS: dict[str, Callable[..., Sequence[Expression | float]]] = {
    "+": lambda a, b, value: (1, 1),
    "-": lambda a, b, value: (1, -1),
    "neg": lambda a, value: (-1,),
    "*": lambda a, b, value: (b, a),
    "/": lambda a, b, value: (apply("if", b, apply("/", 1, b), 0), apply("neg", apply("/", value, b))),
    "^": lambda a, b, value: (apply("*", b, apply("^", a, apply("-", b, 1))), apply("*", value, apply("log", a))),
    "exp": lambda a, value: (value,),
    "log": lambda a, value: (apply("/", 1, a),),
    "sqrt": lambda a, value: (apply("/", 0.5, value),),
    "sin": lambda a, value: (apply("cos", a),),
    "cos": lambda a, value: (apply("neg", apply("sin", a)),),
    "abs": lambda a, value: (apply("if", apply("<", a, 0), -1, 1),),
    "min": _picked,
    "max": _picked,
    "dot": lambda *parts: [parts[index ^ 1] for index in range(len(parts) - 1)],
}


def jacobian(
    expressions: Sequence[Expression], definitions: Mapping[str, Expression], variables: Sequence[str]
) -> tuple[dict[tuple[int, int], Expression], dict[str, Expression]]:
    """The entries that can differ from 0, by (expression, variable), and the definitions that they use."""
    steps: dict[str, Expression] = {}
    known: dict[str, _Dual] = {name: (Name(name), {name: _ONE}) for name in variables}

    def kept(expression: Expression | float) -> Expression:
        name = Name(f"step:{len(steps)}")
        steps[name.name] = Number(float(expression)) if isinstance(expression, int | float) else expression
        return name

    def combine(operator: str, arguments: Sequence[_Dual]) -> _Dual:
        values = [value for value, _ in arguments]
        value = kept(apply(operator, *values))
        if operator == "if":
            sides = [slopes for _, slopes in arguments[1:]]
            return value, {
                by: kept(apply("if", values[0], *(side.get(by, 0.0) for side in sides))) for by in sides[0] | sides[1]
            }
        terms: dict[str, list[Expression]] = {}
        for partial, (_, slopes) in zip(
            _PARTIALS.get(operator, lambda *_: ())(*values, value), arguments, strict=False
        ):
            factor = kept(partial)
            for by, slope in slopes.items():
                terms.setdefault(by, []).append(apply("*", factor, slope))
        return value, {by: kept(total(own)) for by, own in terms.items()}

    def dual(expression: Expression) -> _Dual:
        return fold(
            expression, lambda value: (Number(value), {}), lambda name: known.get(name, (Name(name), {})), combine
        )

    for name, expression in needed(definitions, *expressions).items():
        known[name] = dual(expression)
    columns = {name: column for column, name in enumerate(variables)}
    return {(row, columns[by]): slope for row, e in enumerate(expressions) for by, slope in dual(e)[1].items()}, steps
