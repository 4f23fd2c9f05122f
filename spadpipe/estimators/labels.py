"""What an estimator's label says. Every store has the label, and so reports go by it."""

CUSTOM = "custom"


def custom_label(function: object) -> str:
    """The label of a user's own function."""
    return f"{CUSTOM} ({getattr(function, '__name__', type(function).__name__)})"


def is_oracle(label: str) -> bool:
    """Whether the label owns up to an oracle. The name of a user's function says nothing.

    >>> is_oracle("global ML, oracle template"), is_oracle("custom (no_oracle)")
    (True, False)
    """
    return "oracle" in label and not label.startswith(CUSTOM)
