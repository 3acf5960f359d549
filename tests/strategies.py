"""Hypothesis strategies that several tests use."""

from hypothesis import strategies as st

from kermack.model.expression import COMPARISONS, UNARY_FUNCTIONS, Name, Number, apply

BINARY = ("+", "-", "*", "/", "^", "min", "max", "and", "or", *COMPARISONS)


def expressions(names, unary=(*UNARY_FUNCTIONS, "neg", "not"), binary=BINARY):
    leaves = st.sampled_from([*map(Name, names), *map(Name, names), *map(Number, (0.0, 0.5, 1.0, 2.0, 3.0))])

    def extend(inner):
        return (
            st.builds(apply, st.sampled_from(unary), inner)
            | st.builds(apply, st.sampled_from(binary), inner, inner)
            | st.builds(apply, st.just("if"), inner, inner, inner)
        )

    return st.deferred(lambda: st.recursive(leaves, extend, max_leaves=7))
