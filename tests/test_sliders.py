"""Every slider of every node, by the arithmetic of rqt_reconfigure 1.6.2."""

import pytest
import rclpy
from rclpy.parameter import Parameter

from chicane_bringup.registry import STAGES, stage_type
from chicane_common.runtime.stage import Stage
from chicane_ros.node import StageNode


@pytest.fixture
def node_with_settings_of():
    context, nodes = rclpy.Context(), []
    rclpy.init(args=[], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)

    def make(name):
        idle = type("Idle", (Stage,), {"settings_type": stage_type(name).settings_type})
        nodes.append(StageNode(name, idle, context=context))
        return nodes[-1]

    yield make
    for node in nodes:
        node.destroy_node()
    context.shutdown()


def positions(descriptor):
    for span in descriptor.floating_point_range:
        scale = 100 / (span.to_value - span.from_value)
        sent = [
            step / scale for step in range(round(span.from_value * scale), round(span.to_value * scale) + 1)
        ]
        assert len(sent) == 101 and span.from_value <= sent[0] and sent[-1] <= span.to_value, descriptor.name
        return sent
    for span in descriptor.integer_range:
        return [span.from_value + (span.to_value - span.from_value) * step // 100 for step in range(101)]
    return []


@pytest.mark.parametrize("name", STAGES)
def test_every_position_takes_effect(name, node_with_settings_of):
    node = node_with_settings_of(name)
    for key, spec in node.stage.settings.specs().items():
        if not (spec.live and spec.limits):
            continue
        sent, taken = positions(node.describe_parameter(key)), []
        for value in [*sent, spec.default]:
            result = node.set_parameters_atomically([Parameter(key, value=value)])
            assert result.successful, result.reason
            taken.append(getattr(*node.stage.settings._locate(key)))
            assert node.get_parameter(key).value == taken[-1]
        assert taken[1:100] == pytest.approx(sent[1:100], abs=(sent[-1] - sent[0]) / 1000), key
        assert taken[:101] == sorted(taken[:101]), key


@pytest.mark.parametrize(
    ("name", "key"), [("controller", "pace"), ("mission", "routing.speed"), ("mission", "routing.top_speed")]
)
def test_no_slider_reaches_a_zero_that_means_full_speed(name, key, node_with_settings_of):
    node = node_with_settings_of(name)
    assert "0 " in node.describe_parameter(key).description
    assert min(positions(node.describe_parameter(key))) > 0


def test_a_slider_pushes_its_neighbour_and_a_value_beyond_it_is_refused(node_with_settings_of):
    node = node_with_settings_of("extender")
    assert node.set_parameters_atomically([Parameter("classic.stop_distance", value=9.0)]).successful
    assert 9.0 < node.get_parameter("classic.slow_distance").value < node.stage.settings.classic.fast_distance
    refusal = node.set_parameters_atomically([Parameter("tolerance", value=-0.5)])
    assert not refusal.successful and "from 0 to 3 m" in refusal.reason
