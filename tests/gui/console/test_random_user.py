import pytest

from support.random_user import wander


@pytest.mark.long
@pytest.mark.timeout(400)
def test_a_minute_of_random_clicks_and_keys_breaks_and_hides_nothing(qapp, tmp_path):
    counts = wander(1, 60, tmp_path)
    assert (
        counts["RecordPage"] and counts["Viewer"] and counts["double-click"] and counts["type"]
    ), counts
