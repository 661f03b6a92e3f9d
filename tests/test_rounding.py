import pytest

from kappax.rounding import rough


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (0.00456, "0.0046"),
        (9.96, "10"),
        (123.4, "120"),
        (-1250.1, "-1,300"),
        (46012, "46,000"),
        (3.14e12, "3.1e+12"),
    ],
)
def test_a_number_has_two_figures_and_a_power_of_ten_only_if_it_is_extreme(value, text):
    assert rough(value) == text
