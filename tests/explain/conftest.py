import pytest

pytest.register_assert_rewrite("two_days")


@pytest.fixture
def days(client, tmp_path):
    from two_days import Days

    return Days(client, tmp_path)
