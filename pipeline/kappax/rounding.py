"""Numbers as a message gives them."""


def rough(value: float, figures: int = 2) -> str:
    """To that many figures, as 1,200 and not 1.2e+03. Only a huge or tiny number has a power."""
    rounded = f"{value:.{figures}g}"
    if not 1e-6 <= abs(value) < 1e9:
        return rounded
    return f"{float(rounded):,.9f}".rstrip("0").rstrip(".")
