import pytest

from dpl_spark.spark.sizes import bytes_in


@pytest.mark.parametrize(
    ("setting", "size"),
    [("10485760b", 10 << 20), ("100k", 100 << 10), (" 2GB ", 2 << 30), ("-1", 0), ("0", 0)],
)
@pytest.mark.parametrize("bare_unit", ["b", "m"])
def test_a_written_unit_holds_for_any_setting(setting, bare_unit, size):
    assert bytes_in(setting, bare_unit) == size


def test_a_bare_number_has_the_unit_of_its_setting():
    assert bytes_in("512") == 512
    assert bytes_in("512", bare_unit="m") == 512 << 20
