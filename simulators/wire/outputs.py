"""The ways in which an instrument that has outputs can mislead."""


class Fallible:
    deaf = False
    """It acknowledges writes to its outputs, and does nothing."""
    reads_back_off = False
    """Whatever its outputs do. It still obeys."""
