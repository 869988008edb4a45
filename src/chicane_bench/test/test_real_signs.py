from chicane_bench.stop_signs import count


def test_real_signs_are_found_and_others_are_not(shared):
    row = count(shared)
    assert row["right"] >= 0.95 * row["of"] > 0
    assert row["false_alarms"] == 0
